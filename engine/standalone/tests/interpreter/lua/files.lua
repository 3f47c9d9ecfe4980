local file = assert(io.open("data", "w+"))
assert(file:write("first\n", 2, " ", 0.5, " 0x1p4 -.5e1 1e+ rest\n\nlast") == file)
shows("0 first", file:seek("set"), file:read())
shows("2 0.5 16.0 -5.0 nil", file:read("n", "n", "n", "n", "n", "a"))
shows(" rest\n  la  st", file:read("L", "l", 2, 0, "a"))
shows("nil nil ", file:read(0), file:read("l"), file:read("a"))

-- Reading and writing share one position, whatever was read ahead.
shows("0 fi 2", file:seek("set"), file:read(2), file:seek())
file:write("RS"):seek("set")
shows("fiRSt", file:read())
shows("true closed file file (closed)", file:close(), io.type(file), file)
fails("attempt to use a closed file", file.read, file)

local long = ("x"):rep(20000)
io.open("data", "w"):write(long, "\n"):close()
io.open("data", "a"):write("tail"):close()
local lines = {}
for line in io.lines("data") do lines[#lines + 1] = line end
assert(#lines == 2 and lines[1] == long and lines[2] == "tail")
local step, _, _, opened = io.lines("data", 19999, 3)
shows("x\nt", select(2, step()))
while step() do end
shows("closed file", io.type(opened))

shows("nil missing: No such file or directory 2", io.open("missing"))
shows("nil Bad file descriptor 9", io.open("data"):write("x"))
shows("nil cannot close standard file", io.stdout:close())
fails("invalid mode", io.open, "data", "rw")
fails("No such file or directory", io.lines, "missing")

io.output("other")
io.write("return ...,", 1)
io.close()
fails("default output file is closed", io.write, "x")
shows("true", os.rename("other", "chunk"))
shows("a 1", loadfile("chunk")("a"))
shows("nil 1", dofile("chunk"))
shows("true nil", os.remove("chunk"), (os.remove("chunk")))

local pipe = io.popen("echo piped; exit 3")
shows("piped nil exit 3", pipe:read(), pipe:close())
shows("true exit 0", io.popen("cat > data", "w"):write("fed"):close())
shows("fed", io.input("data"):read("a"))
shows("nil signal 15", os.execute("kill $$"))
shows("UTC nil C", os.getenv("TZ"), os.getenv("UNSET"), os.setlocale())
assert(os.remove(os.tmpname()) and io.type(io.tmpfile()) == "file")
