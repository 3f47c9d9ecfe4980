shows("-4 -3 3 7 -2", math.floor(-3.5), math.ceil(-3.5), math.abs(-3), math.max(1, 7, 2), math.min(1, -2))
shows("-1 1 0.5", math.fmod(-7, 3), math.fmod(7, -3), math.fmod(2.5, 1))
shows("0.75 3", math.frexp(6))
shows("0.5 -1073", math.frexp(5e-324))
assert(math.ldexp(0.5, -1073) == 5e-324 and math.ldexp(5e-324, 2097) == 2 ^ 1023)
assert(math.ldexp(1, 5000) == math.huge and math.ldexp(1, -5000) == 0)
local whole, fraction = math.modf(-2.25)
assert(whole == -2 and fraction == -0.25 and select(2, math.modf(math.huge)) == 0)
assert(math.sqrt(16) == 4 and math.deg(math.pi) == 180 and math.log(math.exp(2)) == 2)

local seen = {}
for _ = 1, 500 do
  local fraction, roll = math.random(), math.random(-1, 3)
  assert(0 <= fraction and fraction < 1 and -1 <= roll and roll <= 3)
  seen[roll] = true
end
assert(seen[-1] and seen[0] and seen[1] and seen[2] and seen[3])
fails("interval is empty", math.random, 2, 1)
fails("wrong number of arguments", math.random, 1, 2, 3)
