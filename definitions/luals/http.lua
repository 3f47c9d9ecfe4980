---@meta http

---@class moonyard.HttpOptions
---@field headers? table<string, string|number|(string|number)[]>
---@field timeout_ms? integer
---@field follow_redirects? boolean

---@class moonyard.HttpRequest
---@field url string
---@field method? string
---@field body? string|table
---@field headers? table<string, string|number|(string|number)[]>
---@field timeout_ms? integer
---@field follow_redirects? boolean

---@class moonyard.HttpResponse
---@field status integer
---@field ok boolean
---@field headers table<string, string>
---@field header_values table<string, string[]>
---@field body string
---@field url string

---Requests to the hosts in the tenant's `allowed_hosts`.
---@class moonyard.http
local http = {}

---Sends a GET. Raises an error if there is no response.
---@param url string
---@param options? moonyard.HttpOptions
---@return moonyard.HttpResponse
function http.get(url, options) end

---Sends a POST. A table is sent as JSON, or as a form under a form's content type.
---@param url string
---@param body? string|table
---@param options? moonyard.HttpOptions
---@return moonyard.HttpResponse
function http.post(url, body, options) end

---Sends a request with any method.
---@param options moonyard.HttpRequest
---@return moonyard.HttpResponse
function http.request(options) end

return http
