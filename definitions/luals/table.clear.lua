---@meta table.clear

---Removes all of a table's keys.
---@param list table
return function(list) end
