-- Under read-only globals, every way to assign one fails.
local check = require("check")
local raises, load = check.raises, loadstring or load

raises("'total'", function() total = 1 end)
raises("local", function() total = 1 end)
raises("'print'", function() print = nil end)
raises("'input'", function() input = 1 end)
raises("'trim'", function() string.trim = print end)
raises("'leaked'", require, "assigns")
raises("'total'", load("total = 1"))
raises("'total'", coroutine.wrap(function() total = 1 end))
for _, object in ipairs({ _G, string, table, math, os, json, require("crypto"), require("cjson") }) do
  raises("'added'", function() object.added = 1 end)
  raises("readonly", rawset, object, "added", 1)
  raises("readonly", setmetatable, object, {})
  raises("readonly", table.insert, object, 1)
  assert(object.added == nil)
end
raises("readonly", require("table.clear"), _G)
assert(require("table.new")(1, 1) and table.new == nil)
if setfenv then
  for _, target in ipairs({ 0, 1, raises }) do raises("readonly", setfenv, target, {}) end
  raises("'total'", function() getfenv(0).total = 1 end)
end
if module then
  package.loaded.declared = {}
  raises("readonly", function() module("declared") end)
end

assert(input == 7 and ... == 7 and total == nil)
require("counter").count = 1
assert(require("counter").count == 1)
