-- Numbers keep all their digits wherever a library takes them as text.
local check, crypto, decimal, text, url = require("check"), require("crypto"), require("decimal"), require("text"), require("url")
local base64, hex, regex, uuid = require("base64"), require("hex"), require("regex"), require("uuid")
local same, raises = check.same, check.raises

local takers = {
  crypto.sha256, crypto.md5, base64.encode, base64.encode_url, hex.encode, url.escape, url.unescape, text.trim,
  text.upper, text.length, regex.escape,
  function(value) return crypto.hmac("sha1", value, value) end,
  function(value) return uuid.v5("dns", value) end,
  function(value) return text.replace("a", "a", value) end,
  function(value) return regex.replace("a", "a", function() return value end) end,
  function(value) return url.build_query({ [value] = value }) end,
  function(value) return decimal.new(value) end,
}
for _, digits in ipairs({ "700000000000001", "9007199254740993", "18446744073709551616", "0.30000000000000004", "12.5" }) do
  for _, take in ipairs(takers) do same(take(json.decode(digits)), take(digits)) end
end

local big, bigger = json.decode("18446744073709551617"), json.decode("[18446744073709551619]")[1]
same({ tostring(big), "#" .. big, json.encode({ big }) }, { "18446744073709551617", "#18446744073709551617", "[18446744073709551617]" })
assert(big == json.decode("18446744073709551617") and big ~= bigger and big < bigger and big <= big)
assert(json.decode("-18446744073709551619") < json.decode("-18446744073709551617"))
same(({ [big] = "found" })[json.decode("18446744073709551617")], "found")
raises("too large for this language", function() return big + 1 end)
raises("too large for this language", function() return -big end)
same(decimal.new(big) + 2, decimal.new(bigger))

same(json.encode(("a"):gsub("a", "b")), '"b"')
same(json.encode({ a = { 1, json.array() } }, { indent = 2 }), '{\n  "a": [\n    1,\n    []\n  ]\n}')
local object = json.decode('{"a":null,"b":1}')
same({ json.has(object, "a"), json.remove(object, "b"), json.has(object, "b") }, { true, 1, false })
json.remove(object, "a")
same(json.encode(object), "{}")

local cjson = require("cjson")
same(cjson.encode({ setmetatable({}, cjson.array_mt), cjson.empty_array, {} }), "[[],[],{}]")
same(cjson.encode({ [1] = 1, [3] = 3 }), "[1,null,3]")
cjson.encode_empty_table_as_object(false)
same({ cjson.encode({}), cjson.new().encode({}), json.encode({}) }, { "[]", "{}", "{}" })
cjson.decode_array_with_array_mt(true)
assert(getmetatable(cjson.decode('{"a":[]}').a) == cjson.array_mt and getmetatable(cjson.decode("{}")) == nil)

same({ decimal.new("0e40"), decimal.new("-0.00"), decimal.new("1.50e1"), decimal.new("12e2") }, { "0", "0.00", "15.0", "1200" })
same(decimal.new("1." .. ("0"):rep(60)), decimal.new("1." .. ("0"):rep(28)))
same({ base64.decode("YQ==="), (base64.decode("YWJj====")) }, { "a", "abc" })
local jwt = require("jwt")
local claims = json.decode('{"exp":9223372036854775807,"aud":123}')
assert(jwt.verify(jwt.sign(claims, "secret", "HS256"), "secret", "HS256", { audience = 123 }))
