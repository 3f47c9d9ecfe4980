local spread = table.unpack or unpack
local function count(...) return select("#", ...) end
local function pass(...) return ... end
local function shifted(first, second, ...) return count(...), second, first, ... end

shows("0 1 3 1", count(), count(nil), count(pass(nil, nil, nil)), count((pass(1, 2))))
shows("0 nil 1", shifted(1))
shows("2 2 1 3 nil", shifted(1, 2, 3, nil))
shows("1 3 4", spread { pass(1, 2), pass(3, 4) })
shows("c b c", select(-1, "a", "b", "c"), select(2, "a", "b", "c"))

-- More values than a frame has registers pass through calls, tail calls, tables and coroutines.
local function tail(turns, ...)
  if turns == 0 then return ... end
  return tail(turns - 1, {}, ...)
end
shows("303", count(tail(3, spread({}, 1, 300))))
shows("301", count(pcall(pass, spread({}, 1, 300))))
shows("300", coroutine.wrap(function(...) return count(coroutine.wrap(pass)(...)) end)(spread({}, 1, 300)))

-- Extra arguments are kept alive by the frame alone.
local function collected(_, ...)
  collectgarbage()
  local first, second = ...
  return first[1], second[1]
end
shows("a b", collected({}, { "a" }, { "b" }))

local callable = setmetatable({}, { __call = function(_, ...) return count(...), ... end })
shows("2 nil x", (function(...) return callable(...) end)(nil, "x"))
