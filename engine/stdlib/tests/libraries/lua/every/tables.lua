local function holds(t, expected, first, last)
  local found = 0
  for key, value in pairs(t) do
    assert(value == key and key >= first and key <= last)
    found = found + 1
  end
  for key = first, last do assert(t[key] == nil or t[key] == key) end
  shows(tostring(expected), found)
end

-- A sequence has its length in whatever order it was filled.
for _, stride in ipairs { 1, 36, 5, 19 } do
  local t = {}
  for step = 1, 36 do
    local key = step * stride % 37
    t[key] = key
  end
  holds(t, 36, 1, 36)
  shows("36", #t)
end

-- A queue that moves away from key 1, and a stack that empties and fills again.
local queue, stack = {}, {}
for key = 1, 140 do queue[key], queue[key - 3] = key, nil end
holds(queue, 3, 138, 140)
for _ = 1, 2 do
  for key = 1, 20 do stack[#stack + 1] = key end
  holds(stack, 20, 1, 20)
  while #stack > 0 do stack[#stack] = nil end
end

-- Keys that come and go leave no trace, and equal keys are one key.
local churn = {}
for turn = 1, 24 do churn["k" .. turn], churn["k" .. turn - 2] = turn, nil end
shows("nil 23 24", churn.k22, churn.k23, churn.k24)
local same = { [2 ^ 53] = "large", [0] = "zero", [("s"):rep(41)] = "long" }
shows("large zero long", same[2 ^ 52 * 2], same[-1 / math.huge], same[("s"):rep(40) .. "s"])
fails("index is nil", function() same[nil] = 1 end)
fails("index is NaN", function() same[0 / 0] = 1 end)
shows("nil nil", same[nil], same[0 / 0])

-- A traversal may clear what it visits, and ask for the length meanwhile.
local mixed, visits = { 1, 2, 3, 4, x = 5, [9] = 6 }, 0
for key in pairs(mixed) do mixed[key], visits = nil, visits + 1 + 0 * #mixed end
shows("6 nil", visits, next(mixed))
fails("invalid key", next, mixed, "never")
