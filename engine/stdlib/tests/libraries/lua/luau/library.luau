shows("a||b|", table.concat(("a,,b,"):split(), "|"))
shows("a|b x|y", table.concat(("ab"):split(""), "|"), table.concat(("x::y"):split("::"), "|"))
shows("nil true 1.5", ("%* %* %*"):format(nil, true, 1.5))
fails("missing argument #2", string.format, "%d")

local list = table.create(3, "x")
shows("xxx 2 nil", table.concat(list), table.find(list, "x", 2), table.find(list, "y"))
local frozen = table.freeze(table.clone(list))
table.clear(list)
shows("0 3 true false", #list, #frozen, table.isfrozen(frozen), table.isfrozen(table.clone(frozen)))
for _, change in { table.clear, table.remove, table.sort, function(t) table.insert(t, 1, 1) end } do
  fails("readonly", change, frozen)
end
fails("already frozen", table.freeze, frozen)
fails("protected metatable", table.clone, setmetatable({}, { __metatable = 1 }))

local moved = table.move({ [-1e9] = "low", 1 }, -1e9, 1e9, -1e9 + 1, { [5] = "gone", [2e9] = "kept" })
shows("low 1 nil kept", moved[-1e9 + 1], moved[2], moved[5], moved[2e9])

shows("1 -1 0 -3 5 3", math.clamp(2, 0, 1), math.sign(-9), math.sign(0 / 0), math.round(-2.5),
  math.map(1, 0, 2, 0, 10), math.lerp(1, 5, 0.5))
shows("true false", math.isnan(math.nan), math.isfinite(math.huge))
assert(math.noise(1, 2, 3) == 0 and math.noise(0.25, 0.5) == math.noise(256.25, 0.5))
assert(math.noise(0.25, 0.5) ~= 0)
shows("31 32 16777216 2", bit32.countlz(1), bit32.countrz(0), bit32.byteswap(1), bit32.bor(2.9))

local proxy = newproxy(true)
getmetatable(proxy).__type = "Forged"
shows("userdata vector buffer", typeof(proxy), typeof(vector.one), typeof(buffer.create(0)))
shows("nil", os.time { year = 1969, month = 1, day = 1 })

local function described(a, b, ...) return debug.info(1, "nla") end
shows("described 32 2 true", described())
assert(debug.info(described, "f") == described and debug.info(100, "n") == nil)
fails("duplicate option", debug.info, 1, "ll")
