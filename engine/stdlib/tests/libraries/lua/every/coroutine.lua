local co
co = coroutine.create(function(a, b)
  shows("running", coroutine.status(co))
  coroutine.wrap(function() shows("normal", coroutine.status(co)) end)()
  return coroutine.yield(a + b, "first")
end)
shows("suspended", coroutine.status(co))
shows("true 3 first", coroutine.resume(co, 1, 2))
shows("true x nil", coroutine.resume(co, "x", nil))
shows("dead", coroutine.status(co))
shows("false cannot resume dead coroutine", coroutine.resume(co))

local token = {}
assert(select(2, pcall(coroutine.wrap(function() error(token) end))) == token)
local once = coroutine.wrap(function() end)
once()
fails("cannot resume dead coroutine", once)
fails("expected", coroutine.resume, {})

local spread = table.unpack or unpack
shows("500", select("#", coroutine.wrap(function() coroutine.yield(spread({}, 1, 500)) end)()))
