-- A closure that would be just like the last one is that one.
local shared = 1
local function make() return function() return shared end end
local function make_fresh(own) return function() return own end end
collectgarbage()
assert(make() == make() and make_fresh(1) ~= make_fresh(1))

-- Reusing it does not keep it alive.
local weak = setmetatable({ make_fresh(2) }, { __mode = "v" })
collectgarbage()
assert(weak[1] == nil and make_fresh(3)() == 3)
