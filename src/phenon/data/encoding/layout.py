"""Rows as the E-step reads them: lists of entries in a look-up table (see ``kernels.tables``)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phenon._arrays import CACHE_LINE, Ints, starts_of
from phenon.data.encoding.rows import DenseRows, Rows, SparseRows, item_entries

# Dense items share a look-up while they have at most this many joint patterns...
_MOST_PATTERNS = 256
# ...and each pattern, which costs work in every iteration, serves about this many rows.
_ROWS_A_PATTERN = 8
# Many items make a table that is far longer than the rows. Beyond this, smaller groups are quicker.
_ENTRIES_IN_CACHE = 8000
# Where each pattern has a column at each point of a grid, the same holds of a group's cells.
_CELLS_A_GROUP, _FEWEST_PATTERNS = 2**13, 32
# In so many rows, finding which patterns occur costs more than entries for those that do not.
_ROWS_FOR_ALL_PATTERNS = 2**15
# A chunk folds a whole table into counts, so it needs many more look-ups than there are entries.
_CHUNK_LOOKUPS_AN_ENTRY = 40
_LEAST_CHUNK_LOOKUPS = 2**14
_LEAST_CHUNK_NUMBERS = 2**17  # the interpreter takes part in each such chunk
_MOST_CHUNKS = 256
_BLOCK_ROWS = 2**13  # written at a time, to stay in the cache
LOOKUPS_A_ROW = 3  # what normalising a row costs, in look-ups


class Layout(NamedTuple):
    level_starts: Ints
    baselines: Ints
    pairs: Ints
    row_starts: Ints
    entries: Ints
    chunk_starts: Ints  # fixed by the data, so that the number of threads never changes a sum

    @property
    def n_entries(self) -> int:
        return int(self.level_starts[-1]) + len(self.baselines) + len(self.pairs) + 1


def lay_out(rows: Rows, n_numbers: int = 0, n_points: int = 1) -> Layout:
    """Lay out rows for the E-step. Each row also has ``n_numbers`` numeric items.

    A model with traits has ``n_points`` columns for each cluster, so its table must be shorter.
    """
    pairs: Ints = np.empty((0, 2), dtype=np.int64)
    if isinstance(rows, DenseRows):
        limit = min(_pattern_limit(len(rows)), max(_FEWEST_PATTERNS, _CELLS_A_GROUP // n_points))
        packed, pairs = _pack(rows, limit)
        if len(pairs) > max(2 * len(rows), _ENTRIES_IN_CACHE):
            packed, pairs = _pack(rows, max(2, limit // 4))
        rows = packed
    whole = np.array([0, len(rows)], dtype=np.int64)
    level_starts = np.array(rows.level_starts)  # a read-only one would compile a second kernel
    layout = Layout(level_starts, rows.baselines, pairs, rows.row_starts, rows.entries, whole)
    return layout._replace(chunk_starts=_chunk_starts(rows.row_starts, layout.n_entries, n_numbers))


def unpack(layout: Layout, rows: Ints) -> DenseRows:
    """Recover some rows from a layout, as dense rows."""
    cells = SparseRows(layout.row_starts, layout.entries, layout.baselines, layout.level_starts)
    cells, first_pair = cells.take(rows), layout.level_starts[-1] + len(layout.baselines)
    entries, lengths = cells.entries, np.diff(cells.row_starts)
    while (is_pair := entries >= first_pair).any():
        halves = np.column_stack((entries, np.full(len(entries), -1)))
        halves[is_pair] = layout.pairs[entries[is_pair] - first_pair]
        lengths += np.diff(starts_of(is_pair)[starts_of(lengths)])
        entries = halves[halves >= 0]
    return replace(cells, row_starts=starts_of(lengths), entries=entries).to_dense()


def is_cheaper_sparse(rows: DenseRows) -> bool:
    tallies = rows.tallies()
    n_cells = sum(1 - tally.max() / tally.sum() for tally in tallies)
    n_bits = sum(np.log2(np.count_nonzero(tally)) for tally in tallies)
    return bool(n_cells < n_bits / np.log2(_pattern_limit(len(rows))))


def _pattern_limit(n_rows: int) -> int:
    return max(2, min(_MOST_PATTERNS, n_rows // _ROWS_A_PATTERN))


def _pack(rows: DenseRows, limit: int) -> tuple[SparseRows, Ints]:
    """Give each row one entry for each group of items. A baseline of "missing" divides by 1."""
    pairs: list[Ints] = [np.empty((0, 2), dtype=np.int64)]
    groups = list(_groups(rows, limit, pairs)) if len(rows.codes) else []
    entries = np.empty((len(rows), len(groups)), dtype=np.uint32)
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = slice(first, first + _BLOCK_ROWS)
        for position, (patterns, entry_of) in enumerate(groups):
            entries[block, position] = entry_of.take(patterns[block])
    row_starts = len(groups) * np.arange(len(rows) + 1, dtype=np.int64)
    missing = rows.level_starts[-1] + np.arange(len(rows.codes), dtype=np.int64)
    return SparseRows(row_starts, entries.ravel(), missing, rows.level_starts), np.vstack(pairs)


def _groups(rows: DenseRows, limit: int, pairs: list[Ints]) -> Iterator[tuple[Ints, Ints]]:
    """Yield (each row's pattern, each pattern's entry) by group, and add their pairs to ``pairs``.

    Where room runs out, only patterns that occur get an entry, so related items pack tightly.
    """
    n_entries = int(rows.level_starts[-1]) + len(rows.codes)
    patterns, entry_of = rows.codes[0], item_entries(rows.level_starts, 0)
    for item in range(1, len(rows.codes)):
        codes, own = rows.codes[item], item_entries(rows.level_starts, item)
        if len(rows) >= _ROWS_FOR_ALL_PATTERNS:
            lefts, rights = entry_of[: int(patterns.max()) + 1], own[: int(codes.max()) + 1]
            if (size := len(lefts) * len(rights)) <= limit and len(rights) < _MOST_PATTERNS:
                pairs.append(
                    np.column_stack((lefts.repeat(len(rights)), np.tile(rights, len(lefts))))
                )
                patterns = (patterns * len(rights) + codes).astype(np.uint8, copy=False)
                entry_of, n_entries = n_entries + np.arange(size), n_entries + size
                continue
        if max(len(entry_of), len(own) - 1) <= limit + 1:
            joint = patterns * np.intp(len(own)) + codes
            occurs = np.bincount(joint) > 0
            if len(found := np.flatnonzero(occurs)) <= limit:
                pairs.append(np.column_stack((entry_of[found // len(own)], own[found % len(own)])))
                patterns = (np.cumsum(occurs) - 1).astype(np.uint8)[joint]
                entry_of = n_entries + np.arange(len(found))
                n_entries += len(found)
                continue
        yield patterns, entry_of
        patterns, entry_of = codes, own
    yield patterns, entry_of


def _chunk_starts(row_starts: Ints, n_entries: int, n_numbers: int) -> Ints:
    """Find where chunks of equal work start.

    Their number is a power of two, so that they divide among threads.
    """
    work = row_starts + (LOOKUPS_A_ROW + n_numbers) * np.arange(len(row_starts))
    least = _LEAST_CHUNK_NUMBERS if n_numbers else _LEAST_CHUNK_LOOKUPS
    least = max(least, _CHUNK_LOOKUPS_AN_ENTRY * n_entries)
    n_chunks = min(_MOST_CHUNKS, 2 ** int(np.log2(max(1, work[-1] / least))))
    bounds = work[-1] * np.arange(n_chunks + 1) // n_chunks
    starts = np.asarray(np.searchsorted(work, bounds), dtype=np.int64)
    if n_numbers:  # so that each item's cells in a chunk begin a cache line
        starts[:-1] -= starts[:-1] % CACHE_LINE
    return starts
