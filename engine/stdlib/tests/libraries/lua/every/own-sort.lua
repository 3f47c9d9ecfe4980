-- Ties keep their order.
local items = {}
for id = 1, 200 do items[id] = { id = id, rank = id * 7 % 5 } end
table.sort(items, function(a, b) return a.rank < b.rank end)
for index = 2, #items do
  local a, b = items[index - 1], items[index]
  assert(a.rank < b.rank or (a.rank == b.rank and a.id < b.id))
end

-- No answers make it compare more than n log n times, or lose an element.
local list, comparisons = {}, 0
for index = 1, 1024 do list[index] = index end
pcall(table.sort, list, function()
  comparisons = comparisons + 1
  return math.random() < 0.5
end)
assert(comparisons <= 1024 * 10)
table.sort(list)
for index = 1, 1024 do assert(list[index] == index) end

-- A comparator that fails, or is no order, leaves the list as it was.
list = { 5, 4, 3, 2, 1 }
fails("midway", table.sort, list, function(a, b) return a < b and (a ~= 1 or error("midway")) end)
fails("invalid order function", table.sort, list, function() return true end)
shows("54321", table.concat(list))
