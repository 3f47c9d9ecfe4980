-- Every way out of a scope closes its variables once, last first.
local log = {}
local function resource(name)
  return setmetatable({}, {__close = function() log[#log + 1] = name end})
end
local function closed(f)
  log = {}
  local results = table.pack(f())
  return table.concat(log), table.unpack(results, 1, results.n)
end

shows("ba 1 2", closed(function()
  local a <close>, one = resource "a", 1
  for _ in next, {1}, nil, resource "b" do return (function() return one, 2 end)() end
end))

shows("ba!", closed(function()
  for _ in next, {1, 2}, nil, resource "a" do
    while true do
      local b <close> = resource "b"
      if b then break end
    end
    break
  end
  log[#log + 1] = "!"
end))

shows("13", closed(function()
  for i = 1, 3 do
    if i == 2 then goto continue end
    local r <close> = resource(i)
    ::continue::
  end
end))

shows("1?2?", closed(function()
  local i = 0
  repeat
    i = i + 1
    local r <close> = resource "?"
  until table.insert(log, i) or i == 2
end))

shows("12", closed(function()
  local i = 0
  ::again::
  i = i + 1
  local r <close> = resource(i)
  local function captures() return r end
  if i < 2 and captures() then goto again end
end))
