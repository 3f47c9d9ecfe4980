-- A message shows only the start of a name, however long a script makes it.
local load, name = loadstring or load, ("n"):rep(2000)
local function is_brief(source)
  local succeeded, message = pcall(assert(load((source:gsub("@", name)), "=source")))
  assert(not succeeded and #message < 700, source)
end
is_brief "local @; @.x = 1"
is_brief "({}):@()"
is_brief "local t = { @ = string.rep }; t.@()"
is_brief "collectgarbage('@')"
is_brief "local t = setmetatable({}, { __name = '@' }); return t < t"
is_brief "string.rep(setmetatable({}, { __name = '@' }))"
if _VERSION == "Lua 5.4" then
  is_brief "local @ <close> = 1"
end
