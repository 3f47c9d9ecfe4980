-- A tokenizer, a parser and a stack machine for a small language: string tests and long branches.
local SOURCE = "n = 0 ; i = 1 ; while i < 120 { x = i ; while 1 < x { if x % 2 < 1 { x = x / 2 } else { x = 3 * x + 1 } ; n = n + 1 } ; i = i + 1 }"
local PRECEDENCE = { ["<"] = 1, ["+"] = 2, ["*"] = 3, ["/"] = 3, ["%"] = 3 }

local function compile(source)
  local tokens, at, code = {}, 1, {}
  for token in source:gmatch("%S+") do table.insert(tokens, token) end
  local function take() at = at + 1 return tokens[at - 1] end
  local function emit(op, argument)
    table.insert(code, { op = op, argument = argument })
    return code[#code]
  end
  local function expression(least)
    local token = take()
    if tonumber(token) then emit("push", tonumber(token)) else emit("load", token) end
    while (PRECEDENCE[tokens[at]] or 0) > least do
      local op = take()
      expression(PRECEDENCE[op])
      emit(op)
    end
  end
  local function block()
    repeat
      local word, start = take(), #code + 1
      if word == "while" or word == "if" then
        expression(0)
        local skip = emit("unless")
        take()
        block()
        local jump = emit("jump", start)
        skip.argument = #code + 1
        if word == "if" then
          at = at + 2
          block()
          jump.argument = #code + 1
        end
      else
        take()
        expression(0)
        emit("store", word)
      end
    until take() ~= ";"
  end
  block()
  return code
end

local function run(code)
  local stack, variables, pc = {}, {}, 1
  while pc <= #code do
    local op, argument = code[pc].op, code[pc].argument
    pc = pc + 1
    if op == "push" then stack[#stack + 1] = argument
    elseif op == "load" then stack[#stack + 1] = variables[argument]
    elseif op == "store" then variables[argument] = table.remove(stack)
    elseif op == "jump" then pc = argument
    elseif op == "unless" then
      if not table.remove(stack) then pc = argument end
    else
      local right, left = table.remove(stack), stack[#stack]
      if op == "+" then left = left + right
      elseif op == "*" then left = left * right
      elseif op == "/" then left = math.floor(left / right)
      elseif op == "%" then left = left % right
      else left = left < right end
      stack[#stack] = left
    end
  end
  return variables.n
end

local total = 0
for _ = 1, 60 do total = total + run(compile(SOURCE)) end
assert(total == 243180, total)
