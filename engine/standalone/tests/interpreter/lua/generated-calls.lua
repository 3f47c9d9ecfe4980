-- Prints library calls on generated arguments, with their results. Takes a seed and a count.
local state, rounds = tonumber(arg[1]) or 1, tonumber(arg[2]) or 3000
local function random(low, high)
  state = state * 48271 % 2147483647
  return math.floor(low + state % (high - low + 1))
end
local function pick(choices) return choices[random(1, #choices)] end
local function join(choices, most)
  local text = ""
  for _ = 1, random(0, most) do text = text .. pick(choices) end
  return text
end
local function words(text)
  local list = {}
  for word in text:gmatch("%S+") do list[#list + 1] = word end
  return list
end

local function show(...)
  local texts = {}
  for index = 1, select("#", ...) do
    local value = select(index, ...)
    if value ~= value then
      texts[index] = "nan"
    elseif type(value) == "string" then
      -- How an error names its function depends on the order of a table.
      texts[index] = '"' .. value:gsub(" to '[%w.?]*' ", " "):gsub("^.*%-calls", ""):gsub("[^ -~]", function(c) return "\\" .. c:byte() end) .. '"'
    elseif type(value) == "table" then
      texts[index] = show(value.month, value.day, value.sec)
    else
      texts[index] = tostring(value)
    end
  end
  return table.concat(texts, ", ")
end
local function try(name, f, ...)
  local arguments = show(...)
  io.write(name, "(", arguments, ") = ", show(pcall(f, ...)), "\n")
end

local function all_matches(subject, pattern)
  local found = {}
  for first, second in subject:gmatch(pattern) do found[#found + 1] = show(first, second) end
  return table.concat(found, ";")
end
local letters = { "a", "a", "b", "b", "1", " ", "(", ")", "-", "]", "^", "A", "\0" }
local items = words [==[a a b b . . %a %d %s %W %z [ab] [^a] [a-c1] []] [%]-] [%d-] * * + + - - ? ? ( ( ) ) () (.) (a*)
  %a+ [^a]+ ^ $ %1 %2 %b() %baa %f[%w] %f[^a] % [ %( %g]==]
local replacements = words "x %0 %1 %2 %% % %y"

local function float()
  return pick { 1, -1 } * pick {
    random(0, 2000) / 8, random(0, 1e6) / 1000, random(1, 1e9) * 10 ^ random(-30, 30), 2 ^ random(-1074, 1023),
    random(1, 1e9) * 2 ^ random(-1060, 990), 10 ^ random(0, 20) - 0.5, 0.0, 1 / 0,
  }
end
local function integer()
  if math.type then return pick { random(-300, 300), random(0, 1e9) * math.floor(2 ^ random(0, 62)), math.mininteger, 0 } end
  return pick { random(0, 300), random(0, 1e9), 0 }
end
local function modifiers()
  return "%" .. join({ "-", "+", " ", "#", "0" }, 2) .. pick { "", "", random(1, 30) }
    .. pick { "", ".", "." .. random(0, 6), "." .. random(0, 40) }
end
local float_conversions = words(_VERSION == "Lua 5.1" and "e E f f g g G" or "e E f f g g G a A")
-- Luau has fewer directives, and miscounts a month that is long before the year's start.
local date_directives = words(typeof and "a A b B c d H I j m M p S U w W x X y Y z" or "a b c C d D e F g G I j p r U V W u y z")
local first_month = typeof and -9 or -30
local fields = words "b B h H i i3 I5 l j J T i9 I16 f d n s1 s z c2 x Xi4 Xd < > = ! !2 !4 X i0"
local encodings = { "a", "\195\169", "\226\130\172", "\240\159\152\128", "\128", "\237\160\128", "\226", "\248\136\128\128\128" }

-- Operands are source text, so that each operator runs on variables, on a constant and folded.
local operators = words(math.type and "+ - * / % ^ // & | ~ << >> < <= == .." or "+ - * / % ^ < <= == .." .. (typeof and " //" or ""))
local edges = words [[0 1 -1 2 3 -7 63 64 -64 255 32767 32768 2147483647 -2147483648 4294967296 0.5 -2.5 3.0 1e15 1e308 1/0
  -1/0 0/0 2^53 9007199254740993 2^63 -2^63 9223372036854775807 -9223372036854775807-1 '10' '0x10' '1e1' '2.5' 'x' nil]]
local function operand()
  local real = float()
  -- Lua 5.1 takes the constants 0 and -0 for one.
  if real == 0 and not math.type then real = 1 end
  return "(" .. pick { pick(edges), pick(edges), ("%d"):format(integer()), real * 0 == 0 and ("%.17g"):format(real) or 1 } .. ")"
end
local function evaluate(source)
  local results = { pcall(assert((loadstring or load)(source, "=arithmetic"))) }
  -- So it does with a zero that was folded.
  if not math.type and results[2] == 0 then return 0 end
  return results[2]
end
local function arithmetic()
  local a, operator, b = operand(), " " .. pick(operators) .. " ", operand()
  if operator == " .. " and (a .. b):find "0/0" then return end
  local start = "local a, b = " .. a .. ", " .. b .. " return "
  for _, form in ipairs { "a" .. operator .. "b", "a" .. operator .. b, a .. operator .. "b", a .. operator .. b } do
    try("evaluate", evaluate, start .. form)
  end
  try("evaluate", evaluate, start .. pick { "-a", math.type and "~a" or "not a" })
  if math.type then
    try("evaluate", evaluate, start .. pick(words "math.tointeger(a+0) math.ult(a,b) math.fmod(a,b) math.abs(a+0)"))
    local count = "(function() local s = '' for i = a, b, %s do s = s .. i .. ' ' if #s > 40 then break end end return s end)()"
    if not (a .. b):find "0/0" then try("evaluate", evaluate, start .. count:format(pick(words "1 -1 2.5 1<<62 -1<<63"))) end
  end
end

for _ = 1, rounds do
  arithmetic()
  local subject, pattern, i, j = join(letters, 8), join(items, 5), random(-10, 10), random(-10, 10)
  try("find", string.find, subject, pattern, i)
  try("match", string.match, subject, pattern)
  try("gmatch", all_matches, subject, pattern)
  try("gsub", string.gsub, subject, pattern, join(replacements, 2))
  try("sub", string.sub, subject, i, j)
  try("byte", string.byte, subject, i, j)

  -- The GNU C library drops the zeros of `%#g` when rounding adds a digit, against the standard.
  local directive = (modifiers() .. pick(float_conversions)):gsub("#+(.*[gG])", "%1")
  try("format", string.format, directive, float())
  try("format", string.format, modifiers() .. pick(words "d i u o x X"), integer())
  try("format", string.format, pick { "%q", modifiers() .. "s" }, join({ "a", "1", "\n", "\r", "\1", '"' }, 5))
  try("tonumber", tonumber, join(words "1 0 9 f z . e - + 0x p", 5) .. pick { "", " " })
  try("tonumber", tonumber, join(words "1 0 9 f Z -", 4), random(2, 36))
  for _, name in ipairs(words "floor ceil abs modf frexp fmod max sqrt") do try(name, math[name], float(), float()) end
  try("ldexp", math.ldexp, float(), random(-2200, 2200))
  try("date", os.date, "!%" .. pick(date_directives), random(0, 2e9) * pick { 1, 7, -1 })
  try("time", os.time, { year = 2000, month = random(first_month, 30), day = random(-400, 400), sec = random(-1e5, 1e5) })

  if string.pack then
    local layout, text = join(fields, 3), join(encodings, 4)
    try("pack", string.pack, layout, integer(), pick { integer(), "ab" }, random(0, 99))
    try("unpack", string.unpack, layout, join({ "\0", "\0", "\1", "\255", "abcd" }, 30), random(-2, 3))
    try("packsize", string.packsize, layout)
    try("format", string.format, "%q", pick { float(), integer() })
    try("len", utf8.len, text, i, j, random(0, 1) == 1)
    try("codepoint", utf8.codepoint, text, i, j, random(0, 1) == 1)
    try("offset", utf8.offset, text, random(-3, 3), i)
    try("char", utf8.char, math.floor(random(0, 2147483646) / 2 ^ random(0, 31)))
  end
  if bit32 then
    for _, name in ipairs(words "band arshift lshift rshift lrotate extract") do
      try(name, bit32[name], random(-2e9, 0) * 3 / 2, random(-40, 40))
    end
  end
end
