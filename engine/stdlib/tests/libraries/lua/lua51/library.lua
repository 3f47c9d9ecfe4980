local function read_x() return x end
assert(setfenv(read_x, { x = 1 }) == read_x and read_x() == 1 and getfenv(read_x).x == 1)
assert(getfenv() == _G and getfenv(0) == _G and getfenv(print) == _G)
shows("2", (function() setfenv(1, { y = 2 }) return y end)())
fails("cannot change environment", setfenv, print, {})
fails("invalid level", getfenv, 100)

local proxy = newproxy(true)
getmetatable(proxy).__len = function() return 9 end
shows("userdata 9 nil", type(proxy), #newproxy(proxy), getmetatable(newproxy()))
fails("boolean or proxy expected", newproxy, setmetatable({}, {}))

shows("3 9.5", table.getn { 1, 2, 3 }, table.maxn { [9.5] = 1, x = 2 })
shows("b 2", table.foreach({ "a", "b" }, function(key, value) return key == 2 and value or nil end),
  table.foreachi({ 1, 2 }, function(index) return index > 1 and index or nil end))
local list = { 1 }
table.insert(list, 5, "far")
shows("far", list[5], table.remove(list, 9))

shows("g x", ("g"):match("%g"), (("a"):gsub("a", "%x")))
shows("4 3", ("abc"):find("", 10))
shows('"\\r\\000\1"', ("%q"):format("\r\0\1"))
shows("true 0", xpcall(function(...) return select("#", ...) end, print, "dropped"))
shows("nil 255 1", coroutine.running(), tonumber("0xff", 16), math.mod(7, 2))
assert(math.log(8, 2) == math.log(8) and loadstring("return 1")() == 1)
fails("function expected", load, "return 1")
