package.preload["outer.inner"] = loadstring [[
  module(..., package.seeall)
  function greet() return string.upper(_NAME) end
]]
local inner = require("outer.inner")
assert(outer.inner == inner and inner._M == inner and greet == nil)
shows("OUTER.INNER outer.", inner.greet(), inner._PACKAGE)

taken = 1
fails("name conflict for module 'taken.x'", loadstring("module('taken.x')"))
