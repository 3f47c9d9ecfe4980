-- Prices an order: a volume discount on each line, then a coupon, then tax.
-- Amounts are decimals throughout, and strings in JSON, so that no cent is lost to floating point.
local decimal = require("decimal")
local text = require("text")
local time = require("time")

---@class Line
---@field sku string
---@field price string
---@field quantity integer

---@class Order
---@field country string
---@field coupon? string
---@field lines Line[]

---@type table<string, string>
local TAX_RATES = { DE = "0.19", GB = "0.20", JP = "0.10" }

---Each ends at midnight in the shop's own zone.
---@type table<string, { rate: string, ends: string }>
local COUPONS = { WINTER = { rate = "0.15", ends = "2025-03-01" } }
local SHOP_ZONE = "Europe/Berlin"

---@param line Line
---@return moonyard.Decimal
local function line_total(line)
  local total = decimal.new(line.price) * line.quantity
  return line.quantity >= 10 and (total * "0.95"):round(2) or total
end

---@param code? string
---@return string
local function coupon_rate(code)
  if not code then
    return "0"
  end
  local coupon = COUPONS[text.upper(text.trim(code))]
  if not coupon or time.now() >= time.parse(coupon.ends, nil, SHOP_ZONE) then
    error({ code = "bad_coupon", message = "the coupon is unknown or has ended" })
  end
  return coupon.rate
end

---@type Order
local order = ...

local subtotal = decimal.new("0.00")
for _, line in ipairs(order.lines) do
  subtotal = subtotal + line_total(line)
end
local discount = (subtotal * coupon_rate(order.coupon)):round(2)
local tax = ((subtotal - discount) * (TAX_RATES[order.country] or "0")):round(2)

return { subtotal = subtotal, discount = discount, tax = tax, total = subtotal - discount + tax }
