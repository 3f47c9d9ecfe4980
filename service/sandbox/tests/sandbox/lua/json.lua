-- The json library, in every language.
local function survives(text) assert(json.encode(json.decode(text)) == text, text) end
survives('[]')
survives('{}')
survives('null')
survives('[1,null,[],{},"a\\n\\"\\u0001",true,false,-2.5]')
survives('{"z":1,"gone":null,"a":{"also":null},"1":2}')

assert(json.encode({}) == "{}" and json.encode(json.array()) == "[]")
assert(json.encode(json.object({ "a" })) == '{"1":"a"}')
assert(json.encode({ a = json.null }) == '{"a":null}')
assert(json.encode({ [2] = "b" }) == '{"2":"b"}')
assert(json.encode({ [1.5] = "b" }) == '{"1.5":"b"}')
assert(json.encode({ "a", b = 1 }) == '{"1":"a","b":1}')
assert(json.encode({ "a", ["01"] = 1 }) == '{"1":"a","01":1}')

local backwards = {}
for i = 3, 1, -1 do backwards[i] = i end
assert(json.encode(backwards) == "[1,2,3]")
local holed = { 1, 2, 3 }
holed[2] = nil
assert(json.encode(holed) == '{"1":1,"3":3}')
local shared = { 1 }
assert(json.encode({ shared, shared }) == "[[1],[1]]")

local object = json.decode('{"a":null,"b":1,"c":null}')
assert(object.a == nil and next(object) == "b" and getmetatable(object) == nil)
object.c, object.b = 3, nil
assert(json.encode(object) == '{"a":null,"c":3}')
for i = 1, 100 do object["key" .. i] = i end
assert(json.encode(object):sub(1, 16) == '{"a":null,"c":3,')

local list = json.decode("[null,1]")
assert(#list == 2 and list[1] == json.null)
table.remove(list)
table.remove(list)
assert(json.encode(list) == "[]")

-- Characters straddle the pieces in which a long string is written.
local long = "x" .. ("\240\157\132\158"):rep(5000)
assert(json.decode(json.encode(long)) == long)

local function fails(wanted, action, value)
  local ok, message = pcall(action, value)
  assert(not ok and message:find(wanted, 1, true), message)
end
fails("value.a[2] is a function", json.encode, { a = { 1, print } })
fails("value[1] is NaN", json.encode, { 0 / 0 })
fails('value["a b"] is infinite', json.encode, { ["a b"] = math.huge })
fails("would collide", json.encode, { "a", ["1"] = "b" })
fails("boolean as a key", json.encode, { [true] = 1 })
fails("not UTF-8", json.encode, long .. "\255")
fails("value.a[2] is not valid JSON", json.decode, '{"a":[1,?]}')
fails("not valid JSON", json.decode, "1 2")
fails("not valid JSON", json.decode, "")
fails("not valid JSON", json.decode, '"\255"')
fails("not valid JSON", json.decode, "NaN")
fails("nested more than 128", json.decode, ("["):rep(100000))
return true
