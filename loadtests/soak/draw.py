"""The seeded choices from which a request is made: names, sizes and shapes of data."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random
from typing import TypeVar

from loadtests.soak.settings import KIB

Option = TypeVar("Option")

MAX_VALUE_BYTES = 256 * KIB
MAX_SECRET_BYTES = 16 * KIB


class Json(str):
    """JSON text. Large inputs are made as text, since encoding them would slow the client."""


def json_object(**members: object) -> bytes:
    texts = (
        f'"{name}":{value if isinstance(value, Json) else json.dumps(value)}'
        for name, value in members.items()
    )
    return f"{{{','.join(texts)}}}".encode()


def json_array(items: Sequence[str]) -> Json:
    return Json(f"[{','.join(items)}]")


@dataclass
class Draw:
    # Without one, each choice is the first option, which must make a request that succeeds.
    random: Random | None
    # The most bytes that a request or a result may have.
    max_bytes: int
    mock_url: str
    # The id of a run that has a record, and of a key, as the latest answers gave them.
    run_id: str = "0" * 32
    key_id: str = "0" * 16
    # Whether every size and count of the next request is the largest, since those do harm together.
    wants_largest: bool = False
    # The script to which the latest request's runs are billed; "" for source that it carries.
    billed_script: str | None = field(default=None, init=False)

    def pick(self, *options: Option) -> Option:
        return self.random.choice(options) if self.random else options[0]

    def up_to(self, most: int) -> int:
        """A size or a count: mostly small, unless the largest is wanted."""
        if self.wants_largest:
            return max(1, most)
        return max(1, self.pick(*[min(most // 64, 200)] * 3, most // 16))

    def name(self, count: int = 4) -> str:
        """Of something that the tenant's requests make and delete, and so may not exist."""
        return f"scratch-{self.pick(*range(count))}"

    def key(self) -> str:
        return self.pick("k", "k", "count", "expiring/1", "x" * 512)

    def page(self) -> int:
        return self.pick(1000, 1)

    def value(self, most: int) -> Json:
        """JSON of up to `most` bytes, in shapes that grow when they are parsed or escaped."""
        size = self.up_to(min(most, self.max_bytes))
        item = self.pick("", "\x01", '{"":{"":{"":{"":0}}}}', "0", "1e-300", "[" * 100 + "]" * 100)
        if item == "":
            return Json('"' + "x" * (size - 2) + '"')
        if item == "\x01":
            return Json('"' + "\\u0001" * ((size - 2) // 6) + '"')
        return json_array([item] * ((size - 2) // (len(item) + 1)))

    def source(self) -> str:
        """A plugin that is new to the server, and whose JSON fits a request."""
        size = self.up_to(self.max_bytes)
        filler = self.pick("--x", "n=n+1 ", "--\x01", "do local f=function()end end ", "(")
        count = size // (len(json.dumps(filler)) - 2)
        number, work = self.pick(*range(1000)), self.pick(1, 5_000_000)
        head = f"local n = {number} for i = 1, {work} do n = n + i % 7 end"
        return f"{head}\n{filler * count}\nreturn {{ f = function() return n end }}"

    def script(self) -> dict[str, object]:
        """The fields of a script to store or to run: one large source, or many modules."""
        if self.pick(True, True, False):
            return {"source": self.source()}
        text = "return 1 --" + "x" * self.up_to(self.max_bytes // 1100)
        modules = {f"m{number}": text for number in range(self.up_to(1000))}
        return {"source": "return { f = function() return require('m0') end }", "modules": modules}

    def secret(self) -> str:
        return self.pick("s", "\x01") * max(8, self.up_to(MAX_SECRET_BYTES))

    def hosts(self) -> list[str]:
        """For tenants that never run anything."""
        return [f"host-{number}.invalid" for number in range(self.up_to(1000))]
