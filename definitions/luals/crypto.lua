---@meta crypto

---@alias moonyard.Encoding "hex"|"base64"|"base64url"|"raw"

---@alias moonyard.Hash "md5"|"sha1"|"sha256"|"sha384"|"sha512"

---Hashes, HMAC, signatures, AES-GCM and random bytes.
---@class moonyard.crypto
local crypto = {}

---The MD5 hash, in hex unless another encoding is named.
---@param text string
---@param encoding? moonyard.Encoding
---@return string
function crypto.md5(text, encoding) end

---The SHA-1 hash, in hex unless another encoding is named.
---@param text string
---@param encoding? moonyard.Encoding
---@return string
function crypto.sha1(text, encoding) end

---The SHA-256 hash, in hex unless another encoding is named.
---@param text string
---@param encoding? moonyard.Encoding
---@return string
function crypto.sha256(text, encoding) end

---The SHA-384 hash, in hex unless another encoding is named.
---@param text string
---@param encoding? moonyard.Encoding
---@return string
function crypto.sha384(text, encoding) end

---The SHA-512 hash, in hex unless another encoding is named.
---@param text string
---@param encoding? moonyard.Encoding
---@return string
function crypto.sha512(text, encoding) end

---The HMAC, in hex unless another encoding is named.
---@param algorithm moonyard.Hash
---@param key string
---@param text string
---@param encoding? moonyard.Encoding
---@return string
function crypto.hmac(algorithm, key, text, encoding) end

---Whether the key made this signature of the text.
---@param algorithm moonyard.JwtAlgorithm
---@param key string|table
---@param text string
---@param signature string
---@return boolean
function crypto.verify(algorithm, key, text, signature) end

---The ciphertext and then its tag. The key has 16 or 32 bytes; the nonce has 12, and is used once.
---@param key string
---@param nonce string
---@param text string
---@param associated? string
---@return string
function crypto.aes_gcm_encrypt(key, nonce, text, associated) end

---The text, or nil and a message.
---@param key string
---@param nonce string
---@param sealed string
---@param associated? string
---@return string?
---@return string?
function crypto.aes_gcm_decrypt(key, nonce, sealed, associated) end

---Compares in a time that depends on the lengths alone.
---@param left string
---@param right string
---@return boolean
function crypto.equal(left, right) end

---Bytes from the operating system, raw unless an encoding is named.
---@param count integer
---@param encoding? moonyard.Encoding
---@return string
function crypto.random_bytes(count, encoding) end

return crypto
