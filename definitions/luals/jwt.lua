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
---| "EdDSA"

---@class moonyard.JwtOptions
---@field issuer? string
---@field audience? string
---@field leeway? integer

---JSON Web Tokens.
---@class moonyard.jwt
local jwt = {}

---The claims, or nil and why not. The key is a secret, PEM, a JWK or a JWK set.
---@param token string
---@param key string|table
---@param algorithm moonyard.JwtAlgorithm
---@param options? moonyard.JwtOptions
---@return table<string, any>?
---@return string?
function jwt.verify(token, key, algorithm, options) end

return jwt
