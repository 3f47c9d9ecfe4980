---@meta secrets

---The tenant's secrets.
---@class moonyard.secrets
local secrets = {}

---The secret, or nil. It is masked in the run's logs and error.
---@param name string
---@return string?
function secrets.get(name) end

return secrets
