-- A script adds to four libraries, and changes and removes only what it added.
local check = require("check")
local function names(library)
  local list = {}
  for name in pairs(library) do list[#list + 1] = name end
  return list
end

for _, library in ipairs({ string, table, math, os }) do
  local builtins = names(library)
  -- Enough to rebuild the table several times.
  for round = 1, 3 do
    for index = 1, 100 do library["added" .. round .. "_" .. index] = index end
    for index = 1, 100 do library["added" .. round .. "_" .. index] = nil end
  end
  library.mine = 1
  rawset(library, "mine", library.mine + 1)
  check.same({ library.mine, #names(library) }, { 2, #builtins + 1 })
  for _, name in ipairs(builtins) do
    check.raises("readonly", function() library[name] = nil end)
    check.raises("readonly", rawset, library, name, print)
  end
  check.raises("readonly", rawset, library, library, 1)
  check.raises("readonly", setmetatable, library, {})
end
check.raises("readonly", require("table.clear"), string)
function string.twice(text) return text .. text end
check.same(("a"):twice(), "aa")
check.same({ require("lib"), (require("lib/init")) }, { "lib.init", "lib.init" })
assert(require("./counter") == require("counter"))
