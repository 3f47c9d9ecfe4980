std = "lua54"
include_files = { "examples/**/*.lua", "definitions/**/*.lua" }

files["examples"] = { read_globals = { "input", "json", "log" } }

-- Annotations declare functions without bodies.
files["definitions"] = { globals = { "input", "json", "log" }, unused_args = false, ignore = { "241" } }
