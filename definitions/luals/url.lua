---@meta url

---@class moonyard.UrlParts
---@field scheme string
---@field username? string
---@field password? string
---@field host? string
---@field port? integer
---@field path string
---@field query? string
---@field fragment? string

---URLs, percent-encoding and query strings.
---@class moonyard.url
local url = {}

---The parts of an absolute URL, or nil and a message.
---@param text string
---@return moonyard.UrlParts?
---@return string?
function url.parse(text) end

---The URL that a reference leads to, or nil and a message.
---@param base string
---@param reference string
---@param ... string
---@return string?
---@return string?
function url.join(base, reference, ...) end

---Percent-encodes all but letters, digits and `-._~`.
---@param text string
---@return string
function url.escape(text) end

---Undoes percent-encoding.
---@param text string
---@return string
function url.unescape(text) end

---Each name's first value, and then all its values.
---@param text string
---@return table<string, string>
---@return table<string, string[]>
function url.parse_query(text) end

---A query string. A list repeats its name.
---@param values table
---@return string
function url.build_query(values) end

return url
