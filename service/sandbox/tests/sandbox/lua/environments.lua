-- A plugin that checks, and then changes, the state that only Lua 5.1 and Luau have.
marker = "original"
local function read() return marker end
local proxy, settings, bytes = newproxy(true), { 1 }, buffer and buffer.create(4)
local waiting = coroutine.wrap(function()
  coroutine.yield()
  local environment = getfenv(0)
  setfenv(0, {})
  return environment
end)
waiting()

return {
  change = function()
    assert(read() == "original" and getfenv(0) == _G and getfenv(1) == _G and waiting() == _G)
    assert(next(getmetatable(proxy)) == nil and #settings == 1)
    getmetatable(proxy).__index = read
    if buffer then
      assert(buffer.readu32(bytes, 0) == 0 and not table.isfrozen(settings))
      buffer.fill(bytes, 0, 255)
      table.clear(settings)
      table.freeze(settings)
    end
    local other = { marker = "changed" }
    setfenv(read, other)
    setfenv(0, other)
    setfenv(1, other)
    return read() == "changed"
  end,
}
