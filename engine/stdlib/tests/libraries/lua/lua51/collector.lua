-- Small steps add up to a collection, and larger ones get there sooner.
local function steps(size)
  collectgarbage()
  local garbage = {}
  for index = 1, 200 do garbage[index] = { {} } end
  local count = 1
  while not collectgarbage("step", size) do count = count + 1 end
  return count
end
assert(steps(0) > 10 and steps(8) < steps(2) and steps(10000) == 1)

-- A table with weak keys holds its values, even one that is its own key.
local weak = setmetatable({}, { __mode = "k" })
local function fill()
  local kept = {}
  weak[kept], weak[{}] = kept, 1
end
fill()
collectgarbage()
local key, value = next(weak)
assert(key and key == value and next(weak, key) == nil)
