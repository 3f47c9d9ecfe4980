-- What the stand-ins give, and each way in which they might reach the host's own values.
local check = require("check")
local same, raises, rejects = check.same, check.raises, check.rejects

assert(package.loaded.check == check and require("io") == io)
assert(cjson == require("cjson") and require("log") == "the script's own")
package.preload.made = function(name) return { name } end
same(require("made"), { "made" })
package.loaded.counter = "replaced"
same(require("counter"), "replaced")
rejects("No such file", io.open("data.txt", "w"))
raises("No such file", io.lines, "data.txt")
raises("No such file", io.output, "data.txt")
assert(io.read() == nil and os.getenv("PATH") == nil)
assert(not (io.popen or io.tmpfile or package.loadlib or package.searchers or os.execute))
assert(not (debug.getregistry or debug.sethook or debug.setlocal or debug.getuservalue or debug.getfenv))

local secret = 1
local function own() return secret end
same({ debug.getupvalue(own, 1) }, { "secret", 1 })
debug.setupvalue(own, 1, 2)
same(secret, 2)

local cjson, big = require("cjson"), json.decode("18446744073709551617")
local natives = { require, cjson.encode, coroutine.wrap(own), ("a"):gmatch("a"), ipairs({}), io.write, pairs }
for _, native in ipairs(natives) do
  for number = -1, 3 do
    assert(debug.getupvalue(native, number) == nil and debug.setupvalue(native, number, {}) == nil)
    assert(debug.getlocal(native, number) == nil)
    if debug.upvaluejoin then
      assert(debug.upvalueid(native, number) == nil)
      raises("invalid upvalue", debug.upvaluejoin, own, 1, native, number)
      raises("invalid upvalue", debug.upvaluejoin, native, number, own, 1)
    end
  end
end

-- Called from a native function, a script sees nothing of that frame, nor of those below the script.
local function look_down()
  for level = 0, 20 do
    local info = debug.getinfo(level)
    if not info then return end
    for number = -2, 12 do
      local name = debug.getlocal(level, number)
      assert(name == nil or info.what ~= "C" and name:sub(1, 1) ~= "(", name)
    end
    assert(info.what ~= "C" or info.func == nil)
  end
end
package.preload.nested = look_down
require("nested")
table.sort({ 1, 2 }, look_down)
require("regex").replace("a", "a", look_down)
xpcall(error, look_down)

for _, value in ipairs({ "", 1, true, own, io.stdout, json.null, big, require("decimal").new(1), coroutine.create(own) }) do
  assert(debug.getmetatable(value) == nil)
  raises("table expected", debug.setmetatable, value, {})
end
local protected = setmetatable({}, { __metatable = "mine" })
same(debug.getmetatable(protected), "mine")
raises("protected", debug.setmetatable, protected, nil)
for _, library in ipairs({ string, debug, io, getmetatable("") }) do
  raises("readonly", debug.setmetatable, library, {})
end
same(getmetatable(io.stdout), "FILE*")
