local log = {}
local function closer(name, action)
  return setmetatable({}, { __close = function(_, problem)
    log[#log + 1] = name .. ":" .. tostring(type(problem) == "table" and problem[1] or problem)
    if action then action(name) end
  end })
end
local function taken(...)
  local text = table.concat(log, " ")
  log = {}
  return text, ...
end
local function raise(name) error(name, 0) end

-- Each variable sees the latest error, which only the unwinding keeps alive.
shows("c:first b:first a:b false b", taken(pcall(function()
  local a <close>, _ = closer "a"
  local b <close> = closer("b", raise)
  local c <close> = closer("c", function() collectgarbage() end)
  local nothing <close> = false
  error { "first" }
end)))

-- Results that are on their way out survive closing, and so does a yield inside it.
local co = coroutine.wrap(function(...)
  local a <close> = closer("a", coroutine.yield)
  local b <close> = closer("b", coroutine.yield)
  return ...
end)
shows("b a", co("x", nil, ("y"):rep(2)), co(collectgarbage()))
shows("b:nil a:nil x nil yy", taken(co()))

co = coroutine.wrap(function()
  return pcall(function()
    local a <close> = closer("a", coroutine.yield)
    error("unwinding", 0)
  end)
end)
shows("a", co())
shows("a:unwinding false unwinding", taken(co()))

-- A coroutine that failed keeps its variables until it is closed.
co = coroutine.create(function()
  local a <close> = closer "a"
  error("failed", 0)
end)
shows(" false failed", taken(coroutine.resume(co)))
collectgarbage()
shows("a:failed false failed", taken(coroutine.close(co)))

fails("variable 'bad' got a non-closable value", function() local bad <close> = {} end)
fails("attempt to call a nil value", function()
  local stripped <close> = closer "never"
  getmetatable(stripped).__close = nil
end)
assert(select(2, load "local fixed <close> = nil; fixed = 1"):find "const variable 'fixed'")

-- The operators that only this dialect has can be yielded across too.
local meta = {}
for event in ("idiv band bor bxor shl shr bnot"):gmatch "%a+" do
  meta["__" .. event] = function() return (coroutine.yield(event)) end
end
local v = setmetatable({}, meta)
co = coroutine.wrap(function() return v // 1, v & 1, 1 | v, v ~ v, v << 1, 1 >> v, ~v end)
shows("idiv band bor bxor shl shr bnot", co(), co(1), co(2), co(3), co(4), co(5), (co(6)))
shows("1 2 3 4 5 6 7", co(7))
