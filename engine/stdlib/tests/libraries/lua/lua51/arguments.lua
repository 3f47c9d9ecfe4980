-- A vararg function has its extra arguments in `arg`, unless it uses `...`.
local function old(_, ...) return arg.n, arg[1], arg[2] end
local function new(...) return arg, ... end
shows("3 nil b", old(0, nil, "b", nil))
shows("0 nil nil", old())
shows("nil a", new("a"))

local goto = "\q"
shows("q", goto)
