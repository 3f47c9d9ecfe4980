-- Building and parsing strings: a JSON encoder and decoder.
local function encode(value, out)
  local kind = type(value)
  if kind == "string" then
    out[#out + 1] = '"' .. value .. '"'
  elseif kind ~= "table" then
    out[#out + 1] = tostring(value)
  elseif value[1] ~= nil then
    for i, item in ipairs(value) do
      out[#out + 1] = i == 1 and "[" or ","
      encode(item, out)
    end
    out[#out + 1] = "]"
  else
    local separator = "{"
    for key, item in pairs(value) do
      out[#out + 1] = string.format('%s"%s":', separator, key)
      encode(item, out)
      separator = ","
    end
    out[#out + 1] = "}"
  end
  return out
end

local function decode(text, at)
  local first = text:sub(at, at)
  if first == '"' then
    local last = text:find('"', at + 1, true)
    return text:sub(at + 1, last - 1), last + 1
  elseif first == "[" or first == "{" then
    local result = {}
    repeat
      local item
      item, at = decode(text, at + 1)
      if first == "{" then
        result[item], at = decode(text, at + 1)
      else
        table.insert(result, item)
      end
    until text:sub(at, at) ~= ","
    return result, at + 1
  elseif first == "t" then
    return true, at + 4
  elseif first == "f" then
    return false, at + 5
  end
  local last = at
  while text:byte(last + 1) >= 45 and text:byte(last + 1) <= 57 do last = last + 1 end
  return tonumber(text:sub(at, last)), last + 1
end

local orders = {}
for i = 1, 300 do
  orders[i] = { id = i, customer = "customer-" .. i % 41, paid = i % 3 == 0, price = i + 0.25, tags = { "a" .. i, "bulk", i * i } }
end
local total = 0
for _ = 1, 150 do
  local text = table.concat(encode(orders, {}))
  orders = decode(text, 1)
  total = total + #text + orders[300].tags[3]
end
assert(total == 17588400, total)
