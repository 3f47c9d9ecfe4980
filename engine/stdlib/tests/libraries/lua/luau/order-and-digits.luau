local order = ""
local watched = setmetatable({}, { __newindex = function(_, key) order ..= key end })
watched.a, watched.b, watched.c = 1, 2, 3
shows("abc", order)

local list, index = {}, 1
local function read() return index end
index, list[index] = 2, "first"
shows("first 2", list[1], read())

shows("85295.09985351562 5.960464477539063e-08", 85295.099853515625, 2 ^ -24)
