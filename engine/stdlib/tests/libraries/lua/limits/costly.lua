-- Calls that take a few instructions to make and far longer to finish. Each must run out of fuel.
local long, digits, spaces = ("a"):rep(1e6), ("1"):rep(1e6), (" "):rep(1e6)
local twin, open, percents = ("a"):rep(1e6), ("("):rep(1e6), ("%%"):rep(1e5)
local near_miss, wide_set = ("a"):rep(5e5) .. "b", "[" .. long .. "]"
local continuations, euros = "a" .. ("\128"):rep(1e6), ("\226\130\172"):rep(1e5)
local empty_references = "()" .. ("%1"):rep(1e5)
local list, blanks = {}, {}
for index = 1, 1e5 do list[index], blanks[index] = index * 7919 % 100003, "" end
local load_text = loadstring or load

local cases = {
  function() long:upper() end,
  function() long:reverse() end,
  function() long:sub(2) end,
  function() ("ab"):rep(1e6) end,
  function() long:byte(1, 7000) end,
  function() long:find("b", 1, true) end,
  function() long:find(near_miss, 1, true) end,
  function() ("a"):find(long) end,
  function() long:find("%d") end,
  function() long:match("^a*$") end,
  function() long:match("^a-b") end,
  function() long:match(twin) end,
  function() ("b"):match(wide_set) end,
  function() open:match("^%b()") end,
  function() ("a"):rep(30):match(("a?"):rep(30) .. ("a"):rep(30)) end,
  function() long:gmatch("b")() end,
  function() long:gsub("", "") end,
  function() long:gsub("a", {}) end,
  function() ("a"):gsub("(b*)", empty_references) end,
  function() percents:format() end,
  function() ("%q"):format(long) end,
  function() ("%99.99f%99.99f"):format(1e308, 1e308) end,
  function() os.date(percents) end,
  function() tonumber(digits) end,
  function() tonumber(digits, 2) end,
  function() math.abs(spaces) end,
  function() os.time { year = spaces } end,
  function() print(long) end,
  function() load_text(spaces) end,
  function() table.concat(blanks) end,
  function() table.insert(list, 1, 0) end,
  function() table.remove(list, 1) end,
  function() table.sort(list) end,
  function() table.sort(list, rawequal) end,
  function() (table.unpack or unpack)({}, 1, 7000) end,
}
local function add(condition, case)
  if condition then cases[#cases + 1] = case end
end
add(string.pack, function() spaces:pack() end)
add(string.pack, function() ("c1000000"):pack("") end)
add(string.pack, function() ("z"):unpack(long) end)
add(utf8, function() utf8.len(long) end)
add(utf8, function() utf8.len(euros) end)
add(utf8, function() utf8.offset(continuations, 2) end)
add(utf8, function() utf8.codes("")(continuations, 1) end)
add(math.tointeger, function() math.tointeger(spaces) end)
add(math.tointeger, function() table.move({}, 1, 1e9, 2) end)
add(math.tointeger, function() return spaces + 1 end)
local many_locals = math.type and load(("do local a end "):rep(2e4) .. "local bad <close> = 1")
add(many_locals, function() for _ = 1, 10 do pcall(many_locals) end end)
add(warn, function() warn(long) end)
add(table.maxn, function() table.maxn(list) end)
add(table.foreach, function() table.foreach(list, function() end) end)
add(table.find, function() table.find(list, -1) end)
add(table.clone, function() table.clone(list) end)
add(table.create, function() table.create(1e6) end)
add(string.split, function() long:split("a") end)
local block = buffer and buffer.create(1e6)
add(buffer, function() buffer.create(1e6) end)
add(buffer, function() buffer.fill(block, 0, 1) end)
add(buffer, function() buffer.copy(block, 0, block, 1) end)
add(buffer, function() buffer.writestring(block, 0, long) end)
add(buffer, function() buffer.tostring(block) end)
return cases
