"""Encoded rows, dense or sparse, and collapsing the equal ones.

Distinct rows come out in an order that depends only on their cells. So shuffling the input, or
giving a weight in place of copies, changes no result, not even by rounding.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from phenon._arrays import Ints, starts_of

_SAMPLE_ROWS = 10_000
_BLOCK_CELLS = 2**16


@dataclass(frozen=True, eq=False)
class DenseRows:
    """``codes[item, row]`` is a level of that item; one past its last level means missing."""

    codes: Ints
    level_starts: Ints

    def __len__(self) -> int:
        return int(self.codes.shape[1])

    def take(self, rows: Ints) -> "DenseRows":
        codes = np.empty((len(self.codes), len(rows)), dtype=self.codes.dtype)
        for source, target in zip(self.codes, codes, strict=True):
            source.take(rows, out=target, mode="clip")  # twice as fast as along an axis
        return DenseRows(codes, self.level_starts)

    def to_dense(self, items: Ints | None = None) -> "DenseRows":
        """Return dense rows that hold only ``items``, by default all items."""
        if items is None:
            return self
        return DenseRows(self.codes[items], starts_of(np.diff(self.level_starts)[items]))

    def n_missing(self) -> Ints:
        gaps = np.zeros(len(self), dtype=np.int32)
        for codes, missing in zip(self.codes, np.diff(self.level_starts).tolist(), strict=True):
            if codes.max(initial=0) == missing:
                gaps += codes == missing
        return gaps

    def tallies(self) -> list[Ints]:
        """How often each item has each code, in enough evenly spaced rows to judge by."""
        return [np.bincount(codes) for codes in self.codes[:, :: 1 + len(self) // _SAMPLE_ROWS]]

    def to_sparse(self) -> "SparseRows":
        """Convert to sparse rows, with each item's commonest code as its baseline."""
        usual = np.array([tally.argmax() for tally in self.tallies()], dtype=self.codes.dtype)
        n_levels, items = np.diff(self.level_starts), np.arange(len(self.codes))

        def as_entries(codes: Ints) -> Ints:
            listed = codes + self.level_starts[:-1].astype(np.uint32)
            return np.where(
                codes == n_levels, (self.level_starts[-1] + items).astype(np.uint32), listed
            )

        entries, lengths, size = [], [], max(1, _BLOCK_CELLS // len(self.codes))
        for first in range(0, len(self), size):
            block = self.codes[:, first : first + size].T.copy()
            entries.append(as_entries(block)[block != usual])
            lengths.append((block != usual).sum(axis=1))
        return SparseRows(
            *(starts_of(np.concatenate(lengths)), np.concatenate(entries)),
            *(as_entries(usual).astype(np.int64), np.array(self.level_starts)),
        )

    def collapse(self) -> tuple["DenseRows", Ints]:
        """The distinct rows, and the place among them of each row."""
        radices = (np.diff(self.level_starts) + 1).tolist()
        examples, places = rank(zip(self.codes, radices, strict=True), len(self))
        return self.take(examples), places


@dataclass(frozen=True, eq=False)
class SparseRows:
    """A row lists the entries of those cells that differ from their item's baseline entry."""

    row_starts: Ints
    entries: Ints
    baselines: Ints
    level_starts: Ints

    @classmethod
    def from_items(
        cls, cells: Sequence[tuple[Ints, Ints, int]], n_rows: int, level_starts: Ints
    ) -> "SparseRows":
        """Build sparse rows from each item's ``(rows, their codes, code of all other rows)``."""
        lengths, baselines = np.zeros(n_rows, dtype=np.int64), np.empty(len(cells), dtype=np.int64)
        for rows, codes, baseline in cells:
            lengths[rows[codes != baseline]] += 1
        row_starts = starts_of(lengths)
        entries, ends = np.empty(row_starts[-1], dtype=np.uint32), row_starts[:-1].copy()
        for item, (rows, codes, baseline) in enumerate(cells):
            entry_of, differs = item_entries(level_starts, item), codes != baseline
            entries[ends[rows[differs]]] = entry_of[codes[differs]]
            ends[rows[differs]] += 1
            baselines[item] = entry_of[baseline]
        return cls(row_starts, entries, baselines, np.array(level_starts))

    def __len__(self) -> int:
        return len(self.row_starts) - 1

    def take(self, rows: Ints) -> "SparseRows":
        lengths = np.diff(self.row_starts)[rows]
        row_starts = starts_of(lengths)
        cells = np.repeat(self.row_starts[rows] - row_starts[:-1], lengths)
        cells += np.arange(len(cells))
        return SparseRows(row_starts, self.entries[cells], self.baselines, self.level_starts)

    def to_dense(self, items: Ints | None = None) -> DenseRows:
        """Convert to dense rows that hold only ``items``, by default all items."""
        n_levels = np.diff(self.level_starts)
        items = np.arange(len(n_levels)) if items is None else items
        within = np.arange(n_levels.sum()) - np.repeat(self.level_starts[:-1], n_levels)
        code_of = np.append(within, n_levels).astype(np.min_scalar_type(n_levels.max()))
        place_of = np.full(len(n_levels), len(items))  # a spare place takes the other items' cells
        place_of[items] = np.arange(len(items))
        codes = np.empty((len(items) + 1, len(self)), dtype=code_of.dtype)
        codes[:-1] = code_of[self.baselines[items], None]
        rows = np.repeat(np.arange(len(self)), np.diff(self.row_starts))
        codes[self._by_entry(place_of)[self.entries], rows] = code_of[self.entries]
        return DenseRows(codes[:-1], starts_of(n_levels[items]))

    def n_missing(self) -> Ints:
        n_levels = self.level_starts[-1]
        by_default = (self.baselines >= n_levels).astype(np.int64)
        changes = -self._by_entry(by_default)
        changes[n_levels:] += 1
        return np.asarray(
            by_default.sum() + np.diff(starts_of(changes[self.entries])[self.row_starts])
        )

    def _by_entry(self, by_item: Ints) -> Ints:
        return np.append(np.repeat(by_item, np.diff(self.level_starts)), by_item)

    def collapse(self) -> tuple["SparseRows", Ints]:
        """Return the distinct rows, and each row's place among the distinct rows.

        Short rows come first, which keeps the kernel's branches predictable.
        """
        lengths = np.diff(self.row_starts)
        by_length = np.argsort(lengths, kind="stable")
        radix = int(self.level_starts[-1]) + len(self.baselines)
        examples, places, n_distinct = [], np.empty(len(self), dtype=np.int64), 0
        for rows in np.split(by_length, np.flatnonzero(np.diff(lengths[by_length])) + 1):
            firsts = self.row_starts[rows]
            digits = ((self.entries[firsts + cell], radix) for cell in range(lengths[rows[0]]))
            found, ranks = rank(digits, len(rows))
            places[rows] = n_distinct + ranks
            examples.append(rows[found])
            n_distinct += len(found)
        return self.take(np.concatenate(examples)), places


Rows = DenseRows | SparseRows


def item_entries(level_starts: Ints, item: int) -> Ints:
    """The entry of each of an item's codes. All levels are numbered first, then all missings."""
    entries = np.arange(level_starts[item], level_starts[item + 1] + 1)
    entries[-1] = level_starts[-1] + item
    return entries


def rank(digits: Iterable[tuple[Ints, int]], n_rows: int) -> tuple[Ints, Ints]:
    """Sort rows given as (column, radix) pairs: an example of each rank, and each row's rank."""
    # Sorting keys with the row number in their low bits is several times faster than argsort.
    row_bits = n_rows.bit_length()
    keys: Ints = np.zeros(n_rows, dtype=np.int64)
    n_keys = 1
    for column, radix in digits:
        if n_keys * radix >= 2 ** (63 - row_bits):
            examples, keys = _densify(keys, n_keys, row_bits)
            if (n_keys := len(examples)) == n_rows:
                return examples, keys
        keys *= radix
        keys += column
        n_keys *= radix
    return _densify(keys, n_keys, row_bits)


def _densify(keys: Ints, n_keys: int, row_bits: int) -> tuple[Ints, Ints]:
    """Return an example row for each distinct key, in the keys' order, and each row's rank."""
    in_order: Ints
    if n_keys < 2 ** (63 - row_bits):
        tagged = (keys << row_bits) | np.arange(len(keys))
        tagged.sort()
        order, in_order = tagged & (2**row_bits - 1), tagged >> row_bits
    else:
        order = np.argsort(keys)
        in_order = keys[order]
    is_new = np.append(True, in_order[1:] != in_order[:-1])
    ranks = np.empty(len(keys), dtype=np.int64)
    ranks[order] = np.cumsum(is_new) - 1
    return order[is_new], ranks
