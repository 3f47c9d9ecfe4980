-- Changes every other kind of old object, and prints what it sees. It can run any number of times.
print((old.count({ "kept by an upvalue" })), bump({ "kept by a userdata" }), old.words(), math.random(1000))

-- The old coroutine's stack shrinks, grows, and shrinks again.
for _, depth in ipairs { 0, 20, 0 } do
  print(old.suspended(depth))
  collectgarbage()
end
print((coroutine.resume(old.unstarted, 1)))
if old.closing then print(coroutine.close(old.closing), (coroutine.close(old.failed))) end
if old.bytes then buffer.writeu8(old.bytes, 1, buffer.readu8(old.bytes, 1) + 1) end
if setfenv then setfenv(old.count, { "environment" }) end
if table.freeze and not table.isfrozen(old.object) then table.freeze(old.object) end
getmetatable("").added, litter = {}, old.count
