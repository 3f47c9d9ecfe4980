---@meta time

---@alias moonyard.TimeUnit "year"|"month"|"week"|"day"|"hour"|"minute"|"second"

---@alias moonyard.TimeUnits "years"|"months"|"weeks"|"days"|"hours"|"minutes"|"seconds"

---@class moonyard.TimeParts
---@field year integer
---@field month integer
---@field day integer
---@field hour integer
---@field minute integer
---@field second integer
---@field weekday integer
---@field yearday integer
---@field week integer
---@field offset integer
---@field abbreviation string

---@class moonyard.CivilTime
---@field year integer
---@field month? integer
---@field day? integer
---@field hour? integer
---@field minute? integer
---@field second? integer

---@class moonyard.TimeAmount
---@field years? integer
---@field months? integer
---@field weeks? integer
---@field days? integer
---@field hours? integer
---@field minutes? integer
---@field seconds? integer

---Times, as seconds since 1970. The default zone is UTC.
---@class moonyard.time
local time = {}

---The run's time.
---@return integer
function time.now() end

---Reads RFC 3339 or a `strftime` format; or gives nil and a message.
---@param text string
---@param format? string
---@param zone? string
---@return number?
---@return string?
function time.parse(text, format, zone) end

---Writes RFC 3339 or a `strftime` format.
---@param moment number
---@param format? string
---@param zone? string
---@return string
function time.format(moment, format, zone) end

---The date and the time of day in a zone.
---@param moment number
---@param zone? string
---@return moonyard.TimeParts
function time.parts(moment, zone) end

---The time of a date and a time of day in a zone.
---@param parts moonyard.CivilTime
---@param zone? string
---@return integer
function time.from_parts(parts, zone) end

---Adds an amount by the zone's calendar.
---@param moment number
---@param amount moonyard.TimeAmount|string
---@param zone? string
---@return number
function time.add(moment, amount, zone) end

---The whole units from one time to another.
---@param from number
---@param to number
---@param unit? moonyard.TimeUnits
---@param zone? string
---@return integer
function time.between(from, to, unit, zone) end

---The start of the unit that holds a time. Weeks start on Monday.
---@param moment number
---@param unit moonyard.TimeUnit
---@param zone? string
---@return integer
function time.start_of(moment, unit, zone) end

return time
