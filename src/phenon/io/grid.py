"""Turning the rows of a text file or a sheet into a table of text columns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from phenon._arrays import Ints, Values, remap
from phenon._words import quoted
from phenon.data.limits import require_columns
from phenon.data.table import Column, Table, code_type, unique_names
from phenon.io.furniture import values_equal, without_furniture
from phenon.io.header import Header
from phenon.io.request import Request

_CELLS_A_BATCH = 2**20
_BYTES_A_COLUMN = 2000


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
        if name
        or not values_equal(column, "").all()
        or (not header.present and column is not columns[-1])
    ]
    if not named:
        raise request.refusal("there is a header but no row of data.")
    table = without_furniture(request, Table(tuple(named), len(named[0].codes), header.present))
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
