---@meta base64

---Base64, in its standard and URL-safe alphabets.
---@class moonyard.base64
local base64 = {}

---Standard Base64, with padding.
---@param bytes string
---@return string
function base64.encode(bytes) end

---The bytes, or nil and a message.
---@param text string
---@return string?
---@return string?
function base64.decode(text) end

---URL-safe Base64, without padding.
---@param bytes string
---@return string
function base64.encode_url(bytes) end

---The bytes of URL-safe Base64, or nil and a message.
---@param text string
---@return string?
---@return string?
function base64.decode_url(text) end

return base64
