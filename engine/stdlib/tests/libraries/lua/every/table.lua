local list = {}
for value = 1, 5 do table.insert(list, value) end
table.insert(list, 1, 0)
table.insert(list, 4, "x")
table.insert(list, #list + 1, "end")
shows("0,1,2,x,3,4,5,end", table.concat(list, ","))
shows("end x 0", table.remove(list), table.remove(list, 4), table.remove(list, 1))
shows("12345 2-3 5", table.concat(list), table.concat(list, "-", 2, 3), #list)
assert(table.remove({}) == nil)
fails("wrong number of arguments", table.insert, {}, 1, 2, 3)
fails("at index 2 in table for 'concat'", table.concat, { 1, {} })

local spread = table.unpack or unpack
shows("2 3 nil", spread({ 1, 2, 3 }, 2, 4))
fails("too many results", spread, {}, 1, 1e8)

local by_value = { __lt = function(a, b) return a.value < b.value end }
for count = 0, 70 do
  local numbers, boxes, descending = {}, {}, {}
  for index = 1, count do
    numbers[index], descending[index] = index * 37 % 71, index * 37 % 71
    boxes[index] = setmetatable({ value = numbers[index] }, by_value)
  end
  table.sort(numbers)
  table.sort(boxes)
  table.sort(descending, function(a, b) return a > b end)
  for index = 1, count do
    assert(index == 1 or numbers[index - 1] < numbers[index])
    assert(boxes[index].value == numbers[index] and descending[count + 1 - index] == numbers[index])
  end
end
fails("attempt to compare", table.sort, { 1, "2", 3 })
