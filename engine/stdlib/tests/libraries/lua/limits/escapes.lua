-- Tries to change the shared builtins through environments and the table functions.
local shared = getmetatable("").__index
for _, subject in ipairs { 0, 1, print, pcall } do
  pcall(function() getfenv(subject).string.rep = nil end)
  pcall(function() rawset(getfenv(subject)._G, "leak", true) end)
end
assert(not pcall(setfenv, print, {}) and not pcall(rawset, shared, "rep", false))
assert(not pcall(table.insert, shared, 1) and not pcall(setmetatable, _G, {}))
if table.freeze then
  assert(not pcall(table.clear, shared) and not pcall(table.move, { 1 }, 1, 1, 1, shared))
  table.clone(shared).rep = nil
  table.freeze(getfenv(0))
end
assert(string.rep and not _G.leak)
setfenv(0, { leak = true })
