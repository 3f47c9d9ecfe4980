shows("-a-c- 3", ("abc"):gsub("b*", "-"))
shows("a-a-a b", ("a"):rep(3, "-"), ("ab"):gmatch("%a", 2)())
fails("resulting string too large", string.rep, "ab", math.maxinteger)
fails("invalid use of '%'", string.gsub, "a", "a", "%x")
fails("pattern too complex", string.match, ("a"):rep(300), ("a?"):rep(300))

local pieces = { "return ", "x", " + 1" }
shows("3", load(function() return table.remove(pieces, 1) end, "pieces", "t", { x = 2 })())
assert(select(2, load("return", "chunk", "b")):find("attempt to load a text chunk"))
assert(select(2, load(function() return {} end)):find("reader function must return a string"))

local loose = { year = 2021, month = 13, day = 0 }
os.time(loose)
shows("2021 12 31 365", loose.year, loose.month, loose.day, loose.yday)
shows("1969-12-31 23:59:59", os.date("!%F %T", -1))
fails("invalid conversion specifier '%Ea'", os.date, "%Ea")
fails("cannot be represented", os.date, "%Y", 1 << 60)
fails("field 'day' is not an integer", os.time, { year = 2000, month = 1, day = 1.5 })
