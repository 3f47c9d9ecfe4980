-- In Lua 5.2 a loaded function gets the globals only if it has just one upvalue.
local first, second = 1, 2
assert(load(string.dump(function() return first end))() == _G)
shows("nil nil", load(string.dump(function() return first, second end))())

fails("got light userdata", debug.setuservalue, debug.upvalueid(function() return first end, 1), {})
