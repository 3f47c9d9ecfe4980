-- The input's keys, which are only for this test, and their signatures were made with Node.js.
local check, jwt, base64, crypto = require("check"), require("jwt"), require("base64"), require("crypto")
local same, raises, rejects, hex = check.same, check.raises, check.rejects, require("hex")

for algorithm, key in pairs(input.signing) do
  local token = jwt.sign({ sub = "ada" }, key.private, algorithm)
  same(token, key.token or token)
  same(jwt.verify(token, key.public, algorithm), { sub = "ada" })
  local signature = base64.decode(key.signature)
  assert(crypto.verify(algorithm, key.public, "paid", signature), algorithm)
  assert(not crypto.verify(algorithm, key.public, "void", signature), algorithm)
  assert(not crypto.verify(algorithm, key.public, "paid", ""), algorithm)
  raises("PRIVATE KEY", jwt.sign, {}, key.public, algorithm)
  raises("shared secret", jwt.sign, {}, key.private, "HS256")
end
local rsa = input.signing.RS256
assert(jwt.verify(jwt.sign({}, rsa.private, "PS384"), rsa.public, "PS384"))
raises("of its type", jwt.sign, {}, rsa.private, "ES256")
raises("invalid option 'none'", jwt.sign, {}, "secret", "none")
raises("header.alg", jwt.sign, {}, "secret", "HS256", { header = { alg = "none" } })
raises("at most", jwt.sign, { a = ("a"):rep(40000) }, "secret", "HS256")

local token = jwt.sign({ sub = "ada" }, "secret", "HS256", { header = { kid = "b" } })
local function set(fields)
  fields.kty, fields.k = "oct", base64.encode_url("secret")
  return { keys = { fields } }
end
assert(jwt.verify(token, set({ kid = "b", use = "sig", key_ops = { "sign", "verify" } }), "HS256"))
for _, fields in ipairs({ { kid = "a" }, { kid = 1 }, { use = "enc" }, { key_ops = { "sign" } }, { alg = "HS512" } }) do
  rejects("has no HS256 key", jwt.verify(token, set(fields), "HS256"))
end
raises("key_ops", jwt.sign, {}, set({ key_ops = { "verify" } }).keys[1], "HS256")

local key, nonce = ("k"):rep(32), ("n"):rep(12)
local sealed = crypto.aes_gcm_encrypt(key, nonce, "paid", "order 7")
same(hex.encode(sealed), "e85a8ed4c6d1d113a96b1e05417c583ad072ba15")
same(crypto.aes_gcm_decrypt(key, nonce, sealed, "order 7"), "paid")
rejects("was changed", crypto.aes_gcm_decrypt(key, nonce, sealed, "order 8"))
rejects("was changed", crypto.aes_gcm_decrypt(key, nonce, "short"))
-- The first test case of GCM's specification.
same(hex.encode(crypto.aes_gcm_encrypt(("\0"):rep(16), ("\0"):rep(12), "")), "58e2fccefa7e3061367f1d57a4e7455a")
raises("a key has", crypto.aes_gcm_encrypt, "short", nonce, "")
raises("a nonce has", crypto.aes_gcm_encrypt, key, "short", "")
