shows("3", select("#", 1, nil, nil))
shows("b c", select(2, "a", "b", "c"))
shows("c", select(-1, "a", "b", "c"))
shows("", select(9, "a"))
fails("index out of range", select, 0)
fails("index out of range", select, -3, "a")

shows("true 1 nil 3", pcall(function(...) return ... end, 1, nil, 3))
shows("false plain", pcall(error, "plain", 0))
shows("false handled", xpcall(error, function() return "handled" end))
local token = {}
assert(select(2, pcall(error, token)) == token)
local function blames_caller() error("blamed", 2) end
fails("base.lua:14: blamed", function() blames_caller() end)
shows("1 two", assert(1, "two"))
fails("assertion failed!", assert, false)

shows("255 35 5", tonumber("ff", 16), tonumber(" Z ", 36), tonumber("101", 2))
shows("nil nil nil nil", tonumber("2", 2), tonumber("", 8), tonumber("1 1", 8), tonumber({}))
shows("16 0.5", tonumber("0x10"), tonumber(" .5 "))
fails("base out of range", tonumber, "1", 37)

local guarded = setmetatable({}, { __metatable = "mine", __index = function() return 1 end })
shows("mine 1 nil", getmetatable(guarded), guarded.x, rawget(guarded, "x"))
fails("cannot change a protected metatable", setmetatable, guarded, {})
fails("nil or table expected", setmetatable, {}, 1)

local visited = 0
for _ in ipairs { 1, 2, nil, 4 } do visited = visited + 1 end
shows("2", visited)
shows("nil", next({}))
assert(type(collectgarbage("count")) == "number")
fails("invalid option", collectgarbage, "everything")
