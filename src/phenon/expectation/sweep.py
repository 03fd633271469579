"""One pass of the E-step over rows that are laid out, and what it costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from phenon._arrays import Floats, starts_of
from phenon._threads import run_on_threads
from phenon.data.layout import LOOKUPS_A_ROW, Layout, is_cheaper_sparse, lay_out
from phenon.data.rows import DenseRows
from phenon.kernels import expectation
from phenon.model.families.family import Lookup
from phenon.model.mixture import Counts, Mixture
from phenon.model.specification import Specification

# Work is counted in look-ups of one cluster, about a quarter of a nanosecond each.
_WORK_AN_ENTRY = 4
_WORK_A_LEVEL = 40
_WORK_A_NUMBER = 3
_WORK_A_THREAD = 250_000  # less is done before a second thread would wake
_CELLS_A_TASK = 2**17  # of rows by clusters, where each row has its own shares

_NO_LINES = np.empty((0, 0, 0))
_NO_ROWS = np.empty((0, 0))


class Expectation(NamedTuple):
    counts: Counts
    log_likelihoods: Floats


@dataclass(frozen=True, eq=False)
class LaidOut:
    """Distinct rows, as the E-step of one specification reads them."""

    specification: Specification
    layout: Layout
    weights: Floats
    lookups: Sequence[tuple[Lookup, slice, slice]] = ()  # with a family's lines, and its table's
    membership_rows: Sequence[Floats] = ()  # of each chunk

    @classmethod
    def of(
        cls,
        specification: Specification,
        weights: Floats,
        numbers: Floats,
        layout: Callable[[], Layout],
        rows: Callable[[], DenseRows],
    ) -> "LaidOut":
        """The items' own ``layout`` serves if all are nominal; else the ``rows`` are recoded."""
        own, lookups = (
            _recoded(specification, rows(), numbers)
            if specification.special_families
            else (layout(), [])
        )
        chunks = []
        if specification.membership.varies_by_row:
            spans = pairwise(own.chunk_starts.tolist())
            encode = specification.membership.encode
            chunks = [np.ascontiguousarray(encode(numbers[:, first:last])) for first, last in spans]
        return cls(specification, own, weights, lookups, chunks)

    @cached_property
    def work_a_cluster(self) -> int:
        layout = self.layout
        return (
            len(layout.entries)
            + LOOKUPS_A_ROW * (len(layout.row_starts) - 1)
            + _WORK_AN_ENTRY * layout.n_entries * (len(layout.chunk_starts) - 1)
            + _WORK_A_LEVEL * int(layout.level_starts[-1])
            + _WORK_A_NUMBER * sum(each.size for each in self.membership_rows)
        )


def work_of(a_cluster: float, n_clusters: int) -> float:
    return a_cluster * (n_clusters + 6.0)  # much is the same for any number


def sweep(
    rows: LaidOut,
    mixtures: Mixture,
    hard: bool,
    n_threads: int,
    posteriors: Floats = _NO_LINES,
    log_probabilities: Floats = _NO_ROWS,
) -> Expectation:
    """The last two are filled, by start and row, if they are given."""
    values, n_chunks = mixtures.values, len(rows.layout.chunk_starts) - 1
    tables = values if rows.specification.is_classical else _tables(rows, mixtures)
    counts = np.empty((n_chunks, *tables.shape))
    log_likelihoods = np.empty((n_chunks, len(values)))
    outputs = (counts, log_likelihoods, posteriors, log_probabilities)
    if rows.membership_rows:
        by_chunk = _ByChunk(rows, mixtures, tables, hard, *outputs)
        task: Callable[[], None] = by_chunk.run
    else:
        inputs = (
            np.zeros(1, dtype=np.intp),
            tables,
            hard,
            *rows.layout,
            rows.weights,
            _NO_LINES,
            _NO_LINES,
        )
        task = partial(expectation.expect, *inputs, *outputs)
    if n_threads > 1:
        work = len(values) * work_of(rows.work_a_cluster, mixtures.n_clusters)
        n_threads = min(n_threads, log_likelihoods.size, 1 + int(work / _WORK_A_THREAD))
    run_on_threads(task, n_threads)

    all_counts = _sum_in_order(counts)
    if not rows.specification.is_classical:
        lines = [
            lookup.counts(values[:, own], all_counts[:, table])
            for lookup, own, table in rows.lookups
        ]
        lines = lines or [all_counts[:, :-1]]
        below = [by_chunk.statistics()] if rows.membership_rows else []
        all_counts = np.concatenate((*lines, *below, all_counts[:, -1:]), axis=1)
    return Expectation(Counts(all_counts, mixtures.level_starts), _sum_in_order(log_likelihoods))


def by_row(rows: LaidOut, mixture: Mixture, n_threads: int) -> tuple[Floats, Floats]:
    """For each row, the probability of each cluster and its own log-probability."""
    shape = (1, len(rows.weights), mixture.n_clusters)
    posteriors, log_probabilities = np.empty(shape), np.empty(shape[:2])
    sweep(rows, Mixture.stack([mixture]), False, n_threads, posteriors, log_probabilities)
    return posteriors[0], log_probabilities[0]


def entropy_of(rows: LaidOut, mixture: Mixture, n_threads: int) -> float:
    return float(rows.weights @ entr(by_row(rows, mixture, n_threads)[0]).sum(axis=1))


def _sum_in_order(by_chunk: Floats) -> Floats:
    """``np.sum`` would order a lone mixture's sum otherwise than a stack's."""
    total: Floats = by_chunk[0]
    for chunk in range(1, len(by_chunk)):
        total += by_chunk[chunk]
    return total


def _recoded(
    specification: Specification, rows: DenseRows, numbers: Floats
) -> tuple[Layout, list[tuple[Lookup, slice, slice]]]:
    cells = [family.cells(rows.codes[family.items], numbers) for family in specification.families]
    n_lines = np.concatenate([each.n_lines for each in cells])
    dtype = np.min_scalar_type(n_lines.max())
    recoded = DenseRows(np.vstack([each.codes.astype(dtype) for each in cells]), starts_of(n_lines))
    ends = starts_of([each.n_lines.sum() for each in cells]).tolist()
    lookups = [
        (each.lookup, span, slice(*table))
        for each, (_, span), table in zip(cells, specification.spans, pairwise(ends), strict=True)
    ]
    return lay_out(recoded.to_sparse() if is_cheaper_sparse(recoded) else recoded), lookups


def _tables(rows: LaidOut, mixtures: Mixture) -> Floats:
    """What the rows look up. Where each has its own shares, the table's are 1."""
    lines = [lookup.table(mixtures.values[:, own]) for lookup, own, _ in rows.lookups]
    shares = mixtures.values[:, -1:]
    last = np.ones_like(shares) if rows.membership_rows else shares
    return np.concatenate((*(lines or [mixtures.probabilities]), last), axis=1)


@dataclass(eq=False)
class _ByChunk:
    """The pass in which the membership weighs each row, a chunk and a few starts at a time."""

    rows: LaidOut
    mixtures: Mixture
    tables: Floats
    hard: bool
    counts: Floats
    log_likelihoods: Floats
    posteriors: Floats
    log_probabilities: Floats

    def __post_init__(self) -> None:
        longest = max(each.shape[1] for each in self.rows.membership_rows)
        size = max(1, _CELLS_A_TASK // (longest * self.mixtures.n_clusters))
        self._stacks = [slice(first, first + size) for first in range(0, len(self.tables), size)]
        self._tasks = list(product(range(len(self._stacks)), range(len(self.counts))))
        self._tickets, self._statistics = count(), dict[tuple[int, int], Floats]()

    def run(self) -> None:
        """Any number of threads may call this at once."""
        while (ticket := next(self._tickets)) < len(self._tasks):
            stack, chunk = self._tasks[ticket]
            self._statistics[stack, chunk] = self._expect(self._stacks[stack], chunk)

    def statistics(self) -> Floats:
        in_order = np.vstack(
            [
                self._statistics[stack, chunk]
                for chunk in range(len(self.counts))
                for stack in range(len(self._stacks))
            ]
        )
        return _sum_in_order(
            in_order.reshape(len(self.counts), len(self.tables), *in_order.shape[1:])
        )

    def _expect(self, stack: slice, chunk: int) -> Floats:
        rows, tables = self.rows, self.tables[stack]
        layout = rows.layout._replace(chunk_starts=rows.layout.chunk_starts[chunk : chunk + 2])
        span = slice(*layout.chunk_starts.tolist())
        chances, statistics = rows.specification.membership.weigh(
            self.mixtures.below_tables[stack], rows.membership_rows[chunk]
        )
        members = np.empty_like(chances)
        by_row = [self.posteriors, self.log_probabilities]
        if len(self.log_probabilities):
            by_row = [np.empty_like(each[stack, span]) for each in by_row]
        inputs = (np.zeros(1, dtype=np.intp), tables, self.hard, *layout, rows.weights, chances)
        totals = (self.counts[chunk, stack][None], self.log_likelihoods[chunk, stack][None])
        expectation.expect(*inputs, members, totals[0], totals[1], by_row[0], by_row[1])
        if len(self.log_probabilities):
            self.posteriors[stack, span], self.log_probabilities[stack, span] = by_row
        return statistics(rows.weights[span], members)
