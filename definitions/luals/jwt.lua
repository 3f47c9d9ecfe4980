---@meta jwt

---@alias moonyard.JwtAlgorithm
---| "HS256"
---| "HS384"
---| "HS512"
---| "RS256"
---| "RS384"
---| "RS512"
---| "PS256"
---| "PS384"
---| "PS512"
---| "ES256"
---| "ES384"
---| "ES512"
---| "EdDSA"
---| "Ed25519"

---@class moonyard.JwtOptions
---@field issuer? string|string[]
---@field audience? string|string[]
---@field leeway? integer

---JSON Web Tokens.
---@class moonyard.jwt
local jwt = {}

---A token. The key is a secret, or a private key in PEM.
---@param claims table<string, any>
---@param key string|table
---@param algorithm moonyard.JwtAlgorithm
---@param options? { header?: table<string, any> }
---@return string
function jwt.sign(claims, key, algorithm, options) end

---The claims, or nil and why not. The key is a secret, PEM, a JWK or a JWK set.
---@param token string
---@param key string|table
---@param algorithm moonyard.JwtAlgorithm
---@param options? moonyard.JwtOptions
---@return table<string, any>?
---@return string?
function jwt.verify(token, key, algorithm, options) end

return jwt
