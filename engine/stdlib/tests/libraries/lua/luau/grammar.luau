-- What Luau adds to the grammar.
export type Pair<T = number> = { first: T, [string]: (T?, ...any) -> () }

local calls = 0
local function key(): string
  calls += 1
  return "k"
end
local t: any = { k = 7 }
t[key()] //= 2
t[key()] ..= "!" .. calls
shows("3!2 2", t.k, calls)

local odd = {}
for i: number = 1, 5 do
  if i % 2 == 0 then continue end
  odd[#odd + 1] = i
end
shows("1 3 5", unpack(odd))

local turns = 0
repeat
  turns += 1
  local done = turns == 3
  if turns < 5 then continue end
  local unreached = error("skipped")
until done
shows("3", turns)

local function sign(n) return if n < 0 then "-" elseif n == 0 then nil else "+" end
shows("- nil +", sign(-1), sign(0), sign(1))

local function two() return 1, 2 end
shows("100% {1} nil in", `100% \{{two()}} {nil} {`i{"n"}`}`)
shows("1", two() :: number)
shows("1000000 5 255", 1_000_000, 0b101, 0xF_F)

local continue, type, export = 1, 2, 3
continue += type + export
shows("6", continue)
