---@meta log

---Entries in the run's logs.
---@class moonyard.log
log = {}

---Logs its arguments, joined by tabs, at the level `debug`.
---@param ... any
function log.debug(...) end

---Logs its arguments, joined by tabs, at the level `info`.
---@param ... any
function log.info(...) end

---Logs its arguments, joined by tabs, at the level `warn`.
---@param ... any
function log.warn(...) end

---Logs its arguments, joined by tabs, at the level `error`.
---@param ... any
function log.error(...) end

return log
