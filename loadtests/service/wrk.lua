-- Makes wrk's requests and reports its figures as JSON.
-- Arguments: a file with the body, a file with a key on each line, a number that no other load on
-- this server has had, and optionally a text that every answer must hold.

---@param path string
---@return string
local function read(path)
  local file = assert(io.open(path, "rb"))
  local text = file:read("*a")
  file:close()
  return text
end

local threads = {}

---@param thread userdata
function setup(thread)
  threads[#threads + 1] = thread
end

---@param arguments string[]
function init(arguments)
  local body, keys, load_number, expected = read(arguments[1]), read(arguments[2]), arguments[3], arguments[4]
  wrk.method, wrk.body = "POST", body
  wrk.headers["Content-Type"] = "application/json"
  local requests, sent = {}, 0
  for key in keys:gmatch("%S+") do
    wrk.headers["Authorization"] = "Bearer " .. key
    requests[#requests + 1] = wrk.format()
  end

  -- wrk is quickest when `request` and `response` are not defined.
  local before, after = requests[1]:match("^(.*)@NEVER_SEEN_BEFORE@(.*)$")
  if before then
    function request()
      sent = sent + 1
      return string.format("%s%07d%012d%s", before, load_number, sent, after)
    end
  elseif #requests > 1 then
    function request()
      sent = sent + 1
      return requests[sent % #requests + 1]
    end
  end
  wrong = 0
  if expected then
    function response(_, _, answer)
      if not answer:find(expected, 1, true) then wrong = wrong + 1 end
    end
  end
end

---@param summary table
---@param latency userdata
function done(summary, latency)
  local failed = 0
  for _, count in pairs(summary.errors) do failed = failed + count end
  for _, thread in ipairs(threads) do failed = failed + thread:get("wrong") end
  print(string.format('{"requests": %d, "microseconds": %d, "failed": %d, "p50": %d, "p99": %d}',
    summary.requests, summary.duration, failed, latency:percentile(50), latency:percentile(99)))
end
