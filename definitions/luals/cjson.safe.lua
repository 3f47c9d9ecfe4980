---@meta cjson.safe

---As `cjson`, but `encode` and `decode` give nil and a message rather than raise an error.
---@type moonyard.cjson
local safe = {}

return safe
