-- Gives what the library makes of a pattern and a text, or why it refuses the pattern.
local regex, hex = require("regex"), require("hex")
local text = hex.decode(input.text)

local compiled, pattern = pcall(regex.new, input.pattern)
if not compiled then return { refusal = pattern } end

-- These hold for any bytes.
assert(pattern:replace(text, "$0") == text, "replacing each match by itself changed the text")
local matches, pieces, joined = pattern:find_all(text), pattern:split(text), {}
for index, piece in ipairs(pieces) do joined[index] = piece .. (matches[index] or "") end
assert(table.concat(joined) == text, "the pieces and the matches do not make up the text")
assert(pattern:match(text) == matches[1], "match and find_all disagree")
assert(pattern:is_match(text) == (matches[1] ~= nil), "is_match and find_all disagree")
pcall(pattern.replace, pattern, text, input.template)

local marked = pattern:replace(text, function(found, groups)
  local parts = { found }
  for index, group in ipairs(groups) do parts[index + 1] = group or "-" end
  return "<" .. table.concat(parts, "|") .. ">"
end)
local first, last = pattern:find(text, input.start + 1)
return { marked = hex.encode(marked), found = first and ("%d..%d"):format(first - 1, last) }
