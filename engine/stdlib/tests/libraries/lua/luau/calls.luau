-- Calls nest 20,000 deep, every time, and a message handler has room beyond that.
local function depth(count) return if count == 0 then 0 else depth(count - 1) + 1 end
for _ = 1, 3 do
  shows("19000", depth(19000))
  fails("stack overflow", depth, 20000)
  shows("false 100", xpcall(depth, function() return depth(100) end, 20000))
  shows("false error in error handling", xpcall(depth, function() return depth(20000) end, 20000))
end

-- `__eq` is asked even about an object and itself.
local never, plain = setmetatable({}, { __eq = function() return false end }), {}
assert(never ~= never and rawequal(never, never) and plain == plain)

-- A handler that fails is not asked again.
local attempts = 0
shows("false error in error handling", xpcall(error, function() attempts += 1 error() end))
shows("1", attempts)

local function length(result) return #setmetatable({}, { __len = function() return result end }) end
shows("2.5", length(2.5))
fails("'__len' must return a number", length, "2")
shows("0", #setmetatable({}, { __len = function(_, second) return if second == nil then 0 else 1 end }))

-- A method that is not there is named, with the type of its object.
local account = { balance = 5 }
fails("attempt to call missing method 'close' of table", function() account:close(1, 2) end)
fails("attempt to call missing method 'trim' of string", function() return ("a"):trim() end)
fails("attempt to call a number value", function() account:balance() end)
fails("attempt to call a nil value", function() account.close() end)
