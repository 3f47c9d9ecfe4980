-- A table whose first key was 0 is visited from 0, by every way of visiting.
local function order(t)
  local looped, stepped = {}, {}
  for key in pairs(t) do looped[#looped + 1] = key end
  local key = next(t)
  while key do stepped[#stepped + 1], key = key, next(t, key) end
  assert(table.concat(looped, " ") == table.concat(stepped, " "))
  return table.concat(looped, " ")
end

shows("0 1 2", order({ [0] = "a", [1] = "b", [2] = "c" }))
shows("0 1 2 n", order({ [0] = "a", "b", "c", n = 3 }))
shows("0", order({ [0] = "a" }))
shows("1 2 0", order({ "b", "c", [0] = "a" }))
shows("1 n 0", order({ n = 1, [0] = "a", "b" }))

local grown = {}
for index = 0, 2 do grown[index] = true end
for letter in ("abcdefghij"):gmatch(".") do grown[letter] = true end
shows("0 1 2 a b c d e f g h i j", order(grown))
for key in pairs(grown) do
  if key ~= 1 then grown[key] = nil end
end
shows("1", order(grown))
