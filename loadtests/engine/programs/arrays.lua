-- Arrays: a sieve, a matrix product, the game of life and an edit distance.
local function primes_below(limit)
  local prime, count = {}, 0
  for n = 1, limit do prime[n] = true end
  for n = 2, limit do
    if prime[n] then
      count = count + 1
      for multiple = n * n, limit, n do prime[multiple] = false end
    end
  end
  return count
end

local function grid(size, fill)
  local rows = {}
  for i = 1, size do
    rows[i] = {}
    for j = 1, size do rows[i][j] = fill(i, j) end
  end
  return rows
end

local function product(a, b)
  return grid(#a, function(i, j)
    local row, sum = a[i], 0
    for k = 1, #row do sum = sum + row[k] * b[k][j] end
    return sum
  end)
end

local function generation(cells, size)
  return grid(size, function(i, j)
    local above, here, below = cells[(i - 2) % size + 1], cells[i], cells[i % size + 1]
    local left, right = (j - 2) % size + 1, j % size + 1
    local near = above[left] + above[j] + above[right] + here[left] + here[right] + below[left] + below[j] + below[right]
    return (near == 3 or near == 2 and here[j] == 1) and 1 or 0
  end)
end

local function edit_distance(a, b)
  local previous, current = {}, {}
  for j = 1, #b + 1 do previous[j] = j - 1 end
  for i = 1, #a do
    current[1] = i
    for j = 1, #b do
      current[j + 1] = math.min(previous[j + 1] + 1, current[j] + 1, previous[j] + (a[i] == b[j] and 0 or 1))
    end
    previous, current = current, previous
  end
  return previous[#b + 1]
end

assert(primes_below(2000000) == 148933)
local matrix = grid(200, function(i, j) return (i * j) % 7 end)
local total = product(matrix, matrix)[100][150]
local cells = grid(64, function(i, j) return (i * i + j * 3) % 5 < 2 and 1 or 0 end)
for _ = 1, 150 do cells = generation(cells, 64) end
for _, row in ipairs(cells) do
  for _, cell in ipairs(row) do total = total + cell end
end
local words = grid(1000, function(i, j) return i < 3 and (j * j + i * j) % 11 or nil end)
total = total + edit_distance(words[1], words[2])
assert(total == 2917, total)
