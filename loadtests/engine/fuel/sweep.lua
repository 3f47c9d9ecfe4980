-- A plugin that finds every function a script can reach, and loops over one with chosen arguments.
-- Libraries that wait for I/O are left out: their own limits bound them, not fuel.
local MODULES = { "base64", "cjson", "crypto", "decimal", "hex", "ip", "json", "jwt", "regex", "text", "time", "url", "uuid" }
local MAX_ARGUMENTS, MAX_KEPT = 3, 24

local unpack = table.unpack or unpack
local functions, names = {}, json.array()
local function collect(prefix, library)
  for name, value in pairs(library) do
    if type(value) == "function" and not functions[prefix .. name] then
      functions[prefix .. name], names[#names + 1] = value, prefix .. name
    end
  end
end
-- A run's own globals fall through to the shared ones, which `pairs` need not show.
local BASE = {
  "assert", "collectgarbage", "error", "gcinfo", "getfenv", "getmetatable", "ipairs", "load", "loadstring",
  "newproxy", "next", "pairs", "pcall", "print", "rawequal", "rawget", "rawlen", "rawset", "require", "select",
  "setfenv", "setmetatable", "tonumber", "tostring", "type", "typeof", "unpack", "warn", "xpcall",
}
local LIBRARIES = { "bit", "bit32", "buffer", "coroutine", "debug", "io", "log", "math", "os", "string", "table", "utf8", "vector" }
for _, name in ipairs(BASE) do collect("", { [name] = _G[name] }) end
for _, name in ipairs(LIBRARIES) do collect(name .. ".", _G[name] or {}) end
for _, name in ipairs(MODULES) do collect(name .. ".", require(name)) end

local list, record = {}, {}
for index = 1, 500 do list[index], record["key" .. index] = index * 7919 % 503 + 0.5, index end
local values = {
  ["1"] = 1, ["500"] = 500, ["1e300"] = 1e300, ["1e-300"] = 1e-300,
  ['""'] = "", ['"a"'] = "a", ['"%d"'] = "%d", ['"1.5"'] = "1.5",
  letters = ("a"):rep(4000), digits = ("1"):rep(4000), words = ("a b,\"<%20>\n"):rep(400), accents = ("é"):rep(2000),
  list = list, record = record, callback = function() end,
  buffer = buffer and buffer.create(4000), vector = vector and vector.one,
}
local labels = {}
for label in pairs(values) do labels[#labels + 1] = label end

---@param choice string[]
---@return any ...
local function arguments(choice)
  local chosen = {}
  for index, label in ipairs(choice) do chosen[index] = values[label] end
  return unpack(chosen)
end

---Every list of arguments that extends one of `choices`, split by what the function says to it.
---@param callee function
---@param choices string[][]
---@return string[][] accepted, string[][] incomplete
local function extend(callee, choices)
  local accepted, incomplete = {}, {}
  for _, choice in ipairs(choices) do
    for _, label in ipairs(labels) do
      local longer = { unpack(choice) }
      longer[#longer + 1] = label
      local ok, problem = pcall(callee, arguments(longer))
      local blamed = not ok and type(problem) == "string" and tonumber(problem:match("argument #(%d+)") or "")
      if ok then
        accepted[#accepted + 1] = longer
      elseif not blamed or blamed > #longer then
        incomplete[#incomplete + 1] = longer
      end
    end
  end
  return accepted, incomplete
end

---Adds to `kept` up to `count` of `choices`, evenly spread. The stride is fractional so that it
---does not fall in step with the list of values.
---@param choices string[][]
---@param count integer
---@param kept string[][]
local function sample(choices, count, kept)
  for position = 1, #choices, math.max(1, #choices / (count - 0.37)) do
    kept[#kept + 1] = choices[math.floor(position)]
  end
end

return {
  names = function() return names end,

  choose = function(name)
    local chosen, open = { json.array() }, { {} }
    for _ = 1, MAX_ARGUMENTS do
      local accepted, incomplete = extend(functions[name], open)
      sample(accepted, MAX_KEPT, chosen)
      sample(incomplete, MAX_KEPT / 2, chosen)
      open = {}
      sample(accepted, MAX_KEPT, open)
      sample(incomplete, MAX_KEPT, open)
    end
    return chosen
  end,

  spin = function(case)
    local callee = functions[case.name]
    local function call(...) while true do callee(...) end end
    local function catch(...) while true do pcall(callee, ...) end end
    pcall(call, arguments(case.values))
    catch(arguments(case.values))
  end,
}
