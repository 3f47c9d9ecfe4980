-- Runs `f`, answering its yields with `answers` in turn. Gives what it yielded and returned.
local function drive(answers, f)
  local co, yielded = coroutine.create(f), {}
  local function step(ok, ...)
    assert(ok, ...)
    if coroutine.status(co) == "dead" then return table.concat(yielded, ","), ... end
    yielded[#yielded + 1] = ...
    collectgarbage()
    return step(coroutine.resume(co, answers[#yielded]))
  end
  return step(coroutine.resume(co))
end
local meta = {}
for event in ("add sub mul div mod pow unm len concat eq lt le index newindex call"):gmatch "%a+" do
  meta["__" .. event] = function() return (coroutine.yield(event)) end
end
local a, b = setmetatable({}, meta), setmetatable({}, meta)

shows("add,sub,mul,div,mod,pow,unm,len 1 2 3 4 5 6 7 8", drive({ 1, 2, 3, 4, 5, 6, 7, 8 }, function()
  return a + 1, 1 - a, a * b, a / 0.5, a % 3, 2 ^ a, -a, #a
end))
shows("concat,concat <y", drive({ "x", "y" }, function() return "<" .. a .. 1 .. b .. "z" .. 2 end))
shows("eq,eq,lt,le,lt true true false true false", drive({ 1, false, nil, "", false }, function()
  return a == b, a ~= b, a < b, a >= b, 1 > a
end))
shows("index,newindex,index,call,call v last", drive({ "v", 0, b, 0, "last" }, function()
  local value = a.field
  a[1] = value
  a:method()
  return value, a()
end))
shows("call,call,call 3", drive({ 1, 2 }, function()
  local sum = 0
  for value in a do sum = sum + value end
  return sum
end))

-- `<=` falls back on `__lt` and negates it, also across a yield. A native metamethod may yield.
meta.__le, meta.__index = nil, coroutine.yield
shows("lt false", drive({ true }, function() return a <= b end))
shows("x", select(2, coroutine.wrap(function() return a.x end)()))

-- An error after a yield finds the protected call that was entered before it.
shows("1,2,3 true false handled late", drive({}, function()
  return pcall(function()
    coroutine.yield(1)
    pcall(function() coroutine.yield(2); error {} end)
    return xpcall(function() coroutine.yield(3); error("late", 0) end, function(e) return "handled " .. e end)
  end)
end))
fails("yield across", coroutine.wrap(function() table.sort({ 1, 2 }, coroutine.yield) end))
fails("outside a coroutine", coroutine.yield)
