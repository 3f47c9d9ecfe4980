---@meta decimal

---@alias moonyard.Rounding "half_up"|"half_even"|"half_down"|"up"|"down"|"ceiling"|"floor"

---@alias moonyard.Amount moonyard.Decimal|number|string

---@class moonyard.Decimal
---@operator add(moonyard.Amount): moonyard.Decimal
---@operator sub(moonyard.Amount): moonyard.Decimal
---@operator mul(moonyard.Amount): moonyard.Decimal
---@operator div(moonyard.Amount): moonyard.Decimal
---@operator mod(moonyard.Amount): moonyard.Decimal
---@operator unm: moonyard.Decimal
---@operator concat(string): string
local Decimal = {}

---Rounds to exactly that many places; by default none, and half up.
---@param places? integer
---@param mode? moonyard.Rounding
---@return moonyard.Decimal
function Decimal:round(places, mode) end

---The value without its sign.
---@return moonyard.Decimal
function Decimal:abs() end

---The least.
---@param ... moonyard.Amount
---@return moonyard.Decimal
function Decimal:min(...) end

---The greatest.
---@param ... moonyard.Amount
---@return moonyard.Decimal
function Decimal:max(...) end

---Gives -1, 0 or 1 as the left is less, equal or greater.
---@param right moonyard.Amount
---@return integer
function Decimal:compare(right) end

---The digits.
---@return string
function Decimal:tostring() end

---The nearest number.
---@return number
function Decimal:tonumber() end

---Exact numbers for money.
---@class moonyard.decimal
local decimal = {}

---A decimal. Raises an error if the value is not one.
---@param value moonyard.Amount
---@return moonyard.Decimal
function decimal.new(value) end

---A decimal, or nil and a message.
---@param value moonyard.Amount
---@return moonyard.Decimal?
---@return string?
function decimal.parse(value) end

---Rounds to exactly that many places; by default none, and half up.
---@param value moonyard.Amount
---@param places? integer
---@param mode? moonyard.Rounding
---@return moonyard.Decimal
function decimal.round(value, places, mode) end

---The value without its sign.
---@param value moonyard.Amount
---@return moonyard.Decimal
function decimal.abs(value) end

---The least.
---@param first moonyard.Amount
---@param ... moonyard.Amount
---@return moonyard.Decimal
function decimal.min(first, ...) end

---The greatest.
---@param first moonyard.Amount
---@param ... moonyard.Amount
---@return moonyard.Decimal
function decimal.max(first, ...) end

---Gives -1, 0 or 1 as the left is less, equal or greater.
---@param left moonyard.Amount
---@param right moonyard.Amount
---@return integer
function decimal.compare(left, right) end

---The digits.
---@param value moonyard.Amount
---@return string
function decimal.tostring(value) end

---The nearest number.
---@param value moonyard.Amount
---@return number
function decimal.tonumber(value) end

return decimal
