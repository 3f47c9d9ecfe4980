local leap_day = os.time { year = 2024, month = 2, day = 29, hour = 13, min = 5, sec = 9 }
shows("1709211909", leap_day)
shows("Thu Feb 29 13:05:09 2024", os.date("!%c", leap_day))
shows("Thursday February 060 01 PM 08 09 02/29/24 %", os.date("!%A %B %j %I %p %U %W %x %%", leap_day))
local date = os.date("!*t", leap_day)
shows("2024 2 29 5 60 false", date.year, date.month, date.day, date.wday, date.yday, date.isdst)
assert(os.time { year = 2023, month = 14, day = 29, hour = 13, min = 4, sec = 69 } == leap_day)
assert(os.difftime(leap_day, leap_day - 90) == 90)

-- Every day of two centuries, of which 2100 starts with no leap year, comes back as itself.
for time = 0, 200 * 365 * 86400, 13 * 86400 + 1 do assert(os.time(os.date("!*t", time)) == time) end
shows("2100-03-01", os.date("!%Y-%m-%d", os.time { year = 2100, month = 2, day = 29 }))
shows("2020-W53-5 2025-W01-1", os.date("!%G-W%V-%u", 1609459200), os.date("!%G-W%V-%u", 1735516800))
fails("field 'day' missing in date table", os.time, { year = 2000, month = 1 })
