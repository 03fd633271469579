"""Reading a table from a file of any supported form."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from phenon._checks import one_of, whole_number
from phenon.data.export import to_frame
from phenon.data.labels import label_text
from phenon.data.reading import Reading
from phenon.data.table import Table
from phenon.errors import PhenonError
from phenon.io.binclass.header import header_path
from phenon.io.cells import apply_rules, fill_tick_boxes
from phenon.io.cleaning import clean
from phenon.io.doubts import doubts
from phenon.io.formats import (
    arff,
    baskets,
    binclass,
    columnar,
    delimited,
    json_lines,
    sheets,
    statistical,
)
from phenon.io.grid import with_unique_names
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream


class _Format(NamedTuple):
    read: Callable[[Request], Table]
    suffixes: str
    magic: bytes | None = None  # a pattern for the first bytes
    typed: bool = True  # numbers come as numbers, so that text is text


FORMATS = {
    "csv": _Format(delimited.read, "", typed=False),
    "excel": _Format(sheets.read, ".xlsx .xlsm .xlsb .ods", rb"PK\x03\x04|\xd0\xcf\x11\xe0", False),
    "sav": _Format(statistical.read, ".sav .zsav", rb"\$FL[23]"),
    "por": _Format(statistical.read, ".por"),
    "dta": _Format(statistical.read, ".dta", rb"<stata_dta>"),
    "sas7bdat": _Format(statistical.read, ".sas7bdat", rb"\x00{12}\xc2\xea\x81\x60"),
    "xpt": _Format(statistical.read, ".xpt", rb"HEADER RECORD\*{7}LIB"),
    "parquet": _Format(columnar.read, ".parquet .pq", rb"PAR1\x15"),
    "arrow": _Format(columnar.read, ".arrow .arrows .feather .ipc", rb"ARROW1\x00|\xff{4}"),
    "jsonl": _Format(json_lines.read, ".jsonl .ndjson .json", rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"'),
    "arff": _Format(arff.read, ".arff", rb"(?i)(\xef\xbb\xbf)?(\s|%[^\n]*\n)*@relation\s"),
    "binclass": _Format(binclass.read, ""),
}


@dataclass(frozen=True)
class TableFile:
    name: str
    table: Table
    as_found: Table  # before the rules for cells, to write columns back as they came
    reading: Reading


def read_table(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    header_rows: int | None = None,
    skip: int | None = None,
    footer: int | None = None,
    sheet: str | int | None = None,
    baskets: bool = False,
    missing: Any = (),
    keep_na: bool = False,
    exact_labels: bool = False,
    tick_boxes: bool = False,
) -> pd.DataFrame:
    """Read a table as the command line does. Whatever is left at None is found from the file.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed; ``"-"`` is standard input.
    format : str, optional
        One of csv, excel, sav, por, dta, sas7bdat, xpt, parquet, arrow, jsonl, arff, binclass.
    encoding : str, optional
    separator : str, optional
        One character, ``"tab"`` or ``"blanks"``.
    decimal : {".", ","}, optional
    header : bool, optional
        Whether the table's first row holds the names of the columns.
    header_rows : int, optional
        How many rows the header takes. The names come from the first.
    skip : int, optional
        How many lines stand above the table.
    footer : int, optional
        How many rows at the end are not data.
    sheet : str or int, optional
        A sheet's name, or its number from 1.
    baskets : bool
        Each line lists the items that are present. The frame is sparse.
    missing : str, number, sequence of them, or dict
        More values that stand for a missing cell. ``"AGE=99"`` or ``{"AGE": [99]}`` holds for
        one column.
    keep_na : bool
        Keep ``NA``, ``null``, ``?`` and the like as levels.
    exact_labels : bool
        Keep spellings that differ only in case apart.
    tick_boxes : bool
        In a column that has only one value, a gap is the level ``"not ticked"``.

    Returns
    -------
    DataFrame
        Numbers are numeric columns, and other labels categorical ones. ``attrs["phenon"]``
        holds the rules, what was found, and the ``"notes"`` on each guess.

    Raises
    ------
    PhenonError
        If the file cannot be read. The message names the place, the cause and the remedy.

    Examples
    --------
    >>> survey = read_table("survey.xlsx", missing=[98, 99])  # doctest: +SKIP
    """
    if not isinstance(path, str | os.PathLike):
        raise PhenonError(f"read_table takes the path of a file, not a {type(path).__name__}.")
    options = ReadOptions(
        *(format, encoding, separator, decimal, header, header_rows, skip, footer, sheet, baskets),
        missing=_tokens(missing),
        keep_na=keep_na,
        exact_labels=exact_labels,
        tick_boxes=bool(tick_boxes),
    )
    return to_frame(read_file(path, options).table)


def _tokens(missing: Any) -> list[str]:
    if isinstance(missing, Mapping):
        return [f"{name}={token}" for name, tokens in missing.items() for token in _tokens(tokens)]
    is_several = isinstance(missing, Iterable) and not isinstance(missing, str)
    return [label_text(token) for token in (missing if is_several else [missing])]


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> TableFile:
    _check(options)
    request = Request(Stream(path), options)
    kind = options.format or _detect_format(request)
    if options.baskets and kind != "csv":
        raise request.refusal(f"baskets are read from text, and this is {kind}. Drop --baskets.")
    request.found["format"] = "baskets" if options.baskets else kind
    found = baskets.read(request) if options.baskets else FORMATS[kind].read(request)
    if not found.columns or not found.n_rows:
        raise request.refusal("there is no row of data.")

    table = found
    boxes: tuple[str, ...] = ()
    if not options.baskets:
        columns = tuple(replace(column, name=clean(column.name)) for column in found.columns)
        found = with_unique_names(request, replace(found, columns=columns))
        table = apply_rules(request, found, typed=FORMATS[kind].typed)
        table, boxes = fill_tick_boxes(request, table)
        request.notes += doubts(request, found, table)
    reading = Reading(
        missing=tuple(options.missing),
        keep_na=options.keep_na,
        exact_labels=options.exact_labels,
        baskets=options.baskets,
        tick_boxes=boxes,
        all_levels=kind == "binclass",
        found=request.found,
        notes=tuple(request.notes),
    )
    return TableFile(request.stream.name, replace(table, reading=reading), found, reading)


def _check(options: ReadOptions) -> None:
    if options.format is not None:
        one_of(options.format, list(FORMATS), "format")
    if options.decimal is not None:
        one_of(options.decimal, (".", ","), "decimal mark")
    if options.skip is not None:
        whole_number(options.skip, "The number of lines to skip", least=0)
    if options.footer is not None:
        whole_number(options.footer, "The number of footer rows", least=0)
    if options.header_rows is not None:
        whole_number(options.header_rows, "The number of header rows")


def _detect_format(request: Request) -> str:
    """By content where that tells, since files get renamed; then by suffix."""
    stream = request.stream
    head = stream.head(4096)
    if not head:
        raise request.refusal("the file is empty.")
    for name, form in FORMATS.items():
        if form.magic and re.match(form.magic, head):
            return name
    for name, form in FORMATS.items():
        if stream.suffix in form.suffixes.split():
            return name
    if stream.suffix in binclass.SUFFIXES and header_path(stream.path).is_file():
        return "binclass"
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)", head):
        raise request.refusal("this is a web page or XML, not a table. Save the table as CSV.")
    return "csv"
