-- A call that waits, in each place where plain Lua could not yield. The input is a server's URL.
local check, kv, http, secrets = require("check"), require("kv"), require("http"), require("secrets")
local function reach(value)
  kv.set("echo", value)
  assert(secrets.get("missing " .. value) == nil)
  return tonumber(http.post(input .. "/mirror", tostring(kv.get("echo"))).body)
end

local numbers = { 3, 1, 2 }
table.sort(numbers, function(left, right) return reach(left) < reach(right) end)
check.same(numbers, { 1, 2, 3 })
check.same(setmetatable({}, { __index = function(_, key) return reach(key) end })[4], 4)
check.same(coroutine.wrap(function() coroutine.yield(reach(5)) end)(), 5)
check.same(("6"):gsub("%d", reach), "6")
check.same(require("regex").replace("7", "7", reach), "7")
check.same(require("counter"), 1)
