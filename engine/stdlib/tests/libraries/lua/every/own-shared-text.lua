-- The names that a chunk's functions share count as memory while any of those functions lives.
local load, kilobytes = loadstring or load, 8
local function count()
  collectgarbage()
  return collectgarbage "count"
end
local function survivor(name)
  return load("local function first() end return function() end", name)()
end
local name = ("n"):rep(kilobytes * 1024)
local kept = survivor(name)
local with = count()
kept = nil
assert(with - count() >= kilobytes)
