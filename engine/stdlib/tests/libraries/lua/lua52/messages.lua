local up
fails("attempt to index global 'missing' (a nil value)", function() return missing.x end)
fails("attempt to call upvalue 'up' (a nil value)", function() up() end)
fails("arithmetic on field 'x' (a table value)", function() local t = { x = {} }; return t.x + 1 end)
fails("arithmetic on a string value", function() return "x" + 1 end)
fails("arithmetic on constant 'x'", function() return -"x" end)
fails("'for' limit must be a number", function() for _ = 1, {} do end end)

-- A finalizer's error comes out of whatever ran it.
fails("error in __gc metamethod (late)", function()
  (function() setmetatable({}, { __gc = function() error("late", 0) end }) end)()
  collectgarbage()
end)
