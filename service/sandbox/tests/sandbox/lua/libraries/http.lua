-- The input is two servers' URLs. `/echo` answers with the request that it got.
local check, http, text, url = require("check"), require("http"), require("text"), require("url")
local same, raises, home, away = check.same, check.raises, input.home, input.away
local function has(request, part) return text.contains(request:lower(), part:lower()) end
local function via(status, target) return ("%s/redirect/%d/%s"):format(home, status, url.escape(target)) end

local response = http.get(home .. "/echo?q=a b", { headers = { ["X-Count"] = 5 } })
same({ response.status, response.ok, response.headers["x-twice"] }, { 200, true, "a, b" })
assert(has(response.body, "GET /echo?q=a%20b HTTP/1.1\r\n") and has(response.body, "\r\nx-count: 5\r\n"))
response = http.get(home .. "/missing")
same({ response.status, response.ok, response.body }, { 404, false, "" })
local sent = http.post(home .. "/echo", { id = 7 }).body
assert(has(sent, "content-type: application/json") and text.ends_with(sent, '\r\n\r\n{"id":7}'))
assert(has(http.post(home .. "/echo").body, "content-length: 0"))
assert(has(http.request({ method = "put", url = home .. "/echo", body = "x" }).body, "PUT /echo"))
assert(has(http.get((home:gsub("//", "//me:p%%40ss@")) .. "/echo").body, "authorization: Basic bWU6cEBzcw=="))

for _, value in ipairs({ "a\r\nInjected: 1", "a\nb", "a\0b" }) do
  raises("line break or a control character", http.get, home, { headers = { Note = value } })
end
raises("name that HTTP does not allow", http.get, home, { headers = { ["a: b\r\nc"] = "d" } })
raises("cannot be set", http.get, home, { headers = { Host = "other.test" } })
raises("cannot be set", http.post, home, "x", { headers = { ["Transfer-Encoding"] = "chunked" } })
assert(not has(http.get(home .. "/echo?a\r\nInjected: 1").body, "\r\nInjected"))
raises("and not CONNECT", http.request, { method = "CONNECT", url = home })
raises("'header' is not one of", http.get, home, { header = {} })
raises("must begin with http", http.get, "file:///nothing")
raises("not a URL", http.get, "home.test")

-- Credentials follow a redirect within their origin, and no further.
local options = { headers = { Authorization = "a-token", Cookie = "a-token", ["X-Key"] = "a-token", Accept = "a/b" } }
response = http.get(via(302, "/echo"), options)
same({ response.url, #text.split(response.body, "a-token") }, { home .. "/echo", 4 })
sent = http.get(via(302, away .. "/echo"), options).body
assert(has(sent, "accept: a/b") and not has(sent, "a-token") and not has(sent, "referer"), sent)
assert(not has(http.get((via(302, away .. "/echo"):gsub("//", "//me:pw@"))).body, "authorization"))
assert(text.ends_with(http.post(via(307, "/echo"), "a-token").body, "a-token"))
same(http.post(via(307, away .. "/echo"), "a-token").status, 307)
sent = http.post(via(303, "/echo"), { key = "a-token" }).body
assert(has(sent, "GET /echo") and not has(sent, "a-token") and not has(sent, "content-type"))
same(http.get(via(302, "/echo"), { follow_redirects = false }).headers.location, "/echo")
raises("more than 5 redirects", http.get, home .. "/loop")
raises("must begin with http", http.get, via(302, "file:///nothing"))

response = http.get(home .. "/gzip/100000")
assert(response.body == ("z"):rep(100000) and response.headers["content-encoding"] == nil)
raises("not valid gzip", http.get, home .. "/broken-gzip")
raises("timeout_ms", http.get, home .. "/never", { timeout_ms = 50 })

for _, encoding in ipairs({ "br", "zlib", "bare-deflate", "x-gzip-and-line-end" }) do
  assert(http.get(home .. "/encoded/" .. encoding).body == ("z"):rep(100000), encoding)
end
raises("not valid Brotli", http.get, home .. "/encoded/cut-br")
response = http.get(home .. "/untidy-headers")
same({ response.headers["x-folded"]:match("^a +b$") ~= nil, response.headers["x-after"] }, { true, "c" })
response = http.request({
  method = "propfind", url = home .. "/echo", body = { q = "a b", n = { 1, 2 } },
  headers = { ["X-Tag"] = { [2] = 2, [1] = "a" }, ["Content-Type"] = "application/x-www-form-urlencoded; charset=utf-8" },
})
same(response.header_values["x-twice"], { "a", "b" })
assert(has(response.body, "PROPFIND /echo") and has(response.body, "x-tag: a\r\nx-tag: 2\r\n"))
assert(text.ends_with(response.body, "\r\n\r\nq=a%20b&n=1&n=2"))
raises("lists of strings", http.get, home, { headers = { Note = { a = "b" } } })
