-- Checks a payment provider's signed webhook, and posts it to a chat service in that service's shape.
local crypto = require("crypto")
local decimal = require("decimal")
local http = require("http")
local secrets = require("secrets")
local text = require("text")
local time = require("time")

local CHAT_URL = "https://chat.example.com/api/messages"
local MAX_DELAY_SECONDS = 300

---@param name string
---@return string
local function secret(name)
  return (assert(secrets.get(name), "the secret " .. name .. " is not set"))
end

---The body stays the text that was sent, since the signature is of those very bytes.
---@type { body: string, timestamp: integer, signature: string }
local delivery = ...

local expected = crypto.hmac("sha256", secret("webhook_key"), delivery.timestamp .. "." .. delivery.body)
if not crypto.equal(expected, delivery.signature) then
  error({ code = "bad_signature", message = "the signature does not match" })
end
if math.abs(time.now() - delivery.timestamp) > MAX_DELAY_SECONDS then
  error({ code = "stale", message = "the delivery is too old, and may be a replay" })
end

local event = json.decode(delivery.body)
if event.type ~= "payment.succeeded" then
  return { forwarded = false }
end

local amount = (decimal.new(event.cents) / 100):round(2)
local message = {
  text = event.customer .. " paid " .. amount .. " " .. text.upper(event.currency),
  at = time.format(delivery.timestamp),
}
local response = http.post(CHAT_URL, message, {
  headers = { Authorization = "Bearer " .. secret("chat_token") },
  timeout_ms = 2000,
})
if not response.ok then
  error({ code = "chat_failed", message = "the chat service answered " .. response.status })
end
return { forwarded = true, message = message }
