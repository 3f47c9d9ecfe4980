-- Ways to hold more real memory than a limit counts. The input names one; nil lists them.
local kept = {}
local function fill(make)
  for i = 1, math.maxinteger do kept[i] = make(i) end
end

-- Fills most of the limit, then drops all but every `stride`-th object, which pins what is between.
local function pin(make, stride)
  local batch, pins = {}, {}
  while collectgarbage("count") < 24 * 1024 do
    for _ = 1, 1000 do batch[#batch + 1] = make(#batch) end
  end
  for i = #batch, 1, -stride do pins[#pins + 1] = batch[i] end
  kept[#kept + 1], batch = pins, nil
  collectgarbage()
end

local function closure(i) return function() return i end end
local function thread() return coroutine.create(print) end

local hogs = {
  array = function() fill(function(i) return i end) end,
  tables = function() fill(function() return {} end) end,
  records = function() fill(function(i) return { x = i } end) end,
  closures = function() fill(closure) end,
  short_strings = function() fill(tostring) end,
  long_strings = function() fill(function(i) return ("x"):rep(1100) .. i end) end,
  keys = function() for i = 1, math.maxinteger do kept[-i] = i end end,
  coroutines = function()
    fill(function() local resume = coroutine.wrap(coroutine.yield) resume() return resume end)
  end,
  finalizers = function()
    local mortal = { __gc = function() end }
    fill(function() return setmetatable({}, mortal) end)
  end,
  doubling = function() local text = "x" while true do text = text .. text end end,
  substitution = function() return ("x"):rep(1e6):gsub(".", ("y"):rep(100)) end,
  recursion = function()
    local function descend(depth) return depth > 0 and 1 + descend(depth - 1) or coroutine.yield() end
    fill(function() local resume = coroutine.wrap(descend) resume(50000) return resume end)
  end,
  compiling = function() fill(function() return load(("x = x + 1 "):rep(1e5)) end) end,
  sorting = function() fill(function(i) local list = { ("x"):rep(2e5):byte(1, -1) } table.sort(list) return list end) end,
  pinned_arenas = function()
    for _, make in ipairs({ table.pack, closure, tostring, thread }) do pin(make, 1e9) end
    fill(function() return ("x"):rep(1e5) end)
  end,
  pinned_sizes = function()
    for _, size in ipairs({ 60, 120, 240, 480, 960, 2000, 4000, 8000 }) do
      pin(function(i) return ("x"):rep(size) .. i end, 64000 // size)
    end
    fill(function() return ("x"):rep(1e5) end)
  end,
}

if input then return hogs[input]() end
local names = {}
for name in pairs(hogs) do names[#names + 1] = name end
return names
