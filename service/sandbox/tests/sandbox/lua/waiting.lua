-- `probe.sleep` suspends the whole run, so it works where a yield would not.
assert(probe.sleep(1) == 1)
assert(coroutine.wrap(function() return probe.sleep(2) end)() == 2)
assert(setmetatable({}, { __index = function(_, key) return probe.sleep(key) end })[3] == 3)
assert(select(2, pcall(probe.sleep, 1)) == 1)
assert(("12"):gsub("%d", function(digit) return probe.sleep(tonumber(digit)) * 2 end) == "24")

local list = { 3, 1, 2 }
table.sort(list, function(a, b) return probe.sleep(a) < b end)
return table.concat(list) == "123"
