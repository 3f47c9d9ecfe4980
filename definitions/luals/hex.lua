---@meta hex

---Two digits for each byte.
---@class moonyard.hex
local hex = {}

---Lower-case hex.
---@param bytes string
---@return string
function hex.encode(bytes) end

---The bytes, or nil and a message.
---@param text string
---@return string?
---@return string?
function hex.decode(text) end

return hex
