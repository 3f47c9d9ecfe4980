local up
fails("attempt to index nil with 'x'", function() return up.x end)
fails("attempt to perform arithmetic (add) on nil and number", function() return up + 1 end)
fails("attempt to concatenate table with string", function() return {} .. "x" end)
fails("attempt to compare nil <= number", function() return up <= 1 end)
fails("attempt to iterate over a number value", function() for _ in 1 do end end)

-- A yield passes through a protected call, and an error after it is still caught.
local co = coroutine.wrap(function() return pcall(function() error(coroutine.yield("out"), 0) end) end)
shows("out false in", co(), co("in"))
