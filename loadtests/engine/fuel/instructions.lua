-- Endless loops over the language's own operations. The first is the plain loop that all are held to.
local sink, one, half, huge, tiny, denormal = nil, 1, 0.5, 1e308, 3e-300, 5e-324
local short, numeral, long, twin = "key", "1.2345678901234567e-300", ("a"):rep(4000), ("a"):rep(4000)
local list, record, sparse, emptied, scattered = {}, {}, {}, {}, {}
for index = 1, 1000 do list[index], record["key" .. index], sparse[index * 1000.5] = index, index, index end
for index = 1, 1000 do emptied["key" .. index] = index end
for key in pairs(emptied) do emptied[key] = nil end
for index = 1, 200000 do scattered[index * 7919 % 200003 * 1024] = index end
local heir = { field = 1 }
for _ = 1, 100 do heir = setmetatable({}, { __index = heir, __newindex = heir }) end
local function nothing() end
local function yes() return true end
local magic = setmetatable({}, {
  __index = nothing, __newindex = nothing, __add = nothing, __concat = nothing, __call = nothing,
  __len = nothing, __lt = yes, __close = nothing,
})
local weak, mortal = { __mode = "k" }, { __gc = nothing }
local function pass(...) return ... end
local function descend(depth) return depth > 0 and descend(depth - 1) + 1 or 0 end
local function chain(depth) if depth > 0 then return chain(depth - 1) end end
local function pause() while true do coroutine.yield() end end

return {
  function() local sum = 0 for index = 1, 1e9 do sum = sum + index end end,
  function() while true do sink = one % 7 end end,
  function() while true do sink = one // 3 end end,
  function() while true do sink = one << 3 ~ one end end,
  function() while true do sink = half / 3 end end,
  function() while true do sink = denormal * half end end,
  function() while true do sink = huge % tiny end end,
  function() while true do sink = huge // tiny end end,
  function() while true do sink = half ^ 1.7 end end,
  function() while true do sink = numeral + 1 end end,
  function() while true do sink = one < huge end end,
  function() while true do sink = long < twin end end,
  function() while true do sink = long == twin end end,
  function() while true do sink = short .. short end end,
  function() while true do sink = short .. one end end,
  function() while true do sink = short .. tiny end end,
  function() while true do sink = long .. short end end,
  function() for index = 1, 1e9 do sink = short .. index end end,
  function() while true do sink = record.key500 end end,
  function() while true do sink = record.absent end end,
  function() while true do sink = record[twin] end end,
  function() while true do sink = record[long .. short] end end,
  function() while true do sink = sparse[1000.5] end end,
  function() for index = 1, 1e9 do sink = scattered[index * 104729 % 200003 * 1024] end end,
  function() while true do sink = #list end end,
  function() while true do sink = #scattered end end,
  function() while true do sink = heir.field end end,
  function() while true do heir.field = 2 end end,
  function() while true do sink = absent_global end end,
  function() while true do sink = {} end end,
  function() while true do sink = { 1, 2, 3, 4, x = one, y = one } end end,
  function() local grown = {} for index = 1, 1e9 do grown[index] = index end end,
  function() local grown = {} for index = 1, 1e9 do grown[index * 1.5] = index end end,
  function() local grown = {} for index = 1, 1e9 do grown[index] = {} end end,
  function() for index = 1, 1e9 do record[-index] = 1 record[-index] = nil end end,
  function() while true do for _ in ipairs(list) do end end end,
  function() while true do for _ in pairs(record) do end end end,
  function() while true do for _ in pairs(emptied) do end end end,
  function() while true do nothing() end end,
  function() while true do pass(pass(1, 2, 3, 4, 5, 6, 7, 8)) end end,
  function() while true do pass(pass(pass(table.unpack(list)))) end end,
  function() while true do descend(150) end end,
  function() while true do pcall(descend, 1e9) end end,
  function() while true do chain(1000) end end,
  function() for index = 1, 1e9 do sink = function() index = index + 1 end end end,
  function() while true do sink = magic.field end end,
  function() while true do magic.field = 1 end end,
  function() while true do sink = magic + 1 end end,
  function() while true do sink = magic .. short end end,
  function() while true do sink = magic < magic end end,
  function() while true do sink = #magic end end,
  function() while true do magic() end end,
  function() while true do local _ <close> = magic end end,
  function() while true do pcall(function() return sink.a.b end) end end,
  function() while true do pcall(function() return one + list end) end end,
  function() local resume = coroutine.wrap(pause) while true do resume() end end,
  function() while true do coroutine.wrap(pause)() end end,
  function() while true do setmetatable({}, mortal) end end,
  function() local cache = setmetatable({}, weak) while true do cache[{}] = one end end,
  function() while true do collectgarbage() end end,
}
