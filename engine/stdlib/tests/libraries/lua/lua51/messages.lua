local up
fails("attempt to index global 'missing' (a nil value)", function() return missing.x end)
fails("attempt to concatenate upvalue 'up' (a nil value)", function() return up .. "x" end)
fails("attempt to call method 'absent' (a nil value)", function() ("x"):absent() end)
fails("attempt to compare two table values", function() return {} < {} end)
