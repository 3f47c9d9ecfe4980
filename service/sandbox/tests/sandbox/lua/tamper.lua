-- Describes every table that a script can reach. Then, if asked, tries each way to change them.
local next, type, pcall, tostring, rawget, rawset = next, type, pcall, tostring, rawget, rawset
local getmetatable, setmetatable, getfenv, setfenv = getmetatable, setmetatable, getfenv, setfenv
local freeze, isfrozen, clear, newproxy = table.freeze, table.isfrozen, table.clear, newproxy
local insert, concat, tampers = table.insert, table.concat, input.tamper
local load, globals = loadstring or load, _G
input = nil

local extensible = { [string] = true, [table] = true, [math] = true, [os] = true }
local found, seen = {}, {}
local function visit(value)
  local kind = type(value)
  if seen[value] or (kind ~= "table" and kind ~= "function") then return end
  seen[value], found[#found + 1] = true, value
  if kind == "function" then return getfenv and visit(getfenv(value)) end
  for _, member in next, value do visit(member) end
  visit(getmetatable(value) or false)
end
visit(globals)
visit(getmetatable(""))
visit(getmetatable(json.null) or false)
visit(vector and getmetatable(vector.zero) or false)
visit(getfenv and getfenv(0) or false)
visit(newproxy and getmetatable(newproxy(true)) or false)

local function describe(object)
  local words = { tostring(getmetatable(object) ~= nil), tostring(isfrozen and isfrozen(object)) }
  for key, member in next, object do words[#words + 1] = tostring(key) .. "=" .. type(member) end
  return concat(words, " ")
end

local report = { load("return tostring(planted)")() }
for _, object in next, found do
  if type(object) == "table" then report[#report + 1] = describe(object) end
end
if not tampers then return report end

local trap = { __index = function() return "planted" end, planted = true }
local changed = 0
for _, object in next, found do
  if type(object) == "function" then
    if setfenv and pcall(setfenv, object, trap) then changed = changed + 1 end
  else
    local before, key = describe(object), next(object)
    pcall(function() object.planted = true end)
    pcall(rawset, object, key, nil)
    pcall(insert, object, true)
    pcall(clear, object)
    pcall(rawset, object, "planted", true)
    pcall(setmetatable, object, trap)
    pcall(freeze, object)
    if extensible[object] then rawset(object, "planted", nil) end
    -- Only the globals and a new proxy's empty metatable are the script's own.
    if object ~= globals and key ~= nil and describe(object) ~= before then changed = changed + 1 end
  end
end
if setfenv then
  pcall(setfenv, 0, trap)
  pcall(setfenv, 1, trap)
end
return { changed, rawget(globals, "planted") }
