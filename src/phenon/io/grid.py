"""Turning the rows of a text file or a sheet into a table of text columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from phenon._arrays import Bools, Ints, Values, remap
from phenon._words import counted, quoted, shortened
from phenon.data.limits import require_columns
from phenon.data.table import Column, Table, code_type, unique_names
from phenon.io.header import Header
from phenon.io.request import Request

_CELLS_A_BATCH = 2**20
_BYTES_A_COLUMN = 2000
_MOST_FOOTER_ROWS = 10
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt)\W*", re.IGNORECASE)


class ColumnBuilder:
    """Gathers a column batch by batch, keeping only each batch's distinct values and codes."""

    def __init__(self) -> None:
        self._batches: list[tuple[Values, Ints]] = []

    def add(self, values: Values, codes: Ints) -> None:
        self._batches.append((values, codes.astype(code_type(len(values)), copy=False)))

    def build(self) -> Column:
        batches, self._batches = self._batches, []
        places, values = pd.factorize(np.concatenate([values for values, _ in batches]))
        lookups = np.split(
            places.astype(code_type(len(values))), np.cumsum([len(each) for each, _ in batches])
        )
        codes = [remap(codes, lookup) for lookup, (_, codes) in zip(lookups, batches, strict=False)]
        return Column("", values, np.concatenate(codes))


def start_columns(request: Request, width: int) -> list[ColumnBuilder]:
    require_columns(width)
    request.stream.require_memory(_BYTES_A_COLUMN * width)
    return [ColumnBuilder() for _ in range(width)]


def columns_of(request: Request, rows: Iterable[Sequence[str]], width: int) -> list[Column]:
    """The columns of rows that all have this width; none if there is no row."""
    builders, remaining, n_rows = start_columns(request, width), iter(rows), 0
    while batch := list(islice(remaining, max(64, _CELLS_A_BATCH // max(width, 1)))):
        n_rows += len(batch)
        request.stream.require_memory(2 * n_rows * width)
        for builder, cells in zip(builders, np.array(batch, dtype=object).T, strict=True):
            codes, values = pd.factorize(cells)
            builder.add(values, codes)
    return [builder.build() for builder in builders] if n_rows else []


def assemble(request: Request, header: Header, columns: Sequence[Column]) -> Table:
    """Name the columns, and leave out the rows and columns that are only layout."""
    named = [
        replace(column, name=name)
        for name, column in zip(header.names, columns, strict=False)
        if name or not _blank(column).all() or (not header.present and column is not columns[-1])
    ]
    if not named:
        raise request.refusal("there is a header but no row of data.")
    table = _without_layout_rows(request, Table(tuple(named), len(named[0].codes), header.present))
    if table.n_rows == 0:
        raise request.refusal("there is a header but no row of data.")

    first, *others = table.columns
    is_unnamed = header.present and first.name in ("", "Unnamed: 0")
    if is_unnamed and others and len(np.unique(first.codes)) == table.n_rows:
        request.notes.append("The unnamed first column was read as row names.")
        table = replace(table, columns=tuple(others), row_names=(replace(first, name="row"),))
    return with_unique_names(request, table)


def with_unique_names(request: Request, table: Table) -> Table:
    names = unique_names(table.names)
    changed = [new for old, new in zip(table.names, names, strict=True) if new != old]
    if changed and table.named:
        request.notes.append(f"Blank or repeated column names became {quoted(changed)}.")
    columns = (
        replace(column, name=name) for column, name in zip(table.columns, names, strict=True)
    )
    return replace(table, columns=tuple(columns))


def _blank(column: Column, text: str = "") -> Bools:
    """Which values are empty, or this text."""
    return np.array([value.strip(" \t\x1a\ufeff") == text for value in column.values], dtype=bool)


def _rows_where(columns: Sequence[Column], texts: Iterable[str]) -> Ints:
    rows = None
    for column, text in zip(columns, texts, strict=True):
        matches = _blank(column, text)
        if not matches.any():
            return np.empty(0, dtype=np.intp)
        rows = (
            np.flatnonzero(matches[column.codes])
            if rows is None
            else rows[matches[column.codes[rows]]]
        )
    return np.asarray(rows)


def _without_layout_rows(request: Request, table: Table) -> Table:
    keep = np.ones(table.n_rows, dtype=bool)
    if table.named and len(table.columns) > 1:
        repeats = _rows_where(table.columns, table.names)
        # Where the names are levels too, as with A, B, C, such a row may be a real one.
        if (
            0
            < len(repeats)
            == _blank(table.columns[0], table.names[0])[table.columns[0].codes].sum()
        ):
            keep[repeats] = False
            request.notes.append(f"Skipped {counted(len(repeats), 'repeat')} of the header.")

    empty = _rows_where(table.columns, [""] * len(table.columns))
    end = _end_of_data(request, table, set(empty.tolist()))
    keep[end:] = False
    if n_inside := int((empty < end).sum()):
        request.notes.append(
            f"Kept {counted(n_inside, 'row')} with no value, so that row numbers match the file."
        )
    if keep.all():
        return table
    table = table.keep_rows(keep)
    return replace(table, columns=tuple(map(_without_unused_values, table.columns)))


def _without_unused_values(column: Column) -> Column:
    used = np.bincount(column.codes, minlength=len(column.values)) > 0
    return column.recoded(column.values[used], np.cumsum(used) - 1)


def _end_of_data(request: Request, table: Table, empty: set[int]) -> int:
    """Where the empty rows, totals and footnotes below the data begin."""
    first, end = table.columns[0], table.n_rows
    tally = np.bincount(first.codes)
    has_few_values = 4 * len(first.values) < table.n_rows and len(table.columns) > 2
    footer: list[str] = []
    while end:
        if end - 1 not in empty:
            text, *others = (
                column.values[column.codes[end - 1]].strip() for column in table.columns
            )
            is_note = (
                not any(others) and (has_few_values or text.count(" ") > 2) and len(others) > 1
            )
            is_footer = tally[first.codes[end - 1]] == 1 and (is_note or _TOTAL.fullmatch(text))
            if not is_footer or len(footer) == _MOST_FOOTER_ROWS or end == 1:
                break
            footer.append(text)
        end -= 1
    if footer:
        request.notes.append(
            f"Skipped {counted(len(footer), 'row')} of totals or notes below the table "
            f"({shortened(footer[-1], 40)!r})."
        )
    elif end < table.n_rows:
        request.notes.append(f"Skipped {counted(table.n_rows - end, 'empty row')} below the table.")
    return end
