local block = buffer.create(8)
buffer.writei16(block, 0, -2)
buffer.writeu8(block, 2, 257)
shows("65534 -2 1 131070 8", buffer.readu16(block, 0), buffer.readi8(block, 0), buffer.readu8(block, 2),
  buffer.readi32(block, 0), buffer.len(block))
buffer.writef32(block, 4, 0.5)
shows("0.5", buffer.readf32(block, 4))
buffer.writef64(block, 0, math.pi)
assert(buffer.tostring(block) == string.pack("<d", math.pi))

buffer.fill(block, 0, 0)
buffer.writebits(block, 6, 4, 0b11011)
shows("192 2 11", buffer.readu8(block, 0), buffer.readu8(block, 1), buffer.readbits(block, 6, 32))
buffer.writestring(block, 5, "abcdef", 3)
shows("abc", buffer.readstring(block, 5, 3))

-- Overlapping copies, longer than one piece, in both directions.
local text = string.rep("0123456", 400)
block = buffer.fromstring(text)
buffer.copy(block, 3, block, 0, #text - 3)
assert(buffer.tostring(block) == "012" .. text:sub(1, -4))
buffer.copy(block, 0, block, 3)
assert(buffer.readstring(block, 0, #text - 3) == text:sub(1, -4))

fails("buffer access out of bounds", buffer.readu32, block, #text - 3)
fails("buffer access out of bounds", buffer.fill, block, -1, 0)
fails("bit count is out of range", buffer.readbits, block, 0, 33)
fails("string length overflow", buffer.writestring, block, 0, "a", 2)
fails("buffer expected", buffer.len, "text")
