-- Every library function, and awkward values to call each with.
local functions = {}
local function collect(library)
  for _, value in pairs(library) do
    if type(value) == "function" then functions[#functions + 1] = value end
  end
end
for _, value in pairs(_G) do
  if type(value) == "table" then collect(value) end
end
collect(getmetatable(""))
collect { ipairs({}), (("a b"):gmatch("%a")), coroutine.wrap(function() while true do end end) }
if utf8 then collect { (utf8.codes("")) } end

local huge = math.maxinteger or 2 ^ 63
local cycle = {}
cycle[1] = cycle
local numbers = {}
for index = 1, 3000 do numbers[index] = index * 7919 % 3001 end
local function recurse(...) return (tostring(...)) end

local values = {
  true, false, 0, 1, 2, 3, -1, -2, 31, 32, 64, 255, 0.5, -0.0, 1e6, 2 ^ 31, -2 ^ 31, 2 ^ 32, 2 ^ 53,
  huge, huge - 1, -huge, -huge - 1, 1e308, 5e-324, 1 / 0, -1 / 0, 0 / 0,
  "", "a", "10", "#", "*t", "!%c%E", "count", "step", "slnfa", "\0", "\255\128\128", "\27Lua",
  "\226\130\172\240\159\152", ("a"):rep(50000), ("9"):rep(5000), (" "):rep(5000), ("\128"):rep(5000),
  "%", "%1", "%0%9", "[", "[^", "[%", "%b", "%b()", "%f", "%f[%z]", "()%1", "(()", ")", ".-.-.-.-b",
  ("("):rep(40), ("a?"):rep(300), ("(a*)"):rep(30), "[" .. ("b"):rep(20000) .. "]*",
  "%99.99f", "%99.99e", "%#99.99g", "%-099.99d", "%#.0a", "%99.99a", "%q", "%c%5s", "%.99x", "%*", "%p",
  "i16", "s16", "z", "c1000000000", "!16 b Xi16 I16", "<s1>d", "x X", ("b"):rep(3000), "c99999999999",
  "return " .. ("("):rep(1000), "while true do end",
  {}, { 1, 2, 3 }, { "b", "a", 1, {} }, cycle, numbers, { [huge] = 1, [-1] = 2 }, _G,
  { year = 2 ^ 31 - 1, month = 2 ^ 31 - 1, day = 2 ^ 31 - 1, sec = -2 ^ 31, isdst = true },
  setmetatable({}, { __len = function() return huge end, __index = function() return "" end }),
  setmetatable({}, { __len = function() return -huge - 1 end, __newindex = function() end }),
  setmetatable({}, { __len = function() return 2 ^ 31 - 2 end, __metatable = false }),
  setmetatable({}, { __tostring = recurse, __pairs = pairs, __call = error, __name = 1 }),
  function() return true end, function() return "x" end, function() while true do end end,
  function() error(cycle) end, coroutine.yield, pcall, coroutine.create(function() coroutine.yield() end),
}
if buffer then
  for _, value in ipairs { buffer.create(0), buffer.create(4096), vector.one, vector.one * (0 / 0) } do
    values[#values + 1] = value
    values[#values + 1] = value
  end
end
return { functions = functions, values = values }
