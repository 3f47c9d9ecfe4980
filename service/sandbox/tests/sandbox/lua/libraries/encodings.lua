local check, base64, hex, url = require("check"), require("base64"), require("hex"), require("url")
local same = check.same

-- RFC 4648, section 10
for plain, encoded in pairs({
  [""] = { "", "" }, f = { "Zg==", "66" }, fo = { "Zm8=", "666F" }, foo = { "Zm9v", "666F6F" },
  foob = { "Zm9vYg==", "666F6F62" }, fooba = { "Zm9vYmE=", "666F6F6261" }, foobar = { "Zm9vYmFy", "666F6F626172" },
}) do
  same(base64.encode(plain), encoded[1])
  same(base64.decode(encoded[1]), plain)
  same(base64.decode((encoded[1]:gsub("=", ""))), plain)
  same(hex.encode(plain), encoded[2]:lower())
  same(hex.decode(encoded[2]), plain)
end
same(base64.encode_url("\251\255"), "-_8")
same(base64.decode_url("-_8="), "\251\255")
check.rejects("'-' is not in its alphabet", base64.decode("-_8="))
check.rejects("cut short", base64.decode("Zm9vY"))
check.rejects("padding", base64.decode("Zg==Zg=="))
check.rejects("padding", base64.decode(("A"):rep(6136) .. "Zg==" .. ("A"):rep(8000)))
check.rejects("odd number", hex.decode("abc"))
check.rejects("'g' is not a digit", hex.decode("0g"))

-- Long strings are converted in pieces, whose edges must not show.
local bytes = {}
for byte = 0, 255 do bytes[#bytes + 1] = string.char(byte) end
local long = table.concat(bytes):rep(50)
for _, length in ipairs({ 4607, 4608, 6143, 6144, 6145, 12289 }) do
  local text = long:sub(1, length)
  same(base64.decode(base64.encode(text)), text)
  same(base64.decode((base64.encode(text):gsub(("."):rep(76), "%0\r\n")) .. ("\n"):rep(7000)), text)
  same(hex.decode(hex.encode(text)), text)
  for _, shift in ipairs({ "", "a", "aa" }) do
    same(url.unescape(url.escape(shift .. text)), shift .. text)
  end
end

-- RFC 3986, section 5.4.1
for reference, target in pairs({
  g = "http://a/b/c/g", ["../g"] = "http://a/b/g", ["//g"] = "http://g/", ["?y"] = "http://a/b/c/d;p?y",
  ["#s"] = "http://a/b/c/d;p?q#s", ["../../../g"] = "http://a/g",
}) do
  same(url.join("http://a/b/c/d;p?q", reference), target)
end
same(url.parse("HTTPS://me:pw@Bücher.test:8443/a b?q=1#top"), {
  scheme = "https", username = "me", password = "pw", host = "xn--bcher-kva.test", path = "/a%20b",
  query = "q=1", fragment = "top", port = 8443,
})
check.rejects("relative URL", url.parse("/only/a/path"))
check.rejects("the limit is 16384", url.parse("http://a/" .. ("x"):rep(16384)))
same(url.escape("a b+c/é~"), "a%20b%2Bc%2F%C3%A9~")
same(url.unescape("a+b%2x%"), "a+b%2x%")

local first, all = url.parse_query("?a=1&&b=x+y%2B&a=2&c&d=e=f")
same(first, { a = "1", b = "x y+", c = "", d = "e=f" })
same(all, { a = { "1", "2" }, b = { "x y+" }, c = { "" }, d = { "e=f" } })
same(url.build_query({ ["a&b"] = "c=d", n = { 1, 2.5 }, on = true }), "a%26b=c%3Dd&n=1&n=2.5&on=true")
same(url.build_query({ id = 1234567890123456, n = -10 / 2 }), "id=1234567890123456&n=-5")
check.raises("'a' holds a table", url.build_query, { a = { {} } })
