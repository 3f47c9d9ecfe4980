-- Sorting: the library's with and without a comparator, and a heap and a merge sort in Lua.
local seed = 7
local function numbers(count)
  local list = {}
  for i = 1, count do
    seed = seed * 16807 % 2147483647
    list[i] = seed % 1000000
  end
  return list
end

local function assert_sorted(list)
  for i = 2, #list do assert(list[i - 1] <= list[i]) end
end

local function sift(heap, root, last)
  while root * 2 <= last do
    local child = root * 2
    if child < last and heap[child] < heap[child + 1] then child = child + 1 end
    if heap[root] >= heap[child] then return end
    heap[root], heap[child], root = heap[child], heap[root], child
  end
end

local function heap_sort(list)
  for root = math.floor(#list / 2), 1, -1 do sift(list, root, #list) end
  for last = #list, 2, -1 do
    list[1], list[last] = list[last], list[1]
    sift(list, 1, last - 1)
  end
  return list
end

local function merge_sort(list, first, last)
  if first == last then return { list[first] } end
  local middle = math.floor((first + last) / 2)
  local left, right, merged = merge_sort(list, first, middle), merge_sort(list, middle + 1, last), {}
  local i, j = 1, 1
  while i <= #left or j <= #right do
    if j > #right or i <= #left and left[i] <= right[j] then
      merged[#merged + 1], i = left[i], i + 1
    else
      merged[#merged + 1], j = right[j], j + 1
    end
  end
  return merged
end

local plain = numbers(100000)
table.sort(plain)
assert_sorted(plain)
assert_sorted(heap_sort(numbers(80000)))
assert_sorted(merge_sort(numbers(60000), 1, 60000))

local people = {}
for i, n in ipairs(numbers(60000)) do people[i] = { age = n % 90, name = "n" .. n } end
table.sort(people, function(a, b)
  if a.age ~= b.age then return a.age < b.age end
  return a.name < b.name
end)
for i = 2, #people do assert(people[i - 1].age <= people[i].age) end
