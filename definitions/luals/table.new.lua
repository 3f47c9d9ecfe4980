---@meta table.new

---An empty table with room for that many elements and fields.
---@param elements integer
---@param fields integer
---@return table
return function(elements, fields) end
