-- `goto` as LuaJIT has it: a statement before a name, and otherwise a name.
local odd = {}
for index = 1, 9 do
  if index % 2 == 0 then goto continue end
  odd[#odd + 1] = function() return index end
  if index < 5 then goto continue end
  break
  ::continue::
end
shows("3 1 5", #odd, odd[1](), odd[3]())

local goto = { goto = 1 }
goto.goto = goto.goto + 1
shows("2", goto.goto)
assert(select(2, loadstring("goto nowhere")):find("no visible label 'nowhere'"))
