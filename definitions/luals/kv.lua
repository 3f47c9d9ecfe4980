---@meta kv

---@class moonyard.KvListOptions
---@field limit? integer
---@field after? string

---JSON values that a tenant's runs share. A `ttl` is in seconds.
---@class moonyard.kv
local kv = {}

---The value, or nil.
---@param key string
---@return any
function kv.get(key) end

---Stores a value; nil deletes the key.
---@param key string
---@param value any
---@param ttl? number
function kv.set(key, value, ttl) end

---Deletes a key, and says whether there was one.
---@param key string
---@return boolean
function kv.delete(key) end

---Adds to a count atomically, and gives the new count. Only a new count gets the `ttl`.
---@param key string
---@param amount? integer
---@param ttl? number
---@return integer
function kv.increment(key, amount, ttl) end

---Sets the key only if it holds what is expected; nil stands for absent.
---@param key string
---@param expected any
---@param value any
---@param ttl? number
---@return boolean
function kv.compare_and_set(key, expected, value, ttl) end

---A page of keys, and the `after` of the next page if there is one.
---@param prefix? string
---@param options? moonyard.KvListOptions
---@return string[]
---@return string?
function kv.list(prefix, options) end

return kv
