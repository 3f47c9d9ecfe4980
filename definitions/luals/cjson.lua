---@meta cjson

---JSON as code from OpenResty, Kong and Redis uses it. A `null` member is `cjson.null`.
---@class moonyard.cjson
local cjson = {}

---JSON's `null`.
---@type lightuserdata
cjson.null = nil

---A value that is written as `[]`.
---@type lightuserdata
cjson.empty_array = nil

---A metatable whose tables are arrays.
cjson.array_mt = {}

---The same metatable.
cjson.empty_array_mt = {}

---Writes a value as JSON.
---@param value any
---@return string
function cjson.encode(value) end

---Reads JSON.
---@param text string
---@return any
function cjson.decode(text) end

---Another instance, with settings of its own.
---@return moonyard.cjson
function cjson.new() end

---With false, an empty table is written as `[]`.
---@param setting? boolean
---@return boolean
function cjson.encode_empty_table_as_object(setting) end

---With true, decoded arrays have the metatable `array_mt`.
---@param setting? boolean
---@return boolean
function cjson.decode_array_with_array_mt(setting) end

-- The other settings are accepted, and change nothing.

---@param ... any
function cjson.decode_invalid_numbers(...) end

---@param ... any
function cjson.decode_max_depth(...) end

---@param ... any
function cjson.encode_escape_forward_slash(...) end

---@param ... any
function cjson.encode_invalid_numbers(...) end

---@param ... any
function cjson.encode_keep_buffer(...) end

---@param ... any
function cjson.encode_max_depth(...) end

---@param ... any
function cjson.encode_number_precision(...) end

---@param ... any
function cjson.encode_sparse_array(...) end

return cjson
