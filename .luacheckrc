std = "lua54"

files["examples"] = { read_globals = { "input", "json", "log" } }

-- Annotations declare functions without bodies.
files["definitions"] = { globals = { "input", "json", "log" }, unused_args = false, ignore = { "241" } }

-- Tests and timed loops span four dialects and their hosts' globals, and do useless things on purpose.
local exercises = { ignore = { "1..", "2..", "3..", "421", "512", "631" } }
for _, folder in ipairs({ "engine", "service", "tests", "fuzz", "loadtests/engine/fuel" }) do
  files[folder] = exercises
end
files["loadtests"] = { max_line_length = 160, self = false }
files["loadtests/service/wrk.lua"] = { globals = { "wrk", "setup", "init", "request", "response", "done", "wrong" } }

-- These use `goto` as a name, which only Lua 5.1 can parse.
exclude_files = {
  "engine/stdlib/tests/libraries/lua/lua51/arguments.lua",
  "engine/stdlib/tests/libraries/lua/lua51/own-goto.lua",
}
