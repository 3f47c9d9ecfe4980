shows("integer float nil", math.type(1), math.type(1.0), math.type("1"))
shows("3 nil 1e+100 3", math.tointeger(3.0), math.tointeger(3.5), math.floor(1e100), math.ceil(2.5))
shows("true 0", math.ult(1, -1), math.fmod(math.mininteger, -1))
assert(math.abs(math.mininteger) == math.mininteger and math.max(2 ^ 53, (1 << 53) + 1) == (1 << 53) + 1)
shows("3.0 2.0 -1", math.log(8, 2), math.log(100, 10), tonumber("ffffffffffffffff", 16))
assert(math.atan2(1, -1) == math.atan(1, -1))
shows("5 0.0", math.modf(5))
fails("zero", math.fmod, 1, 0)

-- The same seed gives the numbers that reference Lua draws.
math.randomseed(42)
shows("-1276290044721465627 50 0", math.random(0), math.random(1000), math.random(-5, 5))

shows("11 7.5 -3 2", "10" + 1, "2.5" * "3", -"3", "0x5" // 2)
fails("attempt to add a 'string' with a 'number'", function() return "ten" + 1 end)
shows("other", "1" + setmetatable({}, { __add = function() return "other" end }))

shows("0x1.8p+0 0X1.0P+0 0x2p+0 0x0p+0", ("%a %.1A %.0a %a"):format(1.5, 1, 1.5, 0))
shows("0x8000000000000000 0x1p-1 1e9999 (0/0) nil", ("%q %q %q %q %q"):format(math.mininteger, 0.5, 1 / 0, 0 / 0, nil))
shows("ffffffffffffffff 3 (null)", ("%x %d %p"):format(-1, 3.0, 1))
fails("number has no integer representation", string.format, "%d", 1.5)
fails("invalid conversion specification: '%#d'", string.format, "%#d", 1)
fails("cannot have modifiers", string.format, "%5q", "")
fails("contains zeros", string.format, "%5s", "\0")
