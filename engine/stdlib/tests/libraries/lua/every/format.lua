local function formats(expected, template, ...)
  local actual = template:format(...)
  if actual ~= expected then error(template .. " gave " .. actual, 2) end
end
formats("   42|42   |00042|+42| 42|-0042", "%5d|%-5d|%05d|%+d|% d|%05d", 42, 42, 42, 42, 42, -42)
formats("  007||ff|0XFF|017|0", "%5.3d|%.0d|%x|%#X|%#o|%#x", 7, 0, 255, 255, 15, 0)
formats("A|  b|abc  |ab|100%", "%c|%3s|%-5s|%.2s|100%%", 65, "b", "abc", "abc")

-- Ties go to the even digit, and only true ties are ties.
formats("0 2 2 0.12 0.38 1.00 2.67", "%.0f %.0f %.0f %.2f %.2f %.2f %.2f", 0.5, 1.5, 2.5, 0.125, 0.375, 1.005, 2.675)
formats("2e+00 1.2e+01 2.5e+01", "%.0e %.1e %.1e", 2.5, 12.5, 25)
formats("-0.000 0.001 3. -003.50", "%.3f %.3f %#.0f %07.2f", -1e-9, 0.00099, 3, -3.5)
formats("100000000000000000000.0 0.10000000000000000555", "%.1f %.20f", 1e20, 0.1)
formats("1.500000e+00 1.0E-300 0.0e+00", "%e %.1E %.1e", 1.5, 1e-300, 0)
formats("100000 1e+06 0.0001 1e-05 1.5 0 0.00123", "%g %g %g %g %g %g %g", 1e5, 1e6, 1e-4, 1e-5, 1.5, 0, 0.00123)
formats("1e+01 0.3 10 1.00 5. 123.457 0.1", "%.0g %.1g %.2g %#.3g %#.1g %g %.14g", 9.6, 0.3, 9.99, 1, 5, 123.4567, 0.1)
formats("inf|  -inf|INF", "%f|%06g|%G", 1 / 0, -1 / 0, 1 / 0)
assert(#("%99.99f"):format(-1.7e308) == 410)

local awkward = "\"\\\n\r\0" .. "1\1" .. "2\255"
assert((loadstring or load)("return " .. ("%q"):format(awkward))() == awkward)
fails("invalid", string.format, "%y", 1)
fails("invalid", string.format, "%100d", 1)
fails("number expected", string.format, "%d", "x")
