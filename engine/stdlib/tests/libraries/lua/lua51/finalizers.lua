-- Only userdata have finalizers, which are looked up when they die.
local log = {}
local function litter()
  setmetatable({}, { __gc = function() log[#log + 1] = "table" end })
  local proxies = {}
  for index = 1, 2 do
    proxies[index] = newproxy(true)
    getmetatable(proxies[index]).__gc = function() log[#log + 1] = index end
  end
end
litter()
collectgarbage()
shows("2 1", unpack(log))
