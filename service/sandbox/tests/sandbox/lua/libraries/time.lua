local check, time = require("check"), require("time")
local same, raises = check.same, check.raises
local york = "America/New_York"

same(time.now(), 1700000000)
same(time.now(), os.time())

-- RFC 3339, section 5.8
same(time.parse("1985-04-12T23:20:50.52Z"), 482196050.52)
same(time.format(482196050.52), "1985-04-12T23:20:50.52Z")
same(time.format(time.parse("1996-12-19T16:39:57-08:00")), "1996-12-20T00:39:57Z")
same(time.format(time.parse("1990-12-31T23:59:60Z")), "1990-12-31T23:59:59Z")
same(time.format(time.parse("1937-01-01T12:00:27.87+00:20")), "1937-01-01T11:40:27.87Z")

same(time.parse("2024-07-01", nil, york), time.parse("2024-07-01T04:00:00Z"))
same(time.parse("2024-07-01T00:00[America/New_York]"), time.parse("2024-07-01T04:00:00Z"))
same(time.parse("01/07/2024", "%d/%m/%Y", "+05:30"), time.parse("2024-06-30T18:30:00Z"))
same(time.parse("2024-07-01 00:00 +0200", "%F %H:%M %z", york), time.parse("2024-06-30T22:00:00Z"))
check.rejects("'2023-02-29' is not a time", time.parse("2023-02-29"))
check.rejects("the limit is 256", time.parse(("1"):rep(300)))

-- Clocks in New York went forward on 10 March 2024, and back on 3 November.
local eve = time.parse("2024-03-09T12:00:00-05:00")
same(time.format(time.add(eve, { days = 1 }, york), nil, york), "2024-03-10T12:00:00-04:00")
same(time.format(time.add(eve, "PT24H", york), nil, york), "2024-03-10T13:00:00-04:00")
same(time.between(eve, eve + 23 * 3600, "days", york), 1)
same(time.between(eve, eve + 23 * 3600, "days"), 0)
same(time.between(eve + 90, eve, "minutes"), -1)
same(time.format(time.parse("2024-03-10T02:30", nil, york), "%R %Z", york), "03:30 EDT")
same(time.format(time.parse("2024-11-03T01:30", nil, york), "%R %Z", york), "01:30 EDT")
same(time.format(time.start_of(time.parse("2024-11-03T01:30-05:00"), "hour", york), "%R %Z", york), "01:00 EST")

same(time.format(time.add(time.parse("2024-01-31"), { months = 1 }), "%F"), "2024-02-29")
same(time.format(time.add(time.parse("2024-03-31"), { months = -1, days = -1 }), "%F"), "2024-02-28")
for unit, start in pairs({ year = "01-01 00:00", month = "03-01 00:00", week = "03-04 00:00", day = "03-09 00:00" }) do
  same(time.format(time.start_of(eve, unit, york), "%m-%d %R", york), start)
end
same(time.parts(eve, york), {
  year = 2024, month = 3, day = 9, hour = 12, minute = 0, second = 0, weekday = 6, yearday = 69, week = 10,
  offset = -18000, abbreviation = "EST",
})
same(time.from_parts(time.parts(eve, york), york), eve)

raises("'Mars/Olympus' is not a zone", time.format, 0, nil, "Mars/Olympus")
raises("is not a zone", time.format, 0, nil, "../../etc/passwd")
raises("seconds since 1970", time.format, 1700000000000000)
raises("seconds since 1970", time.format, 0 / 0)
raises("#2", time.format, 0, "%")
raises("'day' is not one of", time.add, 0, { day = 1 })
raises("same sign", time.add, 0, { days = 1, hours = -1 })
raises("days must be a whole number", time.add, 0, { days = 1.5 })
raises("day", time.from_parts, { year = 2023, month = 2, day = 29 })
assert(not pcall(time.add, 0, { years = 9000 }))

-- What Python, email and HTTP write.
for _, case in ipairs({
  { "2023-11-14 22:13:20+00:00" }, { "Tue, 14 Nov 2023 22:13:20 GMT" }, { "20231114T221320Z" },
  { "Tue Nov 14 22:13:20 2023", "%c" }, { "2023-11-14 17:13:20 EST", "%F %T %Z" }, { "11/14/23 22:13:20", "%x %X" },
  { "2023-11-14 23:13:20 +01", "%F %T %z" }, { "22:13:20", "%T" },
}) do
  check.same(assert(time.parse(case[1], case[2])), 1700000000)
end
local never = time.parse("9999-12-31T23:59:59Z")
check.same({ time.parts(never).year, time.format(never, "%F %s") }, { 9999, "9999-12-31 253402300799" })
check.same(time.between(time.parse("9998-12-31"), never, "days"), 365)
check.same(time.format(time.parse("9999-12-31T23:59:59.999999"), "%F %T"), "9999-12-31 23:59:59")
check.same(time.format(time.add(time.parse("9998-12-31"), { years = 1 }), "%F"), "9999-12-31")
check.raises("after the year 9999", time.add, never, { years = 5 })
check.same(time.format(time.add(never, { years = -7975 }, york), nil, york), "2024-12-31T18:59:59-05:00")
check.same(time.parse("Fri, 31 Dec 9999 23:59:59 GMT"), never)
for _, text in ipairs({ "Tuesday, 14-Nov-23 22:13:20 GMT", "Tue Nov 14 22:13:20 2023", "2023-11-14 22:13:20 UTC" }) do
  check.same(assert(time.parse(text)), 1700000000)
end
for _, zone in ipairs({ "Asia/Shanghai", "Asia/Manila", "Europe/Paris", "America/Chicago" }) do
  check.same(time.parse(time.format(1700000000, "%F %T %Z", zone), "%F %T %Z", zone), 1700000000)
end
check.same({ time.parse("Mon 22:13", "%a %H:%M"), (time.parse("12:30", "%M:%S")) }, { 1699999980, 1699920750 })
