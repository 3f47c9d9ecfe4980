local check, regex = require("check"), require("regex")
local same, raises = check.same, check.raises

local date = regex.new([[(?<year>\d{4})-(\d\d)(-(?<day>\d\d))?]])
same(date:captures("on 2024-05"), { "2024", "05", false, false, year = "2024" })
same(date:captures("2024-05-17").day, "17")
same(date:captures("never"), nil)
same({ date:find("1999-01 2024-05", 2) }, { 9, 15 })
same({ regex.find("b", "abab", -1) }, { 4, 4 })
same(regex.find("", "ab", 4), nil)
same(regex.match("^b", "ab", 2), nil)
same(regex.find_all("x", "abc"), json.array())
same(regex.find_all("", "aé"), { "", "", "" })
same(regex.find_all([[\w+]], "één\255twee drie", 2), { "één", "twee" })
same(regex.split([[\s*,\s*]], "a , b,,c", 3), { "a", "b", ",c" })

same(date:replace("2024-05 1999-01", "$2/${year}x$$$day", 1), "05/2024x$ 1999-01")
same(regex.replace("(a)", "a", "$1st $0"), "ast a")
same(regex.replace("[a-c]", "abc", function(found) return found ~= "b" and found:byte() end), "97b99")
same(date:replace("2024-05", function(_, groups) return date:replace(groups.year .. "-01", "$2") end), "01")
raises("no group 'month'", date.replace, date, "2024-05", "$month")
raises("no group ''", date.replace, date, "2024-05", "5$")
raises("no group '1'", date.replace, date, "2024-05", "${1")
raises("must be a string, not a table", regex.replace, "a", "a", function() return {} end)
assert(regex.is_match("^" .. regex.escape("1+1=[2]?") .. "$", "1+1=[2]?"))

-- No pattern backtracks.
assert(not regex.is_match("^(a+)+$", ("a"):rep(5000) .. "b"))
assert(regex.is_match([[(?i)^[\w.+-]{1,64}@[\w-]{1,63}(\.\p{L}{2,63})+[\s\S]*$]], "Zoë@Example.ORG"))

raises("unclosed group, at byte 2", regex.new, "a(b")
raises("look-around", regex.new, "a(?=b)")
raises("the limit is 16384", regex.new, ("a"):rep(16385))
raises("more than 65536 steps", regex.new, "(a{1000}){1000}")
raises("more than 100 groups", regex.new, ("(a)"):rep(101))
raises("nested", regex.new, ("(?:"):rep(200) .. (")"):rep(200))
raises("classes are too large", regex.new, "(?i)" .. ([[\p{Any}]]):rep(10))
raises("classes are too large", regex.new, "(?i)" .. ("[[^a]b]"):rep(10))
assert(regex.is_match([[\p{age=15.0}]], "a"))
raises("classes are too large", regex.new, ([[\p{A_ge=15.0}]]):rep(10))

-- What PCRE and Python take, and the crate's syntax lacks.
for pattern, found in pairs({
  [ [[a{,2}b]] ] = "aab", [ [[\Q{x}\E]] ] = "{x}", [ [[b\h\{]] ] = "b {", [ [[(?'n'a)(?#note)b]] ] = "ab",
  [ [[\d-[\d-.]+\Z]] ] = "1-2.3", [ [[ {x]] ] = " {x",
}) do
  check.same(regex.match(pattern, "aaab {x} 1-2.3"), found)
end
for pattern, found in pairs({
  [ [[\|{2}[\w-.]+]] ] = "||é", [ [[(?x)\Q A\E]] ] = " A", [ [[(?a)\b\w+]] ] = "A", [ [[\101\E\xA?\p{^L}\N]] ] = "A\1b",
  [ [[\cA]] ] = "\1",
}) do
  check.same(regex.match(pattern, "||é A\1b"), found)
end
