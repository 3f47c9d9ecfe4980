"""The table of scripts that hostile tenants run. Each function of a capability must be in a row."""

from collections.abc import Callable
from dataclasses import dataclass

from loadtests.soak.draw import MAX_VALUE_BYTES, Draw, Json, json_object


def nothing(_: Draw) -> Json:
    return Json("0")


def count(most: int) -> Callable[[Draw], Json]:
    return lambda draw: Json(draw.up_to(most))


def result_size(draw: Draw) -> Json:
    return Json(draw.up_to(draw.max_bytes // 4))


def stored_value(draw: Draw) -> Json:
    return draw.value(MAX_VALUE_BYTES)


def mock(*routes: str) -> Callable[[Draw], Json]:
    def make(draw: Draw) -> Json:
        size = draw.up_to(draw.max_bytes)
        url = f"{draw.mock_url}/{draw.pick(*routes)}/{size}"
        return Json(json_object(url=url, size=size, count=draw.pick(1, 3, 51)).decode())

    return make


@dataclass(frozen=True)
class Program:
    source: str
    input: Callable[[Draw], Json] = nothing
    # How it ends with its smallest input on an idle server.
    outcome: str = "ok"
    # The most inputs in a batch, so that one of slow runs still ends soon.
    max_batch: int = 3


HTTP, KV = "local http = require('http') ", "local kv = require('kv') "

PROGRAMS = {
    "echo": Program("return input", lambda draw: draw.value(draw.max_bytes), max_batch=1000),
    "large-result": Program("return ('x'):rep(input)", result_size, max_batch=24),
    "escaped-result": Program(r"return ('\1'):rep(input / 4 - input / 4 % 1)", result_size),
    "escaped-logs": Program(r"print(('\1'):rep(input))", count(65_000), max_batch=1000),
    "many-logs": Program("for _ = 1, input do log.info('') end", count(100_000)),
    "large-error": Program("error({ ('€'):rep(input) })", result_size, "runtime_error"),
    "cycle": Program("local t = {} t[1] = t return t", outcome="invalid_result", max_batch=1000),
    "spin": Program("while true do pcall(math.abs, 1) end", outcome="fuel_exhausted"),
    "hoard": Program(
        "local t = {} for i = 1, input do t[i] = ('x'):rep(250000) .. i end while true do end",
        count(300),
        "fuel_exhausted",
    ),
    "small-objects": Program("local t for _ = 1, input do t = { t } end", count(2_000_000)),
    "coroutines": Program(
        "local t = {} for i = 1, input do t[i] = coroutine.wrap(coroutine.yield) t[i]() end",
        count(50_000),
    ),
    "deep-stack": Program(
        """local function down(depth)
          if depth == 0 then for _ = 1, 100000 do end else down(depth - 1) end
        end down(input)""",
        count(6000),
    ),
    "libraries": Program(
        """local text = ('ab'):rep(input)
        require('regex').is_match('(a|ab){50}c', text)
        require('crypto').sha512(require('base64').encode(text))
        return #json.encode(require('text').split(text, 'a')), text:find('.-.-c')""",
        lambda draw: Json(draw.pick(10, 1000, draw.max_bytes // 4)),
    ),
    "kv-set": Program(KV + "for _ = 1, 4 do kv.set('k', input) end", stored_value),
    "kv-get": Program(KV + "for _ = 1, input do kv.get('k') end return kv.get('k')", count(1000)),
    "kv-compare": Program(
        KV + "for _ = 1, 4 do kv.compare_and_set('k', input, 1) end", stored_value
    ),
    "kv-increment": Program(KV + "for _ = 1, input do kv.increment('count') end", count(1001)),
    "kv-expire": Program(
        KV + "for i = 1, input do kv.set('expiring/' .. i, i, 1) end", count(1000)
    ),
    "kv-delete": Program(KV + "for i = 1, input do kv.delete('expiring/' .. i) end", count(1000)),
    "kv-list": Program(KV + "for _ = 1, input do kv.list('', { limit = 1000 }) end", count(1000)),
    "secrets": Program(
        """local secrets = require('secrets')
        for i = 1, input do print((secrets.get('scratch-' .. i - 1) or ''):rep(4)) end""",
        count(33),
    ),
    "http-get": Program(
        HTTP + "local t = {} for i = 1, input.count do t[i] = http.get(input.url) end",
        mock("bytes", "gzip", "slow", "cut", "redirect"),
    ),
    "http-post": Program(
        HTTP + "return http.post(input.url, ('x'):rep(input.size)).status",
        mock("bytes", "silent", "cut"),
    ),
    "http-request": Program(
        HTTP
        + """local headers = {}
        for i = 1, 90 do headers['x-' .. i] = ('x'):rep(600) end
        local options = { method = 'PUT', url = input.url, headers = headers, timeout_ms = 100 }
        for _ = 1, input.count do pcall(http.request, options) end""",
        mock("bytes", "silent", "slow"),
    ),
}
