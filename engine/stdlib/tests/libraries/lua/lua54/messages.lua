local up, zero = nil, 0
local t = { inner = {}, text = "x" }
fails("attempt to index a nil value (global 'missing')", function() return missing.x end)
fails("attempt to index a nil value (upvalue 'up')", function() up.x = 1 end)
fails("attempt to index a nil value (field 'deep')", function() return t.inner.deep.x end)
fails("attempt to call a nil value (method 'absent')", function() t:absent() end)
fails("arithmetic on a table value (local 'own')", function() local own = t; return own + 1 end)
fails("attempt to concatenate a table value (field 'inner')", function() return "a" .. t.inner .. "b" end)
fails("attempt to get length of a number value (upvalue 'zero')", function() return #zero end)
fails("attempt to compare nil with number", function() return up < 1 end)
fails("attempt to compare two Point values", function()
  local point = setmetatable({}, { __name = "Point" })
  return point < point
end)
fails("number has no integer representation", function() return (zero + 0.5) | 1 end)
fails("attempt to divide by zero", function() return 1 // zero end)
fails("attempt to divide by zero", function() return 1 // 0 end)
fails("attempt to perform 'n%0'", function() return 1 % zero end)
fails("'for' step is zero", function() for _ = 1, 2, zero do end end)
fails("bad 'for' limit (number expected, got table)", function() for _ = 1, t do end end)

local function blame_caller() error("blamed", 2) end
fails("messages.lua:24: blamed", function()
  blame_caller()
end)

-- Equal long constants of one chunk are one string, in whichever function they are.
local function address(text) return ("%p"):format(text) end
local function first() return "0123456789012345678901234567890123456789-long" end
local function second() return "0123456789012345678901234567890123456789-long" end
assert(address(first()) == address(second()) and address(first()) ~= address(first():upper():lower()))
