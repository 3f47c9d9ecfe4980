-- Makes objects of every kind that can change, to be older than a checkpoint.
-- The host has left a userdata in `counter`, and in `bump` a native function that changes it.
local function filled(size, key)
  local t = {}
  for index = 1, size do t[key(index)] = index end
  return t
end
local function number(index) return index end
local function name(index) return "k" .. index end

old = {
  small = { 1, 2, 3, x = "x" },
  holed = { 1, 2, nil, 4, nil, nil },
  -- These are large enough to be saved slot by slot.
  list = filled(140, number),
  map = filled(140, name),
  class = filled(140, name),
  cache = setmetatable(filled(140, name), { __mode = "v" }),
  properties = setmetatable({}, { __mode = "k" }),
  long_key = ("key"):rep(20),
  long_text = ("text"):rep(20),
  unstarted = coroutine.create(function(...) return { ... } end),
  failed = coroutine.create(function(held) error(held) end),
  words = ("one two three four five six"):gmatch("%a+"),
  bytes = buffer and buffer.create(8),
}
old.small[old.long_key], old.object = "long", setmetatable({}, old.class)
coroutine.resume(old.failed, { "cause" })

local count, last = 0, nil
function old.count(value)
  count, last = count + 1, value
  return count, last
end

local function descend(depth, held)
  if depth > 0 then return (descend(depth - 1, held)) end
  return coroutine.yield(held[1])
end
old.suspended = coroutine.wrap(function(depth)
  local held = { 0 }
  while true do depth, held = descend(depth, held), { held[1] + 1 } end
end)
old.suspended(8)

if _VERSION == "Lua 5.4" then
  old.closing = coroutine.create(load [[
    local _ <close> = setmetatable({}, { __close = function() old.closed = {} end })
    pcall(coroutine.yield)
  ]])
  coroutine.resume(old.closing)
end
