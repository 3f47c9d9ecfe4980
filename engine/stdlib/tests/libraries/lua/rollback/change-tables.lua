-- Changes old tables, and prints what it sees. It can run any number of times.
local round = old.count()
local function fresh(tag) return { tag .. round } end

old.small[#old.small + 1], old.small.x, old.small[old.long_key] = fresh "small", nil, fresh "long"
old.small[old.long_text] = 1
old.small[("text"):rep(20)] = fresh "twin"
old.holed[3], old.holed[#old.holed] = 3, nil

-- A few writes are saved one by one; then there are too many, and the whole table is.
old.list[2], old.list[#old.list + 1] = fresh "element", fresh "pushed"
old.list[2] = fresh "again"
old.map.k1, old.map.k2, old.map["new" .. round], old.map[1000] = nil, fresh "entry", fresh "key", 1
collectgarbage()
print(old.list[2][1], old.list[#old.list][1], old.map.k2[1], #old.list, #old.holed)
for index = 3, 9 do old.map["k" .. index] = index % 2 == 0 and fresh "many" or nil end
table.insert(old.list, 135, fresh "moved")

-- Setting a metatable costs more once it has had a `__gc`, which rollback must forget too.
print(setmetatable({}, old.class).inherited, old.object.inherited)
old.class.__gc = function() end
old.class.__index = { inherited = round }
old.cache.k1, old.cache.held, old.properties[old.small], old.properties[{}] = {}, old.list[2], fresh "own", 1
setmetatable(old.holed, { __gc = print })
collectgarbage()
print(old.object.inherited, old.cache.k1, old.cache.held[1], old.properties[old.small][1])
print(old.small[old.long_text][1], old.map.k4[1], (next(old.map)))
