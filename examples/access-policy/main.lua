-- Decides whether a request may go on, from its token, its path and where it comes from.
local ip = require("ip")
local jwt = require("jwt")
local regex = require("regex")
local secrets = require("secrets")

---@class Rule
---@field path string A regular expression. A group named `user` must be the token's subject.
---@field role? string
---@field networks? string[]

---The first rule whose path matches decides.
---@type Rule[]
local RULES = {
  { path = [[^/admin(/\w+)*$]], role = "admin", networks = { "10.0.0.0/8", "2001:db8::/32" } },
  { path = [[^/users/(?<user>\w+)(/\w+)*$]] },
}

---@param reason string?
---@return { allow: boolean, reason: string? }
local function deny(reason)
  return { allow = false, reason = reason }
end

---@type { token: string, path: string, address: string }
local request = ...

local key = assert(secrets.get("token_key"), "the secret token_key is not set")
local claims, problem = jwt.verify(request.token, key, "HS256", { audience = "shop" })
if not claims then
  return deny(problem)
end

for _, rule in ipairs(RULES) do
  local groups = regex.captures(rule.path, request.path)
  if groups then
    if rule.role and claims.role ~= rule.role then
      return deny("this needs the role " .. rule.role)
    elseif rule.networks and not ip.contains(rule.networks, request.address) then
      return deny("this needs the office network")
    elseif groups.user and groups.user ~= claims.sub then
      return deny("this belongs to another user")
    end
    return { allow = true, user = claims.sub }
  end
end
return deny("no rule covers this path")
