-- A plugin whose top level builds a large table, and whose calls try to change it.
print("top level")
local squares, calls = {}, 0
for i = 1, 200000 do squares[i] = i * i end
local loaded = { input = tostring(input), arguments = select("#", ...), time = os.time() }

return {
  look_up = function(n)
    calls = calls + 1
    touched = (touched or 0) + 1
    return { squares[n], calls, touched, input }
  end,
  loaded = function() return loaded end,
  wreck = function()
    squares[3], squares, calls = "wrong", nil, 100
    error("wrecked")
  end,
}
