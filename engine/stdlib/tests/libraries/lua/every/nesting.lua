-- Recursion through native functions ends in an error long before the native stack does.
local function through_gsub() return (("a"):gsub(".", through_gsub)) end
fails("stack overflow", through_gsub)
shows("false handled", xpcall(through_gsub, function() return ("x"):gsub(".", "handled") end))

local function through_sort() table.sort({ 1, 2 }, through_sort) end
fails("stack overflow", through_sort)

fails("stack overflow", tostring, setmetatable({}, { __tostring = function(self) return (tostring(self)) end }))

-- A coroutine that is resumed from too deep is not harmed.
local idle = coroutine.create(function() while true do coroutine.yield() end end)
local function resuming()
  assert(coroutine.resume(idle))
  string.gsub("a", ".", resuming)
end
fails("stack overflow", resuming)
shows("suspended", coroutine.status(idle))

local looped = {}
setmetatable(looped, { __index = looped, __newindex = looped })
fails("loop", function() return looped.x end)
fails("loop", function() looped.x = 1 end)
