-- Compiles the files that it is given, again and again, and prints the megabytes done in a second.
local REPEATS = 300

local sources, bytes = {}, 0
for index, path in ipairs(arg) do
  local file <close> = assert(io.open(path, "rb"))
  sources[index] = file:read("a")
  bytes = bytes + #sources[index]
end

local start = os.clock()
for _ = 1, REPEATS do
  for _, source in ipairs(sources) do assert(load(source, "=program")) end
end
print(bytes * REPEATS / (os.clock() - start) / 1e6)
