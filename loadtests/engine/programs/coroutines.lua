-- Coroutines: generators, a pipeline of them, and a scheduler of short-lived tasks.
local yield = coroutine.yield

local function permute(list, n)
  if n <= 1 then return yield(list) end
  for i = 1, n do
    list[n], list[i] = list[i], list[n]
    permute(list, n - 1)
    list[n], list[i] = list[i], list[n]
  end
end

local total = 0
for list in coroutine.wrap(function() permute({ 1, 2, 3, 4, 5, 6, 7, 8, 9 }, 9) end) do total = total + list[1] end

local source = coroutine.wrap(function()
  for n = 1, 150000 do yield(n) end
end)
for stage = 1, 6 do
  local upstream = source
  source = coroutine.wrap(function()
    for n in upstream do yield((n * 3 + stage) % 1000) end
  end)
end
for n in source do total = total + n end

local function task(steps)
  local sum = 0
  for step = 1, steps do sum = sum + yield(step) end
  return sum
end
for round = 1, 500 do
  local ready = {}
  for i = 1, 100 do ready[i] = coroutine.create(task) end
  while #ready > 0 do
    local waiting = {}
    for i, thread in ipairs(ready) do
      local _, value = coroutine.resume(thread, (i + round) % 12)
      if coroutine.status(thread) == "dead" then total = total + value else waiting[#waiting + 1] = thread end
    end
    ready = waiting
  end
end
assert(total == 78253730, total)
