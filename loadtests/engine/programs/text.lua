-- String building: reports by concatenation and format, a cipher byte by byte, wrapping words.
local function cipher(text, shift)
  local out = {}
  for i = 1, #text do
    local byte = string.byte(text, i)
    out[i] = string.char(byte >= 97 and byte <= 122 and (byte - 97 + shift) % 26 + 97 or byte)
  end
  return table.concat(out)
end

local function wrap(text, width)
  local lines, line, start = {}, "", 1
  while start <= #text do
    local space = string.find(text, " ", start, true) or #text + 1
    local word = string.sub(text, start, space - 1)
    if #line + #word >= width then
      lines[#lines + 1], line = line .. string.rep(" ", width - #line), word
    else
      line = line == "" and word or line .. " " .. word
    end
    start = space + 1
  end
  return lines
end

local total = 0
for round = 1, 300 do
  local report = ""
  for item = 1, 100 do
    report = report .. string.format("item %5d costs %8.2f in %s ", item, item * round / 8, ("region" .. item % 9):upper())
    report = report .. "and ships in " .. (item + round) % 30 .. " days "
  end
  assert(cipher(cipher(report, round % 26), 26 - round % 26) == report)
  for _, line in ipairs(wrap(report, 60)) do total = total + #line:reverse():lower() end
end
assert(total == 1782000, total)
