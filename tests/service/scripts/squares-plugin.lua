-- A plugin with a lookup table of about 10 MB, which each call damages.
local squares, calls = {}, 0
for n = 1, 625000 do
  squares[n] = n * n
end

return {
  take = function(n)
    local square = squares[n]
    squares[n], calls = false, calls + 1
    return { square = square, calls = calls }
  end,
}
