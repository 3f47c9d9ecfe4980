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
local cjson, table_new, secret, nonce = require "cjson", require "table.new", ("k"):rep(32), ("n"):rep(12)
local object, bigs = json.decode(object_text), "[" .. ("18446744073709551617,"):rep(50) .. "1]"
-- Keys that are only for this benchmark.
local keys = {
  RS256 = [[
-----BEGIN PRIVATE KEY-----
MIIEvAIBADANBgkqhkiG9w0BAQEFAASCBKYwggSiAgEAAoIBAQDitMTpdyIEWhB2
vUTvfmmDdYLoJ6v4AlXuUfV9DYyWcVXku42Y78shPVxr6CyygeUxyQccXgaPIYyR
uQxbCosqOTJqkkGO1abnpLphAiKkRipq7Ae2cUfYm9ErR2EKGl1IXyQrmTXwhUe3
iALohqxTAh1bqrgZpoitHFEFf1j0lqmrtAlFvvosUj8A1NAfRNiIduxCkxyQ+neH
FKA3oUt4uy1QaRk+2yVja0n1aaufSldXe5SxHp1hONhKsKaeySDPC7JWgO4Sr/nG
ee3+j6rrDRSTDf01+VcIFNRS+FI/Kt8y0d41YSok0o60j19mIjGRQ+K4B1yVrlu1
LFx+RJUfAgMBAAECggEAYVQKVdD3obao6tFHDyrOUcnZcaHWips2GSLGqfFvMgdm
QNTkbYxFQPf+/bSnu9tYco9DpkIXvstAdi9jxpI4POBhbK9txcyj4z8tZQhtpukY
vN6oUQNBPRVoL5RtbND0y2VNOgqExcXyjDCwTvPCd8CoqfoZH6oHc4p8nkeWASr+
g8arz/OF94bx7yJC6Q6Gy0kum2AeBQB97U0Quvbw3tH5/jDYLgtmkL0mvYLcwvLA
3fIyyLp8PJRwWdTu3Eu7FA+NRGZ5laPVNVYd9KigeEwMEens5bQbkCtU6odptOaE
y3tPPCN9Ke+1oTp9j6l6O5s6IHBFcuEkOyzyrogoQQKBgQD85aTIB755mdI8kQU5
/hZOfdkjnlfK87zxmSH2Sy6l7ofo/y2DwkdpJR/rc7Uda+UO5lw+CXej30Eb8hu+
lwU6wYCTbv5mlopgAasG0qJtDjaa36mL/w2N7vLneemGCeRu3Ng/q42i8SQPxbsK
231RMiiwQ62l33IkiVBCLIQ3FQKBgQDlfNvxL73F/Ep+/yrrHgntdIZmss0aZLJS
x1ej9GKGequUh5SevbDhw9Q3wi6aOx2foxnMw+tZ9kdlKQCOMngO0Rq40VkOw0kY
jp9qGCQUABl5gD1dffRKVUQ8R83CH7o7LnMUdktBM7XHWYmWLY4mIVTLR1hG85wD
q4WAxmgoYwKBgHy7t16Bk0zetXbyACXuUIo+QA71Vk/fj92JrdqQkl19HMOquIQ4
GoidqvSyiS4NvVhv/icK/FtzDeX+r/h8/DNSpVwSbp+iuHVJ3VTsJviq/fu9PR6z
mbfblyrcUnWuA2E6w94De0RWs3akC/D6+QBHQRJPDyK05tNmdpNs6XlRAoGANBuq
0VQW0jrcK4QDGcoDVRCtZ+pXmhOdTiCHbOoT6Rc3mI1EmNrXrBvMNzD3ZfvgWRwu
wokGCrJaOcUapC8fhbXDTI30m96J3XKdDfkXUBdJsYYF6RGtg6dizBE9zkNoBQIi
DVZi9hYow3A4RopniY7t8w5rJAkytr6enMPwaKMCgYAjwG3aaSrc23tX7gdAMy5Y
WUymkg2vkSJSvIy6ElMjmgZcpGt++wf0EFP6BLL2fT8p47dHwExVCqzHR+3nBQY9
7r4qHl9eZ9IK1BTlo4h1Oeyw5iD4TW5fA/fGoCXqCGwrVWV5ADit6Pz3wpypSaj/
IdTD+ayuo8SUSrzUP0p+OQ==
-----END PRIVATE KEY-----
-----BEGIN PUBLIC KEY-----
MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEA4rTE6XciBFoQdr1E735p
g3WC6Cer+AJV7lH1fQ2MlnFV5LuNmO/LIT1ca+gssoHlMckHHF4GjyGMkbkMWwqL
KjkyapJBjtWm56S6YQIipEYqauwHtnFH2JvRK0dhChpdSF8kK5k18IVHt4gC6Ias
UwIdW6q4GaaIrRxRBX9Y9Japq7QJRb76LFI/ANTQH0TYiHbsQpMckPp3hxSgN6FL
eLstUGkZPtslY2tJ9Wmrn0pXV3uUsR6dYTjYSrCmnskgzwuyVoDuEq/5xnnt/o+q
6w0Ukw39NflXCBTUUvhSPyrfMtHeNWEqJNKOtI9fZiIxkUPiuAdcla5btSxcfkSV
HwIDAQAB
-----END PUBLIC KEY-----
]],
  ES256 = [[
-----BEGIN PRIVATE KEY-----
MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQgN2vbVpNm9fXDt8TM
91RVPB9F3ymAXdJe31hpx8QmTbShRANCAATRnCqPw4QsKrLnfwu9gfQMkNVGpGl1
QASJHMJUIrgn3SZV3AKovw2JRGO5wNBSIZxD/kFYnAU+Hki1N3yEVTAp
-----END PRIVATE KEY-----
-----BEGIN PUBLIC KEY-----
MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE0Zwqj8OELCqy538LvYH0DJDVRqRp
dUAEiRzCVCK4J90mVdwCqL8NiURjucDQUiGcQ/5BWJwFPh5ItTd8hFUwKQ==
-----END PUBLIC KEY-----
]],
  ES384 = [[
-----BEGIN PRIVATE KEY-----
MIG2AgEAMBAGByqGSM49AgEGBSuBBAAiBIGeMIGbAgEBBDCQRSTc6m5yJ6uftUYm
cU+HTRqK66bIZ0YHQwytFCTBw+P04jlSP2SyRA76cMsiSjahZANiAARARE8fjIw/
eZVwiQREBrIrLoKgTukp8e3WXfVibxTwk+xiN2PqY8mwp8BWxZBnBD9h6QASkeHB
la11t6C7iLiQTcPL22mBcIv6hds0kPwcVvQvjAb66nRrEgWdFu3V/jI=
-----END PRIVATE KEY-----
-----BEGIN PUBLIC KEY-----
MHYwEAYHKoZIzj0CAQYFK4EEACIDYgAEQERPH4yMP3mVcIkERAayKy6CoE7pKfHt
1l31Ym8U8JPsYjdj6mPJsKfAVsWQZwQ/YekAEpHhwZWtdbegu4i4kE3Dy9tpgXCL
+oXbNJD8HFb0L4wG+up0axIFnRbt1f4y
-----END PUBLIC KEY-----
]],
  ES512 = [[
-----BEGIN PRIVATE KEY-----
MIHuAgEAMBAGByqGSM49AgEGBSuBBAAjBIHWMIHTAgEBBEIBf3KztlWSWYfxXbaA
SrIHADPp0U0tbIobMy9/5CowkBSL0fGsdQTvUzVAOQ92zLw0O/lYBZjn2mk62M8k
J3eihG6hgYkDgYYABADbF4PK0pTEI/lRoXlWjjhORmnid925GOUEh6arOiSO2Gmd
4IYmrps93+lEAjgrKETu+wM5Qlzmz8jZk5JSaGyKLQBI9CdySpx7QT6tBPQy19tc
JgepmV9+cRD6Gc5GbW4BSc7kzncvV4TmTpwTJNkatBlJ7GiF/P0+9nTJJTpf3Jkb
qA==
-----END PRIVATE KEY-----
-----BEGIN PUBLIC KEY-----
MIGbMBAGByqGSM49AgEGBSuBBAAjA4GGAAQA2xeDytKUxCP5UaF5Vo44TkZp4nfd
uRjlBIemqzokjthpneCGJq6bPd/pRAI4KyhE7vsDOUJc5s/I2ZOSUmhsii0ASPQn
ckqce0E+rQT0MtfbXCYHqZlffnEQ+hnORm1uAUnO5M53L1eE5k6cEyTZGrQZSexo
hfz9PvZ0ySU6X9yZG6g=
-----END PUBLIC KEY-----
]],
  EdDSA = [[
-----BEGIN PRIVATE KEY-----
MC4CAQAwBQYDK2VwBCIEIOaNzh/5tSeVMDEyR7mHbxZkEPcGSd8eR9FxpL5XfvGB
-----END PRIVATE KEY-----
-----BEGIN PUBLIC KEY-----
MCowBQYDK2VwAyEAme8pR88AvmvKwGqc9dUEv67ASqY2aDPts24aXtubnDE=
-----END PUBLIC KEY-----
]],
}
local function signer(algorithm) return function() return jwt.sign({}, keys[algorithm], algorithm) end end
local function verifier(algorithm)
  local signature = ("\1"):rep(({ RS256 = 256, ES384 = 96, ES512 = 132 })[algorithm] or 64)
  return function() return crypto.verify(algorithm, keys[algorithm], "text", signature) end
end

return {
  function() while true do json.encode(floats) end end,
  function() while true do json.decode(floats_text) end end,
  function() while true do json.decode(object_text) end end,
  function() while true do json.decode(nested) end end,
  function() while true do json.decode(escapes) end end,
  function() while true do crypto.hmac("sha512", "key", "text") end end,
  function() while true do crypto.hmac("md5", long, long) end end,
  function() while true do assert(jwt.verify(token, "secret", "HS256")) end end,
  function() while true do json.encode(object, { indent = 2 }) end end,
  function() while true do json.has(object, "d") end end,
  function() while true do json.decode(bigs) end end,
  function() while true do cjson.encode(cjson.decode(object_text)) end end,
  function() while true do table_new(500, 500) end end,
  function() while true do url.escape(1234567.8901234567) end end,
  function() while true do crypto.aes_gcm_encrypt(secret, nonce, long) end end,
  function() while true do crypto.aes_gcm_decrypt(secret, nonce, "") end end,
  function() while true do jwt.sign(object, "secret", "HS256") end end,
  function() while true do signer("RS256")() end end,
  function() while true do verifier("RS256")() end end,
  function() while true do signer("ES256")() end end,
  function() while true do verifier("ES256")() end end,
  function() while true do signer("ES384")() end end,
  function() while true do verifier("ES384")() end end,
  function() while true do signer("ES512")() end end,
  function() while true do verifier("ES512")() end end,
  function() while true do signer("EdDSA")() end end,
  function() while true do verifier("EdDSA")() end end,
  function() while true do time.parse("5 Mar 2024 10:00 Z", "%e %b %Y %R %z") end end,
  function() while true do regex.new([[[\w-.]+{{a}}]]) end end,
  function() while true do debug.getinfo(1) end end,
  function() while true do debug.getlocal(1, 1) end end,
  function() while true do debug.getupvalue(signer, 1) end end,
  function() while true do io.write("a\n") end end,
  function() while true do io.open("a") end end,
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
