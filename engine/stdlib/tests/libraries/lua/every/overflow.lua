-- Every kind of endless recursion is an error that can be caught, again and again.
local function endless() return 1 + endless() end
for _ = 1, 2 do fails("stack overflow", endless) end
fails("stack overflow", coroutine.wrap(endless))

-- A message handler has room to run after an overflow, and one that overflows too is given up on.
shows("false handled", xpcall(endless, function() return "handled" end))
shows("false string", (function(ok, message) return ok, type(message) end)(xpcall(endless, endless)))
shows("false string", (function(ok, message) return ok, type(message) end)(xpcall(error, error)))
fails("stack overflow", endless)
