-- The places where the compiler takes a short cut, and must not be caught at it.
local load = loadstring or load

do -- A local keeps its old value until the whole right-hand side has been evaluated.
  local a, b = 1, 2
  a = b and a
  shows("1", a)
  a = false or (a + 1)
  a = {a, {x = a}}
  a = {x = a[1], y = a[2].x}
  shows("2 2", a.x, a.y)
  b = b == 2
  shows("true", b)
  local c = 3
  c = (c > 5 and 0) or c
  shows("3", c)
end

do -- A captured local is read when its operator runs, as any other local is.
  local n, t = 1, {}
  local function bump() n = n + 10; return 1 end
  shows("12", n + bump())
  t[n] = bump()
  shows("1", t[21])
end

do -- A multiple assignment evaluates everything before it assigns anything.
  local a, b, c, t = 1, 2, 3, {}
  a, b, c = b, c, a
  shows("2 3 1", a, b, c)
  t[a], a, t[b], b = "x", 7, "y", 8
  shows("x y 7 8", t[2], t[3], a, b)
  local old = t
  ;(function() t.k, t = 1, {} end)()
  shows("1 nil", old.k, t.k)
  a, b, c = (function() return 4, 5 end)()
  shows("4 5 nil", a, b, c)
end

do -- Each turn of a loop has its own variables.
  local kept, turn = {}, 0
  for i = 1, 2 do kept[#kept + 1] = function() i = i + 1; return i end end
  repeat
    local own = turn
    turn = turn + 1
    kept[#kept + 1] = function() return own end
  until own == 1
  shows("2 3 3 0 1", kept[1](), kept[1](), kept[2](), kept[3](), kept[4]())
end

do -- Metamethods see their operands in the written order, whichever one is a literal.
  local function both(a, b) return type(a) .. "," .. type(b) end
  local t = setmetatable({}, {__add = both, __mul = both, __sub = both, __div = both})
  shows("number,table table,number number,table", 1 + t, t + 1, 0.5 + t)
  shows("number,table number,table number,table", 2 * t, 2 - t, 2 / t)
end

do -- Folding gives what the VM gives.
  local values = {"0", "1", "-1", "7", "-3", "2.5", "-0.5", "1e308"}
  for operator in ("+-*/%^"):gmatch(".") do
    for _, a in ipairs(values) do
      for _, b in ipairs(values) do
        local _, folded = pcall(load(("return (%s) %s (%s)"):format(a, operator, b)))
        local ran, computed = pcall(load(("local a, b = %s, %s return a %s b"):format(a, b, operator)))
        assert(not ran or folded == computed or (folded ~= folded and computed ~= computed), a .. operator .. b)
      end
    end
  end
end

do -- Constructors of any size keep their items in order.
  local items, fields = {}, {}
  for i = 1, 600 do items[i], fields[i] = i, ("k%d = %d + one"):format(i, i) end
  local list = load("return {" .. table.concat(items, ",") .. ", ...}")("last")
  shows("601 51 600 last", #list, list[51], list[600], list[601])
  local record = load("local one = ... return {" .. table.concat(fields, ",") .. "}")(1)
  shows("2 601", record.k1, record.k600)
  shows("nil 2", ({x = 1, x = nil}).x, ({x = list, x = 2}).x)
end

do -- A name may be of any length.
  local name = ("n"):rep(100)
  local source = ("local t = {@ = function(self) return self.x end, x = 5} @ = t:@() return @"):gsub("@", name)
  shows("5", load(source)())
end
