-- Lets each user through a few times a minute. The count is atomic, so it holds across replicas.
local kv = require("kv")
local time = require("time")

local LIMIT = 2
local WINDOW_SECONDS = 60

---@type { user: string }
local request = ...

local now = time.now()
local window_end = now - now % WINDOW_SECONDS + WINDOW_SECONDS

-- Each window has a key of its own, which expires once the window is over.
local count = kv.increment(("rate/%s/%d"):format(request.user, window_end), 1, WINDOW_SECONDS)

if count > LIMIT then
  return { allow = false, retry_after_seconds = window_end - now }
end
return { allow = true, remaining = LIMIT - count }
