-- The table functions work on proxies.
local store = { 3, 1, 2 }
local proxy = setmetatable({}, { __index = store, __newindex = store, __len = function() return #store end })
table.insert(proxy, 1, 4)
table.sort(proxy)
shows("2 1,3,4", table.remove(proxy, 2), table.concat(proxy, ","))
shows("1 3 4", table.unpack(proxy))
assert(next(proxy) == nil)

shows("1 1 2 3", table.unpack(table.move({ 1, 2, 3 }, 1, 3, 2)))
shows("2 3 3", table.unpack(table.move({ 1, 2, 3 }, 2, 3, 1)))
shows("3", table.pack(nil, nil, nil).n)
fails("position out of bounds", table.insert, {}, 2, "x")
fails("position out of bounds", table.remove, { 1 }, 3)
fails("too many elements", table.move, {}, -1, math.maxinteger, 1)
fails("wrap around", table.move, {}, 1, 2, math.maxinteger)

-- `__pairs` may yield.
local lazy = setmetatable({}, { __pairs = function() return next, { coroutine.yield() } end })
local walk = coroutine.wrap(function() for _, value in pairs(lazy) do return value end end)
walk()
shows("late", walk("late"))

-- Closing a coroutine, or an error in a wrapped one, closes its variables.
local function closing(action) return setmetatable({}, { __close = action }) end
local co = coroutine.create(function()
  local _ <close> = closing(function() error("from close", 0) end)
  coroutine.yield()
end)
coroutine.resume(co)
shows("false from close", coroutine.close(co))
fails("second", coroutine.wrap(function()
  local _ <close> = closing(function() error("second") end)
  error("first")
end))
fails("cannot close a running coroutine", coroutine.close, coroutine.running())
