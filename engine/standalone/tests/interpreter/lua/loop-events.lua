-- Before 5.4, every turn of a numeric loop has a line event, even the first on the loop's own line.
local function events(source)
  local chunk, lines = loadstring(source), {}
  debug.sethook(function(_, line) lines[#lines + 1] = line end, "l") chunk() debug.sethook()
  return table.concat(lines, " ")
end
shows("1 1 1", events("for turn = 1, 2 do last = turn end"))
shows("1 1 1", events("for turn = 1, 2 do end"))
shows("1", events("for turn = 1, 0 do last = turn end"))
shows("1 2 1 3", events("for turn = 1, 1 do\nlast = turn\nend"))
