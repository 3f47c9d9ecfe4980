-- Compiles expression trees to closures and runs them; then map, filter and fold over iterators.
local function compile(node)
  if type(node) == "number" then return function() return node end end
  if type(node) == "string" then return function(scope) return scope[node] end end
  local left, right = compile(node[2]), compile(node[3])
  if node[1] == "+" then return function(scope) return left(scope) + right(scope) end end
  if node[1] == "*" then return function(scope) return left(scope) * right(scope) % 1009 end end
  return function(scope) return math.max(left(scope), right(scope)) end
end

local function tree(depth, seed)
  if depth == 0 then return ({ "x", "y", seed % 17 })[seed % 3 + 1] end
  return { ({ "+", "*", "max" })[seed % 3 + 1], tree(depth - 1, seed * 5 % 101), tree(depth - 1, seed + 7) }
end

local total = 0
for seed = 1, 60 do
  local run = compile(tree(7, seed))
  for x = 1, 200 do total = total + run({ x = x, y = seed }) end
end

local function range(last)
  local i = 0
  return function()
    i = i + 1
    if i <= last then return i end
  end
end
local function map(source, change)
  return function()
    local value = source()
    return value and change(value)
  end
end
local function filter(source, keep)
  return function()
    for value in source do
      if keep(value) then return value end
    end
  end
end
for round = 1, 60000 do
  local odd = filter(range(20), function(n) return (n + round) % 2 == 1 end)
  for value in map(odd, function(n) return n * round % 13 end) do total = total + value end
end
assert(total == 19235444, total)
