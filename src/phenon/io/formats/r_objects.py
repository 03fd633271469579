"""Finding the tables among the objects of an R file. Only the child process imports this module."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RData, RObject, RObjectType

from phenon.io.formats.r_parser import parse
from phenon.io.formats.r_vectors import FALLBACK_ENCODING, Contents, Vector, reported_as_damage

_NUMBERS = {RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.RAW}
_SEQUENCES = {"compact_intseq": np.int32, "compact_realseq": np.float64}
# Other attributes may hold anything, such as the specification that readr keeps of a file.
_USED_ATTRIBUTES = {
    *("names", "class", "dim", "dimnames", "row.names", "levels", "tzone"),
    *("label", "labels", "na_values", "na_range"),  # from haven
    *("value.labels", "variable.labels", "var.labels"),  # from foreign
}
_MOST_SAMPLES = 5


class _Decoder:
    """Decodes R's strings, each of which may be marked with an encoding of its own."""

    def __init__(self, given: str | None, native: str | None) -> None:
        self._unmarked = given or native or "utf-8"
        self._texts: dict[int, str | None] = {}
        self.guessed: list[str] = []  # some of the texts that had no valid encoding

    def __call__(self, string: RObject) -> str | None:
        if id(string) not in self._texts:
            self._texts[id(string)] = None if string.value is None else self._decoded(string)
        return self._texts[id(string)]

    def _decoded(self, string: RObject) -> str:
        content: bytes = string.value
        if content.isascii():
            return content.decode()
        if string.info.gp & CharFlags.LATIN1:
            candidates = ["cp1252", "latin1"]  # R too reads latin1 as Windows does
        elif string.info.gp & CharFlags.UTF8:
            candidates = ["utf-8", self._unmarked]
        else:
            candidates = [self._unmarked, "utf-8"]
        for encoding in candidates:
            with suppress(UnicodeError, LookupError):
                return content.decode(encoding)
        text = content.decode(FALLBACK_ENCODING, "backslashreplace")
        if len(self.guessed) < _MOST_SAMPLES:
            self.guessed.append(text)
        return text


class _Object:
    """A parsed object, seen through any reference to it and any wrapper around it."""

    def __init__(self, parsed: RObject, decode: _Decoder) -> None:
        self._decode, self._form = decode, None
        parsed = parsed.referenced_object or parsed
        is_compact = parsed.info.type is RObjectType.ALTREP
        self._attributes = parsed.value[2] if is_compact else parsed.attributes
        while parsed.info.type is RObjectType.ALTREP and self._form is None:
            description, parsed, _ = parsed.value
            if (form := _symbol(description.value[0], decode)).startswith("wrap_"):
                parsed = parsed.value[0]
            else:
                self._form = form
        self._parsed = parsed  # of a compact vector, the state from which its cells follow
        self._type = RObjectType.ALTREP if self._form else parsed.info.type

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return dict(_pairs(self._attributes, self._decode))

    def texts(self, attribute: str) -> list[Any]:
        found = self.attributes.get(attribute)
        return [] if found is None else found.vector().tolist()

    @property
    def is_list(self) -> bool:
        return self._type is RObjectType.VEC

    @property
    def is_frame(self) -> bool:
        return self.is_list and "data.frame" in self.texts("class")

    @property
    def is_matrix(self) -> bool:
        """Whether this is a matrix of cases. A cross-tabulation is not."""
        has_cells = self._type in (*_NUMBERS, RObjectType.STR, RObjectType.ALTREP)
        return has_cells and len(self.texts("dim")) == 2 and "table" not in self.texts("class")

    def elements(self) -> list["_Object"]:
        return [_Object(each, self._decode) for each in self._parsed.value]

    def __len__(self) -> int:
        if self._form in _SEQUENCES:
            return int(self._parsed.value[0])
        if self._form == "deferred_string":
            return len(_Object(self._parsed.value[0], self._decode))
        is_vector = self._type in (*_NUMBERS, RObjectType.STR, RObjectType.VEC)
        return len(self._parsed.value) if is_vector else 0

    def vector(self) -> Vector:
        used = {name: e.vector() for name, e in self.attributes.items() if name in _USED_ATTRIBUTES}
        return Vector(self._cells(), used)

    def _cells(self) -> Any:
        value = self._parsed.value
        if self._form in _SEQUENCES:
            length, start, step = value
            return (start + step * np.arange(int(length))).astype(_SEQUENCES[self._form])
        if self._form == "deferred_string":
            numbers, penalty = _Object(value[0], self._decode)._cells(), value[1].value[0]
            texts = (_as_character(each, penalty) for each in numbers.tolist())
            return np.fromiter(texts, object)
        if self._type is RObjectType.STR:
            return np.fromiter(map(self._decode, value), object)
        if self.is_list:
            return [each.vector() for each in self.elements()]
        return value if self._type in _NUMBERS else None


def _symbol(parsed: RObject, decode: _Decoder) -> str:
    return decode((parsed.referenced_object or parsed).value) or ""


def _pairs(parsed: RObject | None, decode: _Decoder) -> Iterator[tuple[str, _Object]]:
    """Yield the names and values of a pairlist, in which R keeps attributes and workspaces."""
    while parsed is not None and parsed.info.type is RObjectType.LIST:
        if parsed.tag is not None:
            yield _symbol(parsed.tag, decode), _Object(parsed.value[0], decode)
        parsed = parsed.value[1]


def _as_character(number: float | None, penalty: int) -> str | None:
    """Spell a number as R's ``as.character`` does, with the penalty of its option ``scipen``."""
    if number is None or number != number:
        return None
    if isinstance(number, int) or not np.isfinite(number):
        return str(number).replace("inf", "Inf")
    rounded = float(f"{number:.15g}") + 0.0
    fixed = np.format_float_positional(number if abs(number) >= 1e15 else rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return scientific if len(fixed) > len(scientific) + penalty else fixed


def _tables(name: str, found: _Object, depth: int = 0) -> Iterator[tuple[str, _Object, int]]:
    """Yield each table in an object, with its name and the number of lists around it.

    Only plain lists are searched, so that the data inside a fitted model are passed over.
    """
    if found.is_frame or found.is_matrix:
        yield name, found, depth
    elif found.is_list and set(found.texts("class")) <= {"list"} and depth < 3:
        labels = dict(enumerate(found.texts("names")))
        for position, element in enumerate(found.elements()):
            label = labels.get(position)
            inner = f"{name}${label}".removeprefix("$") if label else f"{name}[[{position + 1}]]"
            yield from _tables(inner, element, depth + 1)


def _outline(table: _Object) -> tuple[list[str], int]:
    """Give the names of a table's columns, and roughly its number of cells."""
    if table.is_frame:
        return [each or "" for each in table.texts("names")], sum(map(len, table.elements()))
    margins = table.attributes.get("dimnames")
    names = margins.elements()[1].vector().tolist() if margins is not None else []
    return [each or "" for each in names], len(table)


def contents(content: bytes, wanted: str | None, encoding: str | None) -> Contents:
    """List the tables in the bytes of an R file, and read one.

    ``wanted`` is a table's name, or its number from 1. Without it, data frames come before
    matrices, those outside a list before those inside, and large ones before small ones.
    """
    parsed, is_workspace = parse(content)
    with reported_as_damage():
        return _contents(parsed, is_workspace, wanted, encoding)


def _contents(
    parsed: RData, is_workspace: bool, wanted: str | None, encoding: str | None
) -> Contents:
    decode = _Decoder(encoding, parsed.extra.encoding)
    objects = (
        _pairs(parsed.object, decode) if is_workspace else [("", _Object(parsed.object, decode))]
    )
    tables: dict[str, _Object] = {}
    columns, ranks = {}, {}
    for name, table, depth in (each for pair in objects for each in _tables(*pair)):
        name += f" ({len(tables) + 1})" if name in tables else ""  # a list may repeat a name
        tables[name], (columns[name], n_cells) = table, _outline(table)
        ranks[name] = (n_cells > 0, table.is_frame, -depth, n_cells)

    if wanted is None:
        chosen = max(ranks, key=ranks.__getitem__, default=None)
    else:
        numbered = {str(number): name for number, name in enumerate(tables, start=1)}
        chosen = wanted if wanted in tables else numbered.get(wanted)
    if chosen is None:
        return Contents(columns)
    return Contents(columns, chosen, tables[chosen].vector(), decode.guessed)
