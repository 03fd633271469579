"""BinClass's ``.data`` files: a name, an ID and bits at the places that ``.header`` gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from phenon._arrays import Ints
from phenon._words import counted, quoted
from phenon.data.frames import column_from
from phenon.data.limits import require_columns
from phenon.data.table import MISSING, Column, Table, object_array
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream, plain_name
from phenon.io.text import numbered_lines

_NOT_A_BIT = -2


@dataclass(frozen=True)
class Fields:
    """Where a line keeps what, under the names that the header file uses."""

    namelen: int
    idoffs: int
    idlen: int
    vecoffs: int
    veclen: int
    idord: str


def header_path(data: Path) -> Path:
    return plain_name(data).with_suffix(".header")


def read_fields(path: Path) -> Fields:
    request = Request(Stream(path), ReadOptions())
    keys, found = [each.name for each in fields(Fields)], {}
    for number, line in numbered_lines(request):
        if line.strip():
            key, _, value = (part.strip() for part in line.partition("="))
            if key not in keys or key in found:
                raise request.refusal(
                    f"expected each of {quoted(keys)} once, as key=value.", number
                )
            if key != "idord" and not re.fullmatch("[0-9]{1,9}", value):
                raise request.refusal(f"{key} must be a whole number, not {value!r}.", number)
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


def read(request: Request) -> Table:
    layout = read_fields(header_path(request.stream.path))
    lines = [(number, line) for number, line in numbered_lines(request) if line.strip(" \t\x1a")]
    request.stream.require_memory(12 * len(lines) * layout.veclen)
    bits = _bits(request, layout, lines)
    names = object_array(line[: layout.namelen].strip() for _, line in lines)
    ids = object_array(
        line[layout.idoffs : layout.idoffs + layout.idlen].strip() for _, line in lines
    )
    columns = (
        Column(f"bit{position}", np.arange(2), codes, declared=True)
        for position, codes in enumerate(bits.T.copy(), start=1)
    )
    row_names = (column_from("name", names), column_from("id", ids))
    return Table(tuple(columns), len(lines), row_names=row_names)


def _bits(request: Request, layout: Fields, lines: Sequence[tuple[int, str]]) -> Ints:
    end = layout.vecoffs + layout.veclen
    text = "".join(line[layout.vecoffs : end].ljust(layout.veclen) for _, line in lines)
    for token in request.options.missing:
        text = text.replace(token, " ") if len(token) == 1 else text
    code_of = np.full(256, _NOT_A_BIT, dtype=np.int8)
    code_of[list(b"01 ")] = 0, 1, MISSING
    bits = code_of[np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)]
    if len(wrong := np.flatnonzero(bits == _NOT_A_BIT)):
        row, position = divmod(int(wrong[0]), layout.veclen)
        raise request.refusal(
            f"bit {position + 1} is {text[wrong[0]]!r}, not 0, 1 or a blank. "
            "If it stands for a missing bit, add it with --missing.",
            lines[row][0],
        )

    if short := [number for number, line in lines if len(line) < end]:
        request.notes.append(
            f"Found {counted(len(short), 'line')} with too few bits, the first on line {short[0]}; "
            "the absent bits count as missing."
        )
    if long := [number for number, line in lines if line[end : end + 1] in ("0", "1")]:
        request.notes.append(
            f"More bits follow the {layout.veclen} that the header declares in "
            f"{counted(len(long), 'line')}, the first on line {long[0]}; check vecoffs and veclen."
        )
    if n_blank := int((bits == MISSING).sum()):
        request.notes.append(f"Bits read as missing: {n_blank:,}.")
    return bits.reshape(len(lines), layout.veclen)
