local function count(t)
  local found = 0
  for _ in pairs(t) do found = found + 1 end
  return found
end
local function weak(mode) return setmetatable({}, { __mode = mode }) end
-- A function of its own leaves nothing in the caller's registers.
local function after(fill, t)
  fill(t)
  collectgarbage()
  return t
end
local kept = {}

local values = after(function(t)
  t[1], t[2], t[3], t.text, t.gone = kept, {}, 3, ("long"):rep(20), coroutine.create(count)
end, weak "v")
shows("3 true nil 80", count(values), values[1] == kept, values[2], #values.text)

local keys = after(function(t) t[kept], t[{}], t[1], t[("k"):rep(50)] = { "held" }, 1, {}, {} end, weak "k")
shows("3 held table", count(keys), keys[kept][1], type(keys[("k"):rep(50)]))

-- Strings are values: they stay, and stay readable, with the entry and go with it.
local both = after(function(t)
  t[("a"):rep(3)], t[("b"):rep(60)], t[("c"):rep(3)], t[{}] = ("x"):rep(3), kept, {}, ("y"):rep(3)
end, weak "kv")
for _ = 1, 3 do after(function(t) t[1] = ("filler"):rep(2) end, {}) end
shows("2 xxx true", count(both), both[("a"):rep(3)], both[("b"):rep(60)] == kept)
for key in pairs(both) do assert(key:find "^a+$" or key:find "^b+$") end

-- The mode is read at each collection.
local late = after(function(t) t[1] = {} end, setmetatable({}, {}))
shows("1", count(late))
getmetatable(late).__mode = "v"
shows("0", count(after(count, late)))

-- A traversal survives the collection of what it has passed and of what is ahead.
local walked, visits = weak "k", 0
after(function(t) for index = 1, 12 do t[index % 3 == 0 and index or {}] = index end end, walked)
for key in pairs(walked) do
  walked[key], visits = nil, visits + 1
  collectgarbage()
end
shows("4 nil", visits, next(walked))

-- A write goes through to a table that only a weak metatable holds.
local meta = weak "v"
local front = setmetatable({}, meta)
for index = 1, 6 do
  meta.__newindex = {}
  front[index + 0.5] = index
end
