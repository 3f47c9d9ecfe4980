---@meta crypto

---@alias moonyard.Encoding "hex"|"base64"|"base64url"|"raw"

---@alias moonyard.Hash "md5"|"sha1"|"sha256"|"sha384"|"sha512"

---Hashes, HMAC and random bytes.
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
