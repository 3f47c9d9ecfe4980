local text = "aé€😀"
assert(utf8.char(97, 0xe9, 0x20ac, 0x1f600) == text and utf8.char(0x7fffffff) == "\u{7fffffff}")
shows("4 2 68", utf8.len(text), utf8.len(text, 4), utf8.len(("x"):rep(31) .. text .. ("y"):rep(33)))
shows("97 233 8364 128512", utf8.codepoint(text, 1, -1))
shows("4 11 nil 7 4", utf8.offset(text, 3), utf8.offset(text, 5), utf8.offset(text, 6),
  utf8.offset(text, -1), utf8.offset(text, 0, 6))

local positions = {}
for position in utf8.codes(text) do positions[#positions + 1] = position end
shows("1 2 4 7", table.unpack(positions))
shows("4", select(2, text:gsub(utf8.charpattern, "")))

-- Overlong, cut short, stray, surrogate and too large.
for _, bad in ipairs { "\xc0\x80", "\xe2\x82", "\x80", "\u{d800}", "\u{110000}" } do
  shows("nil 2", utf8.len("a" .. bad))
  fails("invalid UTF-8 code", utf8.codepoint, bad)
end
shows("55296", utf8.codepoint("\u{d800}", 1, 1, true))
fails("value out of range", utf8.char, -1)
fails("out of bounds", utf8.len, "abc", 5)
fails("continuation byte", utf8.offset, text, 1, 3)
