local function write(path, text) assert(io.open(path, "w")):write(text):close() end
assert(os.execute("mkdir nested"))
write("nested/leaf.lua", "loads = (loads or 0) + 1 return table.concat({ ... }, '|')")
write("silent.lua", "")
write("broken.lua", "return return")
package.path, package.cpath = "./?.lua", "./?.so"

shows("nested.leaf|./nested/leaf.lua ./nested/leaf.lua", require("nested.leaf"))
shows("nested.leaf|./nested/leaf.lua 1", require("nested.leaf"), loads)
shows("true true", require("silent"), package.loaded.silent)
package.preload.early = function() return "made" end
shows("made :preload:", require("early"))
assert(require("string") == string and package.loaded._G == _G)

fails("error loading module 'broken' from file './broken.lua'", require, "broken")
fails("module 'a.b' not found:\n\tno field package.preload['a.b']\n\tno file './a/b.lua'\n"
  .. "\tno file './a/b.so'\n\tno file './a.so'", require, "a.b")
shows("nested/leaf.lua", package.searchpath("nested-leaf", "?.txt;?.lua", "-"))
shows("nil no file 'x.a'\n\tno file 'x.b'", package.searchpath("x", "?.a;?.b"))
