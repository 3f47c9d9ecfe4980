local check, text, ip = require("check"), require("text"), require("ip")
local same, raises = check.same, check.raises
local no_break_space = "\194\160"

same(text.split("a.b..c.", "."), { "a", "b", "", "c", "" })
same(text.split("a=b=c", "=", 2), { "a", "b=c" })
same(text.split("", ","), { "" })
same(text.split(" a" .. no_break_space .. "b\r\n c "), { "a", "b", "c" })
same(text.split(" a b  c ", nil, 2), { "a", "b  c" })
same(text.split("  "), json.array())
raises("separator is empty", text.split, "abc", "")
same(text.replace("50% of 50%", "%", "%1", 1), "50%1 of 50%")
same(text.trim(no_break_space .. " a\255 b\t\n"), "a\255 b")
same({ text.trim_start(" a "), text.trim_end(" a "), text.trim("  ") }, { "a ", " a", "" })
same({ text.contains("", ""), text.contains("a", "ab"), text.starts_with("a", "ab") }, { true, false, false })
same(text.upper("straße\255é"), "STRASSE\255É")
same(text.lower("ΟΔΟΣ ΣΤΟ\255"), "οδος στο\255")

-- Long strings are worked through in pieces, whose edges must not show.
for padding = 6138, 6146 do
  local start = ("x"):rep(padding)
  same(#text.split(start .. "<mark>" .. start, "<mark>"), 2)
  same(text.upper(start .. "ééé"), start:upper() .. "ÉÉÉ")
  same(text.length(start .. "€€€"), padding + 3)
end

same({ ip.parse("2001:DB8:0:0:0:0:0:1") }, { "2001:db8::1", 6 })
same({ ip.parse("::ffff:10.0.0.1") }, { "10.0.0.1", 4 })
check.rejects("not an IP address", ip.parse("010.0.0.1"))
assert(ip.contains("10.0.0.0/8", "::ffff:10.255.255.255") and not ip.contains("10.0.0.0/8", "11.0.0.0"))
assert(ip.contains({ "10.0.0.1", "2001:db8::/32" }, "2001:db8::1") and not ip.contains({}, "10.0.0.1"))
assert(not ip.contains("0.0.0.0/0", "::1"))
assert(ip.contains({ office = "10.0.0.0/8" }, "10.0.0.1"))
raises("ranges must be strings", ip.contains, { ["10.0.0.0/8"] = true }, "10.0.0.1")
raises("'10.0.0' is not an IP address", ip.contains, "10.0.0.0/8", "10.0.0")
raises("'10.0.0.0/40' is not a range", ip.contains, { "10.0.0.0/8", "10.0.0.0/40" }, "10.0.0.1")
