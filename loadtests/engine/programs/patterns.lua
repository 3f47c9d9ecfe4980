-- Patterns: parsing an access log, filling in templates and tidying text.
local lines = {}
for i = 1, 2000 do
  lines[i] = string.format('10.%d.%d.%d - user%d [21/Dec/2026:05:%02d:%02d] "GET /shop/item/%d?ref=mail&page=%d HTTP/1.1" %d %d',
    i % 7, i % 250, i % 13, i % 90, i % 60, i * 7 % 60, i * 31, i % 9, i % 11 == 0 and 404 or 200, i * 17 % 5000)
end
local log, total = table.concat(lines, "\n"), 0

for _ = 1, 16 do
  for line in log:gmatch("[^\n]+") do
    local address, user, path, status, size = line:match('^([%d.]+) %- (%w+) %b[] "%u+ (%S+) [^"]*" (%d+) (%d+)$')
    local fields = { address = address, user = user:upper(), status = status }
    for key, value in path:gmatch("[?&](%a+)=(%w+)") do fields[key] = value end
    local report = ("  ${user} from ${address}   got ${status} on page ${page}  "):gsub("%${(%a+)}", fields)
    report = report:match("^%s*(.-)%s*$"):gsub("%s+", " "):gsub("%f[%a]%l", string.upper)
    total = total + #report + tonumber(size) + (path:find("item/%d*7%?") and 1 or 0)
  end
end
assert(total == 79464832, total)
