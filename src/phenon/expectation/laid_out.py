"""Rows as the E-step of one specification reads them, and what a pass over them costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints, starts_of
from phenon.data.encoding.layout import LOOKUPS_A_ROW, Layout, is_cheaper_sparse, lay_out
from phenon.data.encoding.numbers import Numbers
from phenon.data.encoding.rows import DenseRows
from phenon.data.linked.units import Units
from phenon.model.families.numeric import Encoded
from phenon.model.families.tables import Lookup
from phenon.model.membership import Linked
from phenon.model.membership.linked import UnitRows
from phenon.model.specification import Specification

# Work is counted in look-ups of one cluster, about a quarter of a nanosecond each.
_WORK_AN_ENTRY = 4
_WORK_A_LEVEL = 40
_WORK_A_NUMBER = 3
_WORK_A_LINK = 10
_WORK_A_LINE_ON_GRID = 60
_CELLS_A_PART, _FEWEST_ROWS_A_PART, _CHUNKS_A_PART = 2**22, 2048, 8  # of rows by grid points
_CELLS_FOR_TWO_CHUNKS = 2**15  # likewise


class Chunk(NamedTuple):
    """What the membership and each numeric family need of some rows."""

    encoded: Floats  # by the membership
    numeric: Sequence[Encoded]
    constants: Floats

    @classmethod
    def of(cls, specification: Specification, numbers: Numbers) -> "Chunk":
        membership, families = specification.membership, [f for f, _ in specification.numeric_spans]
        return cls(
            np.ascontiguousarray(membership.encode(numbers)),
            [family.encode(numbers) for family in families],
            np.sum([family.constants(numbers) for family in families], axis=0),
        )

    @property
    def arrays(self) -> list[Floats]:
        return [self.encoded, *(array for each in self.numeric for array in each)]


@dataclass(frozen=True, eq=False)
class LaidOut:
    """Distinct rows, as the E-step of one specification reads them."""

    specification: Specification
    layout: Layout
    weights: Floats
    lookups: Sequence[tuple[Lookup, slice, slice]] = ()  # with a family's lines, and its table's
    chunks: Sequence[Chunk] = ()  # unless the rows are all that look-ups need
    units: Units | None = None  # if the membership links their rows

    @classmethod
    def of(
        cls,
        specification: Specification,
        weights: Floats,
        numbers: Numbers,
        layout: Callable[[], Layout],
        rows: Callable[[], DenseRows],
        units: Units | None = None,
    ) -> "LaidOut":
        """Lay out the rows for a specification.

        The items' own ``layout`` serves if all items are nominal. Otherwise the ``rows`` are
        recoded.
        """
        own, lookups = (
            _recoded(specification, rows(), numbers)
            if specification.special_families or specification.n_traits
            else (layout(), [])
        )
        if specification.n_traits:
            own = own._replace(chunk_starts=_chunks_on_grid(own, specification.n_points))
        if units := units if isinstance(specification.membership, Linked) else None:
            ends = own.chunk_starts  # half as many, since the interpreter takes part in each
            own = own._replace(chunk_starts=units.next_start(np.append(ends[::2], ends[-1])))
        chunks = []
        if specification.membership.varies_by_row or specification.numeric_spans:
            spans = pairwise(own.chunk_starts.tolist())
            chunks = [
                Chunk.of(specification, numbers.take(slice(first, last))) for first, last in spans
            ]
        return cls(specification, own, weights, lookups, chunks, units)

    @cached_property
    def parts(self) -> list[tuple[slice, "LaidOut"]]:
        """Runs of rows, laid out for the specification ``on_grid``.

        Each run is short enough that a number for each of its rows and columns can be held.
        """
        if not self.specification.n_traits:
            return [(slice(None), self)]
        ends, parts = self.layout.chunk_starts, []
        n_chunks = _rows_a_part(self.specification.n_points) // int(np.diff(ends).max())
        n_chunks = min(max(n_chunks, 1), _CHUNKS_A_PART)
        for first in range(0, len(ends) - 1, n_chunks):
            own = ends[first : first + n_chunks + 1]
            layout = self.layout._replace(
                row_starts=self.layout.row_starts[own[0] : own[-1] + 1], chunk_starts=own - own[0]
            )
            span, chunks = slice(own[0], own[-1]), self.chunks[first : first + n_chunks]
            part = LaidOut(
                self.specification.on_grid, layout, self.weights[span], self.lookups, chunks
            )
            parts.append((span, part))
        return parts

    @cached_property
    def unit_rows(self) -> list[UnitRows]:
        """The whole units of each chunk."""
        assert self.units is not None
        spans = pairwise(self.layout.chunk_starts.tolist())
        return [
            UnitRows.of(
                self.units.take(np.arange(*span)), self.weights[slice(*span)], chunk.encoded
            )
            for span, chunk in zip(spans, self.chunks, strict=True)
        ]

    @cached_property
    def work_a_cluster(self) -> int:
        layout = self.layout
        return (
            len(layout.entries)
            + LOOKUPS_A_ROW * (len(layout.row_starts) - 1)
            + _WORK_AN_ENTRY * layout.n_entries * (len(layout.chunk_starts) - 1)
            + _WORK_A_LINK * len(self.weights) * (self.units is not None)
            + _WORK_A_LEVEL * int(layout.level_starts[-1])
            + _WORK_A_NUMBER * sum(each.size for chunk in self.chunks for each in chunk.arrays)
            + sum(family.extra_work(len(self.weights)) for family in self.specification.families)
            + _WORK_A_LINE_ON_GRID
            * self.specification.n_family_lines
            * (self.specification.n_points > 1)
        )


def work_of(a_cluster: float, n_clusters: int) -> float:
    return a_cluster * (n_clusters + 6.0)  # much is the same for any number


def _rows_a_part(n_points: int) -> int:
    return max(_FEWEST_ROWS_A_PART, _CELLS_A_PART // n_points)


def _chunks_on_grid(layout: Layout, n_points: int) -> Ints:
    """Cut the rows into chunks that are short enough for two threads to share a part.

    A grid multiplies the work, so even rows that make one chunk without traits may make two.
    """
    n_rows = len(layout.row_starts) - 1
    n_chunks = -(-n_rows // _rows_a_part(n_points))
    if len(layout.entries) >= 8 * layout.n_entries or not len(layout.entries):
        n_chunks *= 1 + (n_rows * n_points > _CELLS_FOR_TWO_CHUNKS)
    n_chunks = max(n_chunks, len(layout.chunk_starts) - 1)
    return np.arange(n_chunks + 1, dtype=np.int64) * n_rows // n_chunks


def _recoded(
    specification: Specification, rows: DenseRows, numbers: Numbers
) -> tuple[Layout, list[tuple[Lookup, slice, slice]]]:
    spans = specification.table_spans
    cells = [family.cells(rows.codes[family.items], numbers) for family, _ in spans]
    n_lines = np.concatenate([np.arange(0), *(each.n_lines for each in cells)])
    dtype = np.min_scalar_type(n_lines.max(initial=0))
    codes = np.vstack([rows.codes[:0].astype(dtype), *(each.codes.astype(dtype) for each in cells)])
    recoded = DenseRows(codes, starts_of(n_lines))
    ends = starts_of([each.n_lines.sum() for each in cells]).tolist()
    lookups = [
        (each.lookup, span, slice(*table))
        for each, (_, span), table in zip(cells, spans, pairwise(ends), strict=True)
    ]
    n_numbers = sum(len(family.items) for family, _ in specification.numeric_spans)
    cheaper = recoded.to_sparse() if is_cheaper_sparse(recoded) else recoded
    return lay_out(cheaper, n_numbers, specification.n_points), lookups
