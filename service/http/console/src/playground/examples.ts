// The scripts that the playground offers. The first is what a new user sees.

import type { Draft } from "./draft";

export const EXAMPLES: Record<string, Partial<Draft>> = {
  "Price an order": {
    name: "pricing",
    source: `-- The JSON below is the global \`input\`; what you return is the result.
local discounts = { SAVE10 = 0.10, SAVE25 = 0.25 }

local function subtotal(items)
  local cents = 0
  for _, item in ipairs(items) do
    cents = cents + item.cents * item.quantity
  end
  return cents
end

local cents = subtotal(input.items)
local discount = math.floor(cents * (discounts[input.coupon] or 0))
print(("%d items, coupon %s"):format(#input.items, input.coupon))

return { subtotal = cents, discount = discount, total = cents - discount }
`,
    input: `{
  "coupon": "SAVE10",
  "items": [
    { "name": "Telescope", "cents": 24900, "quantity": 1 },
    { "name": "Star chart", "cents": 1250, "quantity": 3 }
  ]
}`,
  },
  "Find the hot line": {
    name: "primes",
    source: `-- After a run, the gutter shows the fuel that each line used.
local function is_prime(n)
  for divisor = 2, math.floor(math.sqrt(n)) do
    if n % divisor == 0 then
      return false
    end
  end
  return true
end

local primes = {}
for n = 2, input.up_to do
  if is_prime(n) then
    table.insert(primes, n)
  end
end

print("checked " .. input.up_to .. " numbers")
return { count = #primes, largest = primes[#primes] }
`,
    input: `{ "up_to": 5000 }`,
  },
  "Reject bad input": {
    name: "signup",
    source: `-- A thrown table reaches the caller as \`error.value\`.
local email = input.email or ""
log.debug("checking", email)

if not email:match("^[^@%s]+@[^@%s]+%.%a+$") then
  error({ field = "email", message = "not an email address" })
end

return { email = email:lower() }
`,
    input: `{ "email": "ada.example.com" }`,
  },
  "Run into a limit": {
    name: "runaway",
    source: `-- No script can catch a limit. This run's fuel is lowered under Options.
while true do
  pcall(function()
    while true do end
  end)
end
`,
    limits: { fuel: "1,000,000" },
  },
  "Use a module": {
    name: "slugs",
    source: `local text = require("text")

local slugs = json.array()
for index, title in ipairs(input) do
  slugs[index] = text.slug(title)
end
return slugs
`,
    modules: {
      text: `local text = {}

function text.slug(title)
  return (title:lower():gsub("%W+", "-"):gsub("^%-", ""):gsub("%-$", ""))
end

return text
`,
    },
    input: `["Hello, Moon!", "Sea of Tranquility"]`,
  },
  "Write a plugin": {
    name: "shipping",
    source: `-- A plugin returns its functions. Options names the one to call.
-- Once it is saved, its top level no longer runs for every call.
local cents_per_kilo = { domestic = 120, europe = 340, world = 780 }

return {
  quote = function(parcel)
    return { cents = math.ceil(cents_per_kilo[parcel.zone] * parcel.kilos) }
  end,
}
`,
    function: "quote",
    input: `{ "zone": "europe", "kilos": 2.5 }`,
  },
  "Luau with types": {
    name: "scores",
    language: "luau",
    source: `type Player = { name: string, score: number }

local function summary(players: { Player }): string
  local total = 0
  for _, player in players do
    if player.score < 0 then continue end
    total += player.score
  end
  return \`{#players} players scored {total}\`
end

return summary(input)
`,
    input: `[{ "name": "Io", "score": 12 }, { "name": "Europa", "score": 30 }]`,
  },
};
