-- Protected calls and varargs: validating records, a tenth of which are bad, through middleware.
local function expect(value, kind, field)
  if type(value) ~= kind then error({ field = field, expected = kind }) end
  return value
end

local function validate(record)
  expect(record.name, "string", "name")
  if expect(record.age, "number", "age") > 120 then error("age " .. record.age .. " is out of range", 0) end
  return record.age, #record.name
end

local function sum(...)
  local total = 0
  for i = 1, select("#", ...) do total = total + select(i, ...) end
  return total
end

local calls = 0
local function counted(inner)
  return function(...)
    calls = calls + 1
    return inner(...)
  end
end

local function describe(problem)
  return type(problem) == "table" and problem.field or problem
end

local function score(ok, ...)
  return ok and sum(...) or #describe(...)
end

local records = {}
for i = 1, 1000 do records[i] = { name = i % 23 ~= 0 and "user" .. i or i, age = i % 128 } end
local checked, total = counted(counted(validate)), 0
for _ = 1, 350 do
  for _, record in ipairs(records) do
    total = total + score(pcall(checked, record)) + score(xpcall(validate, describe, record))
  end
end
assert(calls == 700000)
assert(total == 42952700, total)
