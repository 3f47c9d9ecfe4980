-- The names that the seeds call. Here they check nothing, so that a mutated seed runs on.
function shows(...) return ... end
function fails(_, ...) return pcall(...) end

-- Objects that are older than the checkpoint, for a script to change.
local count = 0
old = { list = {}, map = {}, weak = setmetatable({}, { __mode = "kv" }) }
for index = 1, 200 do old.list[index], old.map["k" .. index] = index, index end
function old.count() count = count + 1 return count end
old.next = coroutine.wrap(function(...) while true do coroutine.yield({ ... }) end end)
old.next(1, 2)
