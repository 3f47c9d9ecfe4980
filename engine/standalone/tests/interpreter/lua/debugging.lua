local captured = "up"
local function sample(first, ...)
  local info = debug.getinfo(1)
  shows("sample local Lua 3 2 1 true", info.name, info.namewhat, info.what, info.currentline,
    info.linedefined, info.nparams, info.isvararg)
  shows("first 1", debug.getlocal(1, 1))
  shows("(vararg) 2", debug.getlocal(1, -1))
  shows("first changed", debug.setlocal(1, 1, "changed"), first)
  return captured
end
sample(1, 2)
shows("first nil", debug.getlocal(sample, 1), debug.getinfo(100))
shows("C -1", debug.getinfo(print).what, debug.getinfo(print).currentline)
fails("invalid option", debug.getinfo, 1, "X")
fails("level out of range", debug.getlocal, 100, 1)

local other = "other"
local function a() return captured end
local function b() return other end
shows("captured up", debug.getupvalue(a, 1))
shows("captured new", debug.setupvalue(a, 1, "new"), captured)
debug.upvaluejoin(b, 1, a, 1)
assert(b() == "new" and debug.upvalueid(a, 1) == debug.upvalueid(b, 1))

local co = coroutine.create(function(held)
  coroutine.yield()
  return held
end)
local lines = {}
debug.sethook(co, function(_, line) lines[#lines + 1] = line end, "l")
coroutine.resume(co, "before")
shows("held before", debug.getlocal(co, 1, 1))
shows("26 l nil", debug.getinfo(co, 1, "l").currentline, select(2, debug.gethook(co)), debug.gethook())
debug.setlocal(co, 1, 1, "after")
shows("true after", coroutine.resume(co))
shows("26 27", table.unpack(lines))

shows("0", debug.getinfo(print, "u").nups)
debug.setmetatable(0, { __index = math })
shows("3", (-3):abs())
assert(debug.getregistry()._LOADED == package.loaded)
