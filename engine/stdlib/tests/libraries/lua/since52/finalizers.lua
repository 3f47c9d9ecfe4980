local log = {}
local function logged(action)
  action()
  collectgarbage()
  local text = table.concat(log, " ")
  log = {}
  return text
end
local function note(object) log[#log + 1] = object.name end
local function mortal(name, finalizer) return setmetatable({ name = name }, { __gc = finalizer or note }) end

-- They run once, last marked first, and only if `__gc` was there when the metatable was set.
shows("c b a", logged(function() local _ = { mortal "a", mortal "b", mortal "c" } end))
shows("", logged(function() getmetatable(setmetatable({ name = "late" }, {})).__gc = note end))

-- An object that comes back is whole, and is not finalized again.
local back
logged(function() mortal({ "deep" }, function(object) back, log[1] = object, "once" end) end)
shows("", logged(function() assert(back.name[1] == "deep"); back = nil end))

-- While its finalizer runs, an object is gone from weak values but is still a weak key.
local values, keys = setmetatable({}, { __mode = "v" }), setmetatable({}, { __mode = "k" })
shows("nil property", logged(function()
  local object = mortal("weak", function(self) log = { tostring(values[1]), keys[self][1] } end)
  values[1], keys[object] = object, { "property" }
end))
collectgarbage()
shows("nil", (next(keys)))

-- A finalizer may allocate, run a coroutine and make another, but it may not yield.
shows("resumed", logged(function()
  mortal("outer", function() log[1] = coroutine.wrap(function() return "re" .. "sumed" end)() end)
end))
shows("false", coroutine.wrap(logged)(function()
  mortal("yielding", function() log[1] = tostring((pcall(coroutine.yield))) end)
end))

-- What a suspended coroutine holds dies with it.
shows("held", logged(function()
  coroutine.wrap(function(_) coroutine.yield() end)(mortal "held")
end))
