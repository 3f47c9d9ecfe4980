-- bits.lua for Luau, which has a library in place of the operators.
local band, bxor, lshift, rshift = bit32.band, bit32.bxor, bit32.lshift, bit32.rshift

local crc_table = {}
for byte = 0, 255 do
  local crc = byte
  for _ = 1, 8 do crc = if band(crc, 1) == 1 then bxor(0xEDB88320, rshift(crc, 1)) else rshift(crc, 1) end
  crc_table[byte + 1] = crc
end

local function crc32(text: string): number
  local crc = 0xFFFFFFFF
  for i = 1, #text do crc = bxor(crc_table[band(bxor(crc, text:byte(i)), 0xFF) + 1], rshift(crc, 8)) end
  return bxor(crc, 0xFFFFFFFF)
end

local function ones(word: number): number
  local count = 0
  while word ~= 0 do word, count = band(word, word - 1), count + 1 end
  return count
end

assert(crc32("123456789") == 0xCBF43926)
local text, state, total = ("The quick brown fox. "):rep(500), 2463534242, 0
for round = 1, 200 do total += crc32(text .. round) % 1000 end
for _ = 1, 600000 do
  state = bxor(state, lshift(state, 13))
  state = bxor(state, rshift(state, 17))
  state = bxor(state, lshift(state, 5))
  total += ones(state)
end
assert(total == 9700311, total)
