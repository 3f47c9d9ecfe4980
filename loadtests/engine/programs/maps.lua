-- Hash maps: counting words, a cache that evicts, and a search with a set of visited places.
local seed = 42
local function random(limit)
  seed = seed * 16807 % 2147483647
  return seed % limit + 1
end

local words = {}
for i = 1, 20000 do words[i] = "word" .. i * 37 end
local counts, total = {}, 0
for _ = 1, 1000000 do
  local word = words[random(#words)]
  counts[word] = (counts[word] or 0) + 1
end
for _ = 1, 30 do
  for word, count in pairs(counts) do total = total + #word * count % 7 end
end

local cache, order, oldest, newest = {}, {}, 1, 0
for _ = 1, 600000 do
  local key = random(5000) * 7919
  if cache[key] then
    total = total + 1
  else
    newest = newest + 1
    cache[key], order[newest] = newest, key
    if newest - oldest >= 2000 then
      cache[order[oldest]], order[oldest] = nil, nil
      oldest = oldest + 1
    end
  end
end

local visited, frontier = { [1] = true }, { 1 }
while #frontier > 0 do
  local following = {}
  for _, place in ipairs(frontier) do
    for step = 2, 4 do
      local neighbour = (place * step + 11) % 300007 * 3
      if not visited[neighbour] then
        visited[neighbour] = true
        following[#following + 1] = neighbour
      end
    end
  end
  total, frontier = total + #following, following
end
assert(total == 2341722, total)
