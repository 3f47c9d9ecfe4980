-- The two checks that the scripts are written in.

-- Checks the values after the first, as `tostring` shows them joined by spaces.
function shows(expected, ...)
  local texts = {}
  for index = 1, select("#", ...) do texts[index] = tostring((select(index, ...))) end
  local actual = table.concat(texts, " ")
  if actual ~= expected then error(("expected <%s>, got <%s>"):format(expected, actual), 2) end
end

-- Checks that a call raises an error that contains `words`.
function fails(words, f, ...)
  local succeeded, message = pcall(f, ...)
  if succeeded or not tostring(message):find(words, 1, true) then
    error(("expected an error with <%s>, got <%s>"):format(words, tostring(message)), 2)
  end
end
