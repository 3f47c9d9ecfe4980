local text = "moonyard"
shows("oon yard d moonyard", text:sub(2, 4), text:sub(-4), text:sub(8, 99), text:sub(-99))
shows("[]", "[" .. text:sub(5, 4) .. text:sub(9) .. text:sub(1, -99) .. "]")
shows("109 111", text:byte(1, 2))
shows("", text:byte(9))
shows("Hi", string.char(72, 105))
shows("3 MIXED1 mixed1 cba", string.len(123), ("MiXed1"):upper(), ("MiXed1"):lower(), ("abc"):reverse())

-- Results of every size class: on the native stack, in one piece, and in many.
for _, count in ipairs { 1, 21, 22, 171, 3000, 50000 } do
  local repeated = ("abC"):rep(count)
  assert(#repeated == 3 * count and repeated:gsub("abC", "") == "")
  assert(repeated:reverse() == ("Cba"):rep(count) and repeated:upper() == ("ABC"):rep(count))
  assert(repeated:rep(3) == repeated .. repeated .. repeated)
end
assert(("x"):rep(-1) == "")
assert(string.char(("z"):rep(200):byte(1, -1)) == ("z"):rep(200))

-- A plain search finds its needle wherever that falls among the pieces searched.
for _, needle in ipairs { "b", "ab", "aaaaaaab", ("a"):rep(40) .. "b", ("a"):rep(9000) .. "b" } do
  for _, before in ipairs { 0, 7, 8, 9, 8191, 8192, 8193, 8200, 20000 } do
    local haystack = ("a"):rep(before) .. needle .. "a"
    shows((before + 1) .. " " .. (before + #needle), haystack:find(needle, 1, true))
    shows("nil", haystack:find(needle, before + 2, true))
  end
end
shows("3 2", text:find("", 3))
