---@meta regex

---@alias moonyard.Replacer fun(match: string, captures: table): string|number|false|nil

---@class moonyard.Regex
local Regex = {}

---Whether the pattern matches anywhere.
---@param text string
---@return boolean
function Regex:is_match(text) end

---Where the first match starts and ends.
---@param text string
---@param start? integer
---@return integer?
---@return integer?
function Regex:find(text, start) end

---The text of the first match.
---@param text string
---@param start? integer
---@return string?
function Regex:match(text, start) end

---The groups of the first match, by number and by name.
---@param text string
---@param start? integer
---@return table?
function Regex:captures(text, start) end

---The text of each match.
---@param text string
---@param limit? integer
---@return string[]
function Regex:find_all(text, limit) end

---Replaces each match by a template with `$1` and `$name`, or by what a function gives.
---@param text string
---@param with string|moonyard.Replacer
---@param limit? integer
---@return string
function Regex:replace(text, with, limit) end

---The text between the matches.
---@param text string
---@param limit? integer
---@return string[]
function Regex:split(text, limit) end

---Regular expressions that never backtrack.
---@class moonyard.regex
local regex = {}

---Compiles a pattern, to use many times.
---@param pattern string
---@return moonyard.Regex
function regex.new(pattern) end

---Whether the pattern matches anywhere.
---@param pattern string|moonyard.Regex
---@param text string
---@return boolean
function regex.is_match(pattern, text) end

---Where the first match starts and ends.
---@param pattern string|moonyard.Regex
---@param text string
---@param start? integer
---@return integer?
---@return integer?
function regex.find(pattern, text, start) end

---The text of the first match.
---@param pattern string|moonyard.Regex
---@param text string
---@param start? integer
---@return string?
function regex.match(pattern, text, start) end

---The groups of the first match, by number and by name.
---@param pattern string|moonyard.Regex
---@param text string
---@param start? integer
---@return table?
function regex.captures(pattern, text, start) end

---The text of each match.
---@param pattern string|moonyard.Regex
---@param text string
---@param limit? integer
---@return string[]
function regex.find_all(pattern, text, limit) end

---Replaces each match by a template with `$1` and `$name`, or by what a function gives.
---@param pattern string|moonyard.Regex
---@param text string
---@param with string|moonyard.Replacer
---@param limit? integer
---@return string
function regex.replace(pattern, text, with, limit) end

---The text between the matches.
---@param pattern string|moonyard.Regex
---@param text string
---@param limit? integer
---@return string[]
function regex.split(pattern, text, limit) end

---A pattern that matches just this text.
---@param text string
---@return string
function regex.escape(text) end

return regex
