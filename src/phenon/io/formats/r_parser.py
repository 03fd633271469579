"""The ``rdata`` package's parser, extended so that it gets past every kind of R object.

An R file has no index, so one object that cannot be parsed would hide all those after it. Functions
and models are only parsed into inert trees, and nothing is evaluated. The layout of each kind of
object is that of ``ReadItem`` in R's ``serialize.c``.

Only the child process imports this module, because ``rdata`` loads pandas and xarray.
"""

import bz2
import gzip
import lzma
import re
import sys
from typing import Any

import numpy as np
from rdata.missing import R_INT_NA
from rdata.parser import RData, RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import BYTECODE_SPECIAL_SET, Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

from phenon.io.formats.r_vectors import reported_as_damage

_HEADER = re.compile(rb"(RD[XAB][23]\r?\n)?([XAB])\r?\n")
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DEEPEST = 100_000  # the parser descends once for each object of a workspace

_CHAR, _WEAKREF, _RAW = (RObjectType[name].value for name in ("CHAR", "WEAKREF", "RAW"))
_BYTECODE_TYPES = {each.value for each in BYTECODE_SPECIAL_SET}
# Types that the package does not know, each with a known type that is stored in the same way.
_STORED_LIKE = {
    RObjectType.ATTRLIST.value: RObjectType.ATTRLANG.value,
    247: RObjectType.NAMESPACE.value,  # a persistent name
    248: RObjectType.NAMESPACE.value,  # a package's environment
    250: RObjectType.GLOBALENV.value,  # the base namespace
    252: RObjectType.GLOBALENV.value,  # the marker of an unbound value
}


class _CompleteParser(Parser):
    """Looks at the type of each object first, and leaves the types it knows to the package."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._put_back: list[int] = []
        self._strings: dict[tuple[int, bytes | None], RObject] = {}

    def parse_int(self) -> int:
        return self._put_back.pop() if self._put_back else self._next_int()

    def _next_int(self) -> int:
        return super().parse_int()

    def _parse_raw(self, length: int) -> bytes:
        return self.parse_string(length)

    def parse_R_object(
        self,
        reference_list: list[RObject] | None = None,
        bytecode_rep_list: list[RObject | None] | None = None,
        info_int: int | None = None,
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        if info_int is not None and info_int in _BYTECODE_TYPES:
            if info_int == RObjectType.BCREPDEF.value:
                position, kind = self.parse_int(), self.parse_int()
                self._put_back += [_STORED_LIKE.get(kind, kind), position]
            kind = _STORED_LIKE.get(info_int, info_int)
            return super().parse_R_object(references, bytecode_rep_list, kind)

        flags = self.parse_int()
        if (kind := flags & 0xFF) == _CHAR:
            return self._parse_cell_of_text(flags)
        if kind in (_RAW, _WEAKREF):
            found = RObject(parse_r_object_info(flags), None, None)
            if kind == _RAW:
                found.value = np.frombuffer(self._parse_raw(self.parse_int()), np.uint8)
            else:
                references.append(found)
            if found.info.attributes:
                found.attributes = self.parse_R_object(references)
            return found
        self._put_back.append(flags - kind + _STORED_LIKE.get(kind, kind))
        return super().parse_R_object(references)  # a function inside byte code starts afresh

    def _parse_cell_of_text(self, flags: int) -> RObject:
        """Parse one string. Equal strings share an object, which saves most of the memory."""
        length = self.parse_int()
        content = None if length == -1 else self.parse_string(length)
        if (found := self._strings.get((flags, content))) is None:
            found = RObject(parse_r_object_info(flags), content, None)
            self._strings[flags, content] = found
        return found


class _Portable(ParserXDR, _CompleteParser):
    def _next_int(self) -> int:
        if len(content := self.file.read(4)) < 4:
            raise EOFError
        return int.from_bytes(content, "big", signed=True)


class _Native(ParserBinary, _CompleteParser):
    pass


class _Ascii(ParserASCII, _CompleteParser):
    def _parse_raw(self, length: int) -> bytes:
        return bytes(int(self._readline(), 16) for _ in range(length))

    def _parse_array_values(self, dtype: Any, length: int) -> Any:
        """Read numbers, including the hexadecimal ones that ``ascii = NA`` writes."""
        if dtype is np.complex128:
            return self._parse_array_values(np.float64, 2 * length).view(dtype)
        lines = (self._readline() for _ in range(length))
        if dtype is np.int32:
            return np.array([R_INT_NA if line == "NA" else int(line) for line in lines], dtype)
        return np.array(list(map(_as_double, lines)), dtype)


def _as_double(line: str) -> float:
    return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)


def parse(content: bytes) -> tuple[RData, bool]:
    """Parse the bytes of an R file, and tell whether it is a workspace of named objects.

    Compact vectors such as ``1:n`` stay compact, so that those outside the table cost nothing.
    """
    for magic, module in _COMPRESSIONS.items():
        if content.startswith(magic):  # R compressed the file, and its owner did so again
            content = module.decompress(content)
    if (header := _HEADER.match(content)) is None:
        is_zstd = content.startswith(b"\x28\xb5\x2f\xfd")
        raise ValueError(
            "it is compressed with zstd, and only gzip, bzip2 and xz are read"
            if is_zstd
            else "it was not written by R's save or saveRDS"
        )
    parsers: dict[bytes, Any] = {b"X": _Portable, b"B": _Native, b"A": _Ascii}
    parser, body = parsers[header[2]], memoryview(content)[header.end() :]
    usual_depth = sys.getrecursionlimit()
    sys.setrecursionlimit(_DEEPEST)
    try:
        with reported_as_damage():
            parsed = parser(body, expand_altrep=False, altrep_constructor_dict={}).parse_all()
    finally:
        sys.setrecursionlimit(usual_depth)
    return parsed, header[1] is not None
