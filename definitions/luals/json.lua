---@meta json

---JSON text, by the rules of a run's input and result.
---@class moonyard.json
json = {}

---JSON's `null`, as an array holds it.
---@type lightuserdata
json.null = nil

---Writes a value as JSON.
---@param value any
---@param options? { indent?: integer }
---@return string
function json.encode(value, options) end

---Whether an object has a member, even one that is `null`.
---@param object table
---@param name string
---@return boolean
function json.has(object, name) end

---Takes a member out, even one that is `null`, and gives its value.
---@param object table
---@param name string
---@return any
function json.remove(object, name) end

---Reads JSON. Raises an error if it is malformed.
---@param text string
---@return any
function json.decode(text) end

---Marks a table, or a new one, as an array even when empty.
---@param list? table
---@return table
function json.array(list) end

---Marks a table, or a new one, as an object whatever its keys.
---@param members? table
---@return table
function json.object(members) end

return json
