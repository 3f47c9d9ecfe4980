shows("-1 0 -2147483648 -1", bit.tobit(2 ^ 32 - 1), bit.tobit(2 ^ 40), bit.lshift(1, 31), bit.bnot(0))
shows("1 7 4", bit.band(3, 5), bit.bor(1, 2, 4), bit.bxor(1, 5))
shows("15 -1 2", bit.rshift(-1, 28), bit.arshift(-1, 28), bit.lshift(1, 33))
shows("78563412 34567812 78123456", bit.tohex(bit.bswap(0x12345678)), bit.tohex(bit.rol(0x12345678, 8)),
  bit.tohex(bit.ror(0x12345678, 8)))
shows("ffffffff 00AB b", bit.tohex(-1), bit.tohex(0xab, -4), bit.tohex(0xab, 1))
fails("number expected", bit.band)
