local check, decimal = require("check"), require("decimal")
local new, raises = decimal.new, check.raises
local function is(value, digits) check.same(tostring(value), digits) end

is(new(0.1) + 0.2, "0.3")
is(3 * new("19.90") - "0.70", "59.00")
is(new(1) / 8, "0.125")
is(new(1) / 3, "0.3333333333333333333333333333")
is(new(-7) % 3, "2")
is(new(7) % -3, "-2")
is(-new("0.00"), "0.00")
is(new("1.5e3") + new("25E-3"), "1500.025")
is(new(1e15), "1000000000000000")
is("$" .. new("1.50") .. "!", "$1.50!")
assert(new("1.10") == new("1.1") and new(1) ~= new(2) and new(1) ~= require("regex").new("a"))
assert(new(1) < new("1.01") and new(1) <= new(1) and new(2):compare("10") == -1)
check.same(new("2.50"):tonumber(), 2.5)
check.same(json.encode({ total = new("1.50") }), '{"total":"1.50"}')

for mode, expected in pairs({
  half_up = "2.35 -2.35", half_even = "2.34 -2.34", half_down = "2.34 -2.34", up = "2.35 -2.35",
  down = "2.34 -2.34", ceiling = "2.35 -2.34", floor = "2.34 -2.35",
}) do
  is(new("2.345"):round(2, mode) .. " " .. new("-2.345"):round(2, mode), expected)
end
is(new("2.355"):round(2, "half_even") .. " " .. new("2.355"):round(2, "half_down"), "2.36 2.35")
is(new(5):round(2), "5.00")
is(new("-0.001"):round(2), "0.00")

for _, bad in ipairs({ "", ".", "1,000", "1_000", "1e", "1e40", "1e-40", "0." .. ("1"):rep(29), 0 / 0, 1 / 0 }) do
  check.rejects("is not a decimal", decimal.parse(bad))
end
raises("is not a decimal", new, "ten")
raises("decimal expected, got nil", function() return new(1) + nil end)
raises("by zero", function() return new(1) / 0 end)
raises("too large", function() return new("1e28") * 100 end)
check.same(getmetatable(new(1)), "decimal")
