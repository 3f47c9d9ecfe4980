-- Endless loops over calls of the sandbox's libraries whose arguments must be well formed.
local base64, crypto, decimal, ip = require "base64", require "crypto", require "decimal", require "ip"
local jwt, regex, time, url, uuid = require "jwt", require "regex", require "time", require "url", require "uuid"
local long, prose = ("a"):rep(4000), ("the quick brown fox 42 "):rep(200)
local floats, nested, escapes = {}, ("["):rep(100) .. ("]"):rep(100), json.encode(("é\n\1"):rep(500))
for index = 1, 200 do floats[index] = index / 7e300 end
local floats_text, object_text = json.encode(floats), '{"a":1,"b":"two","c":[true,null],"d":{"e":1.5}}'
local signed = base64.encode_url('{"alg":"HS256"}') .. "." .. base64.encode_url('{"sub":"ada"}')
local token = signed .. "." .. base64.encode_url(crypto.hmac("sha256", "secret", signed, "raw"))
local price, query = decimal.new("1234567890.123456789"), ("a=b%20c&"):rep(200)

return {
  function() while true do json.encode(floats) end end,
  function() while true do json.decode(floats_text) end end,
  function() while true do json.decode(object_text) end end,
  function() while true do json.decode(nested) end end,
  function() while true do json.decode(escapes) end end,
  function() while true do crypto.hmac("sha512", "key", "text") end end,
  function() while true do crypto.hmac("md5", long, long) end end,
  function() while true do assert(jwt.verify(token, "secret", "HS256")) end end,
  function() while true do regex.find_all([[\w+]], prose) end end,
  function() while true do regex.captures([[(\w+) (\d+) $]], prose) end end,
  function() while true do regex.replace([[(?i)\b(\p{L})]], prose, "<$1>") end end,
  function() while true do regex.is_match("(a|aa){1,40}b", long) end end,
  function() for index = 1, 1e9 do regex.new("^sku-[0-9]+" .. index) end end,
  function() for index = 1, 1e9 do regex.new([[(?i)\w+@\p{L}+]] .. index) end end,
  function() while true do time.parse("2023-11-14T23:13:20+01:00") end end,
  function() while true do time.format(1700000000, "%A %c %Z", "America/Chicago") end end,
  function() while true do time.parts(4700000000, "Asia/Tokyo") end end,
  function() while true do time.add(1700000000, { months = 1, days = 3 }, "Europe/Paris") end end,
  function() while true do time.between(0, 1700000000, "months", "Europe/Paris") end end,
  function() while true do time.start_of(1700000000, "week", "Europe/Paris") end end,
  function() while true do time.from_parts({ year = 2024, month = 3, day = 31 }, "Europe/Paris") end end,
  function() while true do local _ = price / 7 * price end end,
  function() while true do price:round(2, "half_even"):tostring() end end,
  function() while true do url.parse("https://bücher.example/a/../b?c=d#e") end end,
  function() while true do url.join("https://example.com/a/b", "../c") end end,
  function() while true do url.parse_query(query) end end,
  function() while true do ip.contains({ "10.0.0.0/8", "2001:db8::/32" }, "2001:db8::1") end end,
  function() while true do uuid.v5("dns", long) end end,
  function() while true do uuid.parse("2ED6657DE927568B95E12665A8AEA6A2") end end,
}
