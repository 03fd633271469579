"""``.header`` files, which say where a line keeps its name, ID and bits."""

import re
from dataclasses import dataclass, fields
from pathlib import Path

from phenon._words import quoted
from phenon.data.limits import require_columns
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream, plain_name
from phenon.io.text import numbered_lines


@dataclass(frozen=True)
class Fields:
    """Where a line keeps what, under the names that the header file uses."""

    namelen: int
    idoffs: int
    idlen: int
    vecoffs: int
    veclen: int
    idord: str

    def sort_key(self, key: str) -> int:
        """The number made of the characters of an ID that ``idord`` picks."""
        places = (int(digit, 16) - 1 for digit in self.idord.partition("#")[0])
        digits = re.match(r" *([-+]?[0-9]+)", "".join(key[place : place + 1] for place in places))
        return int(digits[1]) if digits else 0

    def text(self) -> str:
        keys = ("vecoffs", "veclen", "idlen", "idoffs", "idord", "namelen")
        return "".join(f"{key}={getattr(self, key)}\n" for key in keys)


def header_path(data: Path) -> Path:
    return plain_name(data).with_suffix(".header")


def read_fields(path: Path) -> Fields:
    request = Request(Stream(path), ReadOptions())
    keys = [each.name for each in fields(Fields)]
    found = {}
    for number, line in numbered_lines(request):
        if line.strip():
            key, _, value = (part.strip() for part in line.partition("="))
            if key not in keys or key in found:
                raise request.refusal(
                    f"expected each of {quoted(keys)} once, as key=value.", number
                )
            if key != "idord" and not re.fullmatch("[0-9]{1,9}", value):
                raise request.refusal(f"{key} must be a whole number, not {value!r}.", number)
            if key == "idord" and not re.fullmatch("[1-9A-F]{0,50}(#.*)?", value):
                raise request.refusal(
                    f"idord must be places 1-9 or A-F, then #; not {value!r}.", number
                )
            found[key] = value
    if absent := [key for key in keys if key not in found]:
        raise request.refusal(f"the header lacks {quoted(absent)}. Add a key=value line for each.")
    order = found.pop("idord")
    layout = Fields(idord=order, **{key: int(value) for key, value in found.items()})
    if not (layout.namelen <= layout.idoffs <= layout.vecoffs - layout.idlen and layout.veclen):
        raise request.refusal(
            "the name, the ID and the bits must follow each other: namelen <= idoffs, "
            "idoffs + idlen <= vecoffs, and veclen above 0."
        )
    require_columns(layout.veclen)
    return layout
