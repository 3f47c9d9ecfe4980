-- What a script finds, and does not find, in every language.
for _, name in ipairs({ "io", "package", "dofile", "loadfile" }) do
  assert(_G[name] == nil, name)
end
for _, name in ipairs({ "execute", "exit", "getenv", "remove", "rename", "tmpname", "setlocale" }) do
  assert(os[name] == nil, name)
end
for name in pairs(debug) do
  assert(name == "traceback" or name == "info", name)
end
assert(string.dump == nil)

local function is_refused(change)
  local ok, message = pcall(change)
  return not ok and string.find(message, "read") ~= nil
end
for _, library in ipairs({ coroutine, debug, json, log }) do
  assert(is_refused(function() library.added = 1 end))
  assert(is_refused(function() rawset(library, "added", 1) end))
end
for _, library in ipairs({ string, table, math, os, coroutine, debug, json, log }) do
  assert(is_refused(function() library[next(library)] = 1 end))
  assert(is_refused(function() setmetatable(library, {}) end))
  assert(is_refused(function() table.insert(library, 1) end))
end
assert(is_refused(function() getmetatable("").__index = {} end))

-- The globals are the script's own.
counter = 1
assert(_G.counter == 1 and rawget(_G, "counter") == 1 and _G._G == _G)
local load = loadstring or load
assert(load("return counter")() == 1)
assert(load("\27Lua") == nil)
local real_math = math
math = { floor = function() return "mine" end }
assert(math.floor(1.5) == "mine")
math = real_math

assert(require("json") == json and require("string") == string)
assert(not pcall(require, "io"))
assert(not pcall(coroutine.yield))
assert(os.clock() * 1000 == math.floor(os.clock() * 1000))
return true
