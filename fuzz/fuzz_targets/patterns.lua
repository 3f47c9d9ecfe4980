-- Returns what is wrong, if the functions that share the matcher disagree.
function match(pattern, subject, replacement)
  pcall(string.gsub, subject, pattern, replacement)
  pcall(string.gsub, subject, pattern, function(first) return first end)
  pcall(string.find, subject, pattern, -#replacement)
  pcall(function() for _ in subject:gmatch(pattern) do end end)

  local first, last = subject:find(pattern, 1, true)
  if first and subject:sub(first, last) ~= pattern then return "a plain search found other text" end

  local replaced, same, count = pcall(string.gsub, subject, pattern, "%0")
  if replaced and same ~= subject then return "replacing each match by itself changed the text" end

  local matched, capture = pcall(string.match, subject, pattern)
  if not matched then return end
  if replaced and (count > 0) ~= (capture ~= nil) then return "gsub and match disagree" end

  -- Lua 5.1 ends a pattern at a zero byte, but not a plain search.
  if pattern:find("\0", 1, true) then return end
  local found, from, to, own = pcall(string.find, subject, pattern)
  if found and capture ~= (from and (own or subject:sub(from, to))) and not pattern:find(")", 1, true) then
    return "find and match disagree"
  end

  -- A position capture in front changes no match, but leads it past the shortcuts.
  if found and from and not pattern:find("^[%^*+?-]") and not pattern:find("%%%d") then
    local general, start, stop = pcall(string.find, subject, "()" .. pattern)
    if general and (start ~= from or stop ~= to) then return "a shortcut found another match" end
  end
end

-- The other little languages of the library, which must merely not panic or hang.
function format(template, text, other)
  local number = tonumber(text) or #text
  pcall(string.format, template, number, other, number)
  pcall(string.format, template, text, number, other)
  pcall(string.pack, template, number, other, number)
  pcall(string.unpack, template, text, #other)
  pcall(string.packsize, template)
  pcall(os.date, template, number)
  pcall(tonumber, text, #other)
end
