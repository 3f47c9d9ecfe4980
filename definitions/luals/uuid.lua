---@meta uuid

---Universally unique identifiers.
---@class moonyard.uuid
local uuid = {}

---A random UUID.
---@return string
function uuid.v4() end

---The UUID of a name. The namespace is a UUID, "dns" or "url".
---@param namespace string
---@param name string
---@return string
function uuid.v5(namespace, name) end

---A random UUID that sorts by time.
---@return string
function uuid.v7() end

---The usual form of a UUID, or nil and a message.
---@param text string
---@return string?
---@return string?
function uuid.parse(text) end

return uuid
