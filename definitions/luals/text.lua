---@meta text

---Plain text, by Unicode's rules.
---@class moonyard.text
local text = {}

---The parts between separators; without one, the words.
---@param subject string
---@param separator? string
---@param limit? integer
---@return string[]
function text.split(subject, separator, limit) end

---Replaces plain text.
---@param subject string
---@param old string
---@param new string
---@param limit? integer
---@return string
function text.replace(subject, old, new, limit) end

---Whether the part occurs.
---@param subject string
---@param part string
---@return boolean
function text.contains(subject, part) end

---Whether it starts so.
---@param subject string
---@param prefix string
---@return boolean
function text.starts_with(subject, prefix) end

---Whether it ends so.
---@param subject string
---@param suffix string
---@return boolean
function text.ends_with(subject, suffix) end

---Without white space at either end.
---@param subject string
---@return string
function text.trim(subject) end

---Without white space at the start.
---@param subject string
---@return string
function text.trim_start(subject) end

---Without white space at the end.
---@param subject string
---@return string
function text.trim_end(subject) end

---In upper case.
---@param subject string
---@return string
function text.upper(subject) end

---In lower case.
---@param subject string
---@return string
function text.lower(subject) end

---The number of code points.
---@param subject string
---@return integer
function text.length(subject) end

return text
