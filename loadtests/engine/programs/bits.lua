-- Integer and bit work: CRC-32, a shift-register generator and population counts.
local crc_table = {}
for byte = 0, 255 do
  local crc = byte
  for _ = 1, 8 do crc = crc & 1 == 1 and 0xEDB88320 ~ (crc >> 1) or crc >> 1 end
  crc_table[byte + 1] = crc
end

local function crc32(text)
  local crc = 0xFFFFFFFF
  for i = 1, #text do crc = crc_table[((crc ~ text:byte(i)) & 0xFF) + 1] ~ (crc >> 8) end
  return crc ~ 0xFFFFFFFF
end

local function ones(word)
  local count = 0
  while word ~= 0 do word, count = word & (word - 1), count + 1 end
  return count
end

assert(crc32("123456789") == 0xCBF43926)
local text, state, total = ("The quick brown fox. "):rep(500), 2463534242, 0
for round = 1, 200 do total = total + crc32(text .. round) % 1000 end
for _ = 1, 600000 do
  state = state ~ (state << 13) & 0xFFFFFFFF
  state = state ~ (state >> 17)
  state = state ~ (state << 5) & 0xFFFFFFFF
  total = total + ones(state)
end
assert(total == 9700311, total)
