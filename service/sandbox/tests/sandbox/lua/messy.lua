-- Reports what an earlier run could have changed; then, if asked, changes all of it and fails.
local order = {}
for name in pairs(_G) do order[#order + 1] = name end
local counter = require("counter")
counter.count = counter.count + 1
local seen = {
  order = order,
  leaked = tostring(leaked),
  count = counter.count,
  names = { tostring({}), tostring(print), tostring(function() end), tostring(coroutine.create(function() end)) },
  random = math.random(1, 1000000),
  time = os.time(),
  memory = collectgarbage("count"),
}
local garbage = {}
for i = 1, 5000 do garbage[i % 100 + 1] = { tostring(i) } end

if input.mess then
  leaked = garbage
  for i = 1, 500 do _G["global" .. i] = i end
  math.randomseed(99)
  collectgarbage()
  collectgarbage("stop")
  suspended = coroutine.create(function() coroutine.yield(("x"):rep(10000)) end)
  coroutine.resume(suspended)
  finalized = setmetatable({}, { __gc = function() leaked = "finalized" end, __mode = "k" })
  local function deep(n) return n > 0 and 1 + deep(n - 1) or 0 end
  deep(150)
  if setfenv then setfenv(1, setmetatable({}, { __index = _G })) end
  local error, rep = error, string.rep
  setmetatable(_G, { __index = function() return 1 end })
  _G.print, _G.tostring, _G.string = nil, nil, nil
  if input.mess == "error" then error({}) end
  if input.mess == "memory" then return rep("x", 2 ^ 25) end
  while input.mess == "fuel" do end
end
return seen
