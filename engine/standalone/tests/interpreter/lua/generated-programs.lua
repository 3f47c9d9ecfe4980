-- Runs generated programs and prints what each one did. Takes a seed and a count.
local state, rounds = tonumber(arg[1]) or 1, tonumber(arg[2]) or 1000
local is54, is_luau = _VERSION == "Lua 5.4", typeof ~= nil
local has_goto = not is_luau and _VERSION ~= "Lua 5.1"
local function random(count)
  state = state * 48271 % 2147483647
  return math.floor(state % count + 1)
end
local function pick(choices) return choices[random(#choices)] end
local function plus(list, item) return {item, (table.unpack or unpack)(list)} end
local function with(scope, key, value) return setmetatable({[key] = value}, {__index = scope}) end

-- In a pattern, `$name` is replaced by a choice from that rule, one level deeper. Past the depth
-- limit only the first `leaves` choices are taken.
local rules = {
  literal = {"nil", "true", "false", "0", "1", "2", "-1", "1.5", "300", "70000", "'a'", "'10'", "2^40"},
  order = {"<", "<=", ">", ">=", "==", "~="},
  sign = {"+", "-"},
  logic = {"and", "or"},
  field = {"x", "y", "z"},
  number = {
    leaves = 9, "$N", "$N", "$N", "1", "3", "0.5", "100000", "T.n", "G",
    "($number * $number $sign $number) % 7", "($number $sign $number) % -5.5", "- $number",
    "($any and $number or $number)", "#{$number, $number}", "(function() $N = $N + 1 return 1 end)()",
  },
  any = {
    leaves = 8, "$literal", "$A", "$A", "$N", "T.x", "T[1]", "T[$N]", "...",
    "$any $logic $any", "$any $logic $any $logic $any", "($any)", "not $any", "$number $order $number",
    "($any) == $literal", "($any) ~= ($any)", "P($list)", "O:m($list)", "{$item, $item}", "{$list}",
    "($number .. 's' .. $number)", "$number",
  },
  item = {"$any", "$field = $any", "$field = $literal", "[2] = $any"},
  list = {leaves = 1, "$any", "$any, $any", "$any, $any, $any"},
  target = {"$A", "$A", "T.x", "T[1]", "T[$N]"},
  fault = {"$A.x.y", "$A()", "$A + 1", "$A .. 1", "T.x[1]", "$A:m()", "-T.y", "H.x"},
  statement = {
    leaves = 9, "$A = $any", "$N = $number", "G = $number", "$target, $target = $list", "P($list)",
    "$N, T[$N], $N = $number, $number, $number", "if $any then $J end", "if $any then return $list end",
    "if $number == 1 then P($fault) end",
    "if $any then $block end", "if $any then $block elseif $any then $block else $block end",
    "for i = 1, 2 do K(function() return i end) $loop end", "for _ in ipairs{4, 5} do $loop end",
    "while F() and ($any) do $loop end", "repeat local stop = $any; $block until not F() or stop",
    "P((function(...) $body end)($list))",
  },
}
if is54 then
  rules.bitwise = {"&", "|", "~", "<<", ">>"}
  table.insert(rules.number, "(math.floor($number) $bitwise $count)")
  rules.count = {"1", "3", "64", "-1", "math.floor($number)"}
  -- No `break` here: Lua 5.4.4 can leave such a loop without closing it.
  table.insert(rules.statement, "for _ in next, {6}, nil, C('for') do $body end")
end
if is_luau then
  -- Luau does not say when a variable is read that a call in the same statement changes.
  rules.number[#rules.number] = "(function() return $N end)()"
  for _, number in ipairs{"($number // 2)", "(if $any then $number else $number)"} do table.insert(rules.number, number) end
  for _, any in ipairs{"(if $any then $any else $any)", "`a{$number}b`", "(($any) :: any)"} do table.insert(rules.any, any) end
  for _, statement in ipairs{"$N += $number", "T.n $sign= $number", "for _, _ in {4, 5} do $loop end"} do
    table.insert(rules.statement, statement)
  end
end

local serial, special = 0, {}
local function fresh(prefix) serial = serial + 1; return prefix .. serial end
local function expand(pattern, scope, depth)
  return (pattern:gsub("%$(%a+)", function(name)
    if special[name] then return special[name](scope, depth) end
    local rule = rules[name] or scope[name]
    local choice = rule[random(depth <= 0 and rule.leaves or #rule)]
    return expand(choice, scope, depth - 1)
  end))
end
function special.block(scope, depth)
  local lines = {}
  for index = 1, random(4) do
    local kind, name = random(10), fresh("v")
    if kind == 1 then
      lines[index] = expand("local " .. name .. ", _ = $list", scope, 2)
      scope = with(scope, "A", plus(scope.A, name))
    elseif kind == 2 then
      lines[index] = expand("local " .. name .. " = $number", scope, 2)
      scope = with(scope, "N", plus(scope.N, name))
    elseif kind == 3 and is54 then
      lines[index] = ("local %s <close> = C('%s')"):format(name, name)
    else
      local choice = rules.statement[random(depth <= 0 and rules.statement.leaves or #rules.statement)]
      lines[index] = expand(choice, scope, depth - 1 + (choice:find("%$[bl][lo]") and 0 or 2))
    end
  end
  return "\n" .. table.concat(lines, ";\n") .. "\n"
end
function special.loop(scope, depth)
  local label, jumps = fresh("l"), plus(scope.J, "break")
  if is_luau then jumps = plus(jumps, "continue") end
  if not has_goto then return special.block(with(scope, "J", jumps), depth) end
  return special.block(with(scope, "J", plus(jumps, "goto " .. label)), depth) .. "::" .. label .. "::"
end
function special.body(scope, depth) return special.block(with(scope, "J", {"return"}), depth) end

local function show(value, depth)
  if type(value) ~= "table" then return value == 0 and "0" or tostring(value) end
  if depth == 0 then return "{}" end
  local parts = {}
  for index, key in ipairs{1, 2, 3, "x", "y", "z"} do parts[index] = show(value[key], depth - 1) end
  return "{" .. table.concat(parts, ",") .. "}"
end

-- What the programs call: print, fuel, keep a closure, make something to close, and a method.
local fuel, kept
function P(...)
  for index = 1, select("#", ...) do io.write(show(select(index, ...), 2), " ") end
  io.write("| ")
  return ...
end
function F() fuel = fuel - 1; return fuel > 0 end
function K(closure) kept[#kept + 1] = closure end
function C(name) return setmetatable({}, {__close = function() P(name) end}) end
O = {m = function(_, ...) return P(...) end}

for round = 1, rounds do
  local scope = {A = {"a", "b"}, N = {"n", "m"}, J = {"return"}}
  local source = expand("local T, a, b, n, m = {n = 3}, nil, 'b', 1, 2 $block return a, b, n, m, T", scope, 2)
  fuel, kept, G = 8, {}, 1
  io.write(round, ": ")
  P(pcall(assert((loadstring or load)(source, "=program")), 1, nil, 3))
  for _, closure in ipairs(kept) do P(closure()) end
  io.write("\n")
end
