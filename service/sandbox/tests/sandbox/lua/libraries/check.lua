-- Assertions for the tests of the libraries.
local check = {}

function check.same(actual, expected)
  local left = type(actual) == "string" and actual or json.encode(actual)
  local right = type(expected) == "string" and expected or json.encode(expected)
  if left ~= right or type(actual) ~= type(expected) then
    error(("got %s, expected %s"):format(left:sub(1, 300), right:sub(1, 300)), 2)
  end
end

function check.raises(words, f, ...)
  local ok, message = pcall(f, ...)
  if ok or not message:find(words, 1, true) then
    error(("expected an error with '%s', got %s"):format(words, tostring(message)), 2)
  end
end

function check.rejects(words, value, message)
  if value ~= nil or not tostring(message):find(words, 1, true) then
    error(("expected nil and '%s', got %s and %s"):format(words, tostring(value), tostring(message)), 2)
  end
end

return check
