shows("key some value", ("  key = some value "):match("^%s*(%w+)%s*=%s*(.-)%s*$"))
shows("3 5 234", ("a:234"):find("(%d+)"))
shows("2 4", ("abbc"):match("()b+()"))
shows("(a(b)c)", ("x(a(b)c))"):match("%b()"))
shows("'a'", ("'a' 'b'"):match("%b''"))
shows("' it", ([[say 'it' "]]):match("(['\"])(.-)%1"))
shows("abc bc c", ("abc"):match("(a(b(c)))"))
shows("aa ab", ("aaab"):match("(a*)(ab)"))
shows("a$b ^", ("a$b"):match("a$b"), ("a^"):match("a(^)"))
shows("]-a ^ -", ("]-a"):match("[]a-]+"), ("^"):match("[a^]"), ("-"):match("[%-]"))
shows("nil nil", ("b"):match("[c-a]"), ("ba"):match("^a"))
shows("3", #("\200\255\128a"):match("[\128-\255]+"))
shows("b", ("b"):match("a?b"))
shows("nil 3 4", ("ab"):find("%a+", 3), ("a bc"):find("[^ ]+", 2))
shows("X X, X 3", ("one two, three"):gsub("%f[%w]%w+", "X"))

local sizes = { a = 52, c = 33, d = 10, l = 26, p = 32, s = 6, u = 26, w = 62, x = 22 }
local bytes = ""
for byte = 0, 255 do bytes = bytes .. string.char(byte) end
for class, size in pairs(sizes) do
  shows(size .. " " .. (256 - size), select(2, bytes:gsub("%" .. class, "")),
    (select(2, bytes:gsub("[%" .. class:upper() .. "]", ""))))
end

shows("-a-b- 3", ("ab"):gsub("", "-"))
shows("b=a 100% 1", ("a=b"):gsub("(%w)=(%w)", "%2=%1 100%%"))
shows("<a>bc 1", ("abc"):gsub("%w", "<%0>", 1))
shows("1 b 3 3", ("a b c"):gsub("%w", { a = 1, b = false, c = "3" }))
shows("a12 2", ("abc"):gsub("()[bc]", function(position) return position - 1 end))
shows("xaa 1", ("aaa"):gsub("^a", "x"))

local pairs_found = {}
for key, value in ("a=1, b=2"):gmatch("(%w)=(%w)") do pairs_found[#pairs_found + 1] = key .. value end
shows("a1 b2", table.concat(pairs_found, " "))
assert(#("a"):rep(30000):match("^[a]*$") == 30000 and #("a"):rep(30000):match("^.-$") == 30000)

fails("ends with '%'", string.match, "a", "a%")
fails("missing ']'", string.match, "a", "[a")
fails("missing '[' after '%f'", string.match, "a", "%fa")
fails("unfinished capture", string.match, "a", "(a")
fails("invalid pattern capture", string.match, "a", "a)")
fails("invalid capture index", string.match, "aa", "(a%1)")
fails("invalid capture index", string.gsub, "a", "a", "%2")
fails("too many captures", string.match, "a", ("()"):rep(33))
fails("invalid replacement value (a table)", string.gsub, "a", "a", { a = {} })
-- A malformed part that no match reaches is no error.
shows("nil", ("b"):match("a["))
