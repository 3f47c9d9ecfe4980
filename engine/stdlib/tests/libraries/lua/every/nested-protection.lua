-- Protected calls nest only so deep, whether or not there is Lua code between them.
local function innermost(...) return (select(-1, ...)) end
local depth = 0
local function protect()
  depth = depth + 1
  return innermost(pcall(protect))
end
assert(protect():find "stack overflow" and depth > 100 and depth <= 20000)

local chain = {}
for index = 1, 400 do chain[index] = pcall end
assert(innermost(pcall((table.unpack or unpack)(chain))):find "stack overflow")

local function resume() return innermost(coroutine.resume(coroutine.create(resume))) end
assert(resume():find "stack overflow")
