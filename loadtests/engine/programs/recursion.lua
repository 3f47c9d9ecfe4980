-- Plain, mutual and backtracking recursion.
local function fibonacci(n)
  if n < 2 then return n end
  return fibonacci(n - 1) + fibonacci(n - 2)
end

local function takeuchi(x, y, z)
  if y >= x then return z end
  return takeuchi(takeuchi(x - 1, y, z), takeuchi(y - 1, z, x), takeuchi(z - 1, x, y))
end

local function is_safe(queens, row, column)
  for earlier = 1, row - 1 do
    local other = queens[earlier]
    if other == column or other - earlier == column - row or other + earlier == column + row then
      return false
    end
  end
  return true
end

local function placements(queens, row, size)
  if row > size then return 1 end
  local count = 0
  for column = 1, size do
    if is_safe(queens, row, column) then
      queens[row] = column
      count = count + placements(queens, row + 1, size)
    end
  end
  return count
end

assert(fibonacci(32) == 2178309)
assert(takeuchi(24, 16, 8) == 9)
assert(placements({}, 1, 10) == 724)
