local function count(t)
  collectgarbage()
  local found = 0
  for _ in pairs(t) do found = found + 1 end
  return found
end
local first, second = setmetatable({}, { __mode = "k" }), setmetatable({}, { __mode = "k" })

-- A value does not keep its own key alive.
;(function() local key = {}; first[key] = { key } end)()
shows("0", count(first))

-- A chain lives as long as its head, in whatever order and tables its links are.
local head = (function()
  local links = {}
  for index = 1, 9 do links[index] = {} end
  for _, index in ipairs { 5, 2, 8, 1, 7, 4, 3, 6 } do
    (index % 2 == 0 and first or second)[links[index]] = { links[index + 1] }
  end
  return links[1]
end)()
shows("4 4", count(first), count(second))
head = nil
shows("0 0", count(first), count(second))

-- A table that is reached only through another's value is an ephemeron table too.
local key = {}
;(function() first[key] = setmetatable({ [key] = { "inner" }, [{}] = 1 }, getmetatable(first)) end)()
shows("1 inner", count(first[key]), first[key][key][1])
