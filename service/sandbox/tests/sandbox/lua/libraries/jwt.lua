local check, jwt, base64, crypto = require("check"), require("jwt"), require("base64"), require("crypto")
local same, rejects = check.same, check.rejects

-- RFC 7515, appendix A.1. It expired in 2011.
local published = "eyJ0eXAiOiJKV1QiLA0KICJhbGciOiJIUzI1NiJ9"
  .. ".eyJpc3MiOiJqb2UiLA0KICJleHAiOjEzMDA4MTkzODAsDQogImh0dHA6Ly9leGFtcGxlLmNvbS9pc19yb290Ijp0cnVlfQ"
  .. ".dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
local jwk = {
  kty = "oct",
  k = "AyM1SysPpbyDfgZld3umj1qzKObwVMkoqQ-EstJQLr_T-1qS0gZH75aKtMN3Yj0iPS4hcgUuTwjAzZr1Z9CAow",
}
same(jwt.verify(published, jwk, "HS256", { leeway = 1e9 }).iss, "joe")
rejects("expired", jwt.verify(published, base64.decode_url(jwk.k), "HS256"))

-- The input's keys and tokens were made with Node.js.
local set = { keys = {} }
for _, key in pairs(input.keys) do table.insert(set.keys, key.jwk) end
for _, case in ipairs(input.tokens) do
  local forged = case.token:gsub("%.[^.]*%.", "." .. base64.encode_url('{"sub":"eve"}') .. ".")
  for _, key in ipairs({ input.keys[case.key].pem, input.keys[case.key].jwk, set }) do
    same(jwt.verify(case.token, key, case.algorithm), { sub = "ada" })
    rejects("signature is wrong", jwt.verify(forged, key, case.algorithm))
  end
end
rejects("has no RS256 key", jwt.verify(input.tokens[1].token, { keys = { input.keys.p256.jwk } }, "RS256"))

local function signed(claims, header, key)
  local text = base64.encode_url(json.encode(header or { alg = "HS256" })) .. "."
    .. base64.encode_url(json.encode(claims))
  return text .. "." .. crypto.hmac("sha256", key or "secret", text, "base64url")
end
local function verify(claims, options) return jwt.verify(signed(claims), "secret", "HS256", options) end

-- The token has no say in the algorithm, and a public key is never a shared secret.
local public = input.keys.rsa.pem
rejects("algorithm is not HS256", jwt.verify(signed({}, { alg = "none" }):match("^.*%."), "secret", "HS256"))
rejects("algorithm is not RS256", jwt.verify(signed({}, nil, public), public, "RS256"))
check.raises("HS256 needs a shared secret", jwt.verify, signed({}, nil, public), public, "HS256")
check.raises("HS256 needs a shared secret", jwt.verify, signed({}), input.keys.rsa.jwk, "HS256")
check.raises("HS256 needs a shared secret", jwt.verify, signed({}, nil, ""), "", "HS256")
check.raises("invalid option 'none'", jwt.verify, signed({}), "secret", "none")
check.raises("#3", jwt.verify, signed({}), "secret")

local now = os.time()
assert(verify({ exp = now + 1, nbf = now }) and verify({ exp = now, nbf = now + 5 }, { leeway = 5 }))
rejects("expired", verify({ exp = now }))
rejects("not valid yet", verify({ nbf = now + 1 }))
rejects("exp is not a number", verify({ exp = "never" }))
assert(verify({ iss = "us", aud = { "a", "b" } }, { issuer = "us", audience = "b" }))
rejects("another issuer", verify({}, { issuer = "us" }))
rejects("another audience", verify({ aud = "a" }, { audience = "b" }))
rejects("another audience", verify({}, { audience = "b" }))
rejects("names an audience", verify({ aud = "a" }))
check.raises("'audiance' is not one of", verify, {}, { audiance = "a" })

rejects("extensions", jwt.verify(signed({}, { alg = "HS256", crit = { "b64" } }), "secret", "HS256"))
rejects("signature is wrong", jwt.verify(signed({}):match("^.*%."), "secret", "HS256"))
rejects("three parts", jwt.verify("a.b", "secret", "HS256"))
rejects("header is not", jwt.verify("!.b.c", "secret", "HS256"))
rejects("is not valid JSON", jwt.verify(base64.encode_url('{"a":[x') .. ".b.c", "secret", "HS256"))
rejects("payload is not", verify({ 1 }))
rejects("longer than", jwt.verify(("a"):rep(40000), "secret", "HS256"))
