---@meta ip

---IP addresses and CIDR ranges.
---@class moonyard.ip
local ip = {}

---The usual form of an address and its version, or nil and a message.
---@param text string
---@return string?
---@return integer|string
function ip.parse(text) end

---Whether any of the ranges holds the address.
---@param ranges string|string[]
---@param address string
---@return boolean
function ip.contains(ranges, address) end

---Whether the address is one of the open internet's.
---@param address string
---@return boolean
function ip.is_public(address) end

return ip
