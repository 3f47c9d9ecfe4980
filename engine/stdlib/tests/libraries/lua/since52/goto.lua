-- A jump back makes new variables, and a jump out of nested loops leaves them all.
local kept, turn = {}, 0
::again::
local own = turn
kept[#kept + 1] = function() own = own + 10; return own end
turn = turn + 1
if turn < 3 then goto again end
shows("10 11 20 12", kept[1](), kept[2](), kept[1](), kept[3]())

local path = ""
for row = 1, 3 do
  for _, column in ipairs { 1, 2, 3 } do
    if column == 2 then goto next end
    if row == 2 and column == 3 then goto out end
    path = path .. row .. column .. " "
    ::next::
  end
end
::out::
shows("11 13 21 ", path)

local function refused(words, source) assert(select(2, load(source)):find(words, 1, true), source) end
refused("no visible label 'inner'", "goto inner do ::inner:: end")
refused("no visible label 'outer'", "::outer:: local function f() goto outer end")
refused("into the scope of local 'x'", "goto skip local x ::skip:: return x")
refused("already defined", "::twice:: ::twice::")
assert(load "do goto done local x ::done:: end")
