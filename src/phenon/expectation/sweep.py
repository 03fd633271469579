"""One pass of the E-step over rows that are laid out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count, product
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from phenon._arrays import Floats, aligned_empty, aligned_zeros
from phenon._threads import run_on_threads
from phenon.expectation.laid_out import LaidOut, work_of
from phenon.kernels import expectation, numeric
from phenon.kernels.intrinsics import padded
from phenon.model.families import Gaussian
from phenon.model.membership import Linked, Unlinked
from phenon.model.mixture import Counts, Mixture
from phenon.model.traits.specification import TraitSpecification

_WORK_A_THREAD = 600_000  # less is done before a second thread would wake
_CELLS_A_TASK = 2**17  # of rows by clusters, where each row has its own shares

_NO_COUNTS = np.empty((0, 0, 0, 0))
_NO_LINES = np.empty((0, 0, 0))
_NO_ROWS = np.empty((0, 0))


class Expectation(NamedTuple):
    counts: Counts
    log_likelihoods: Floats


def sweep(
    rows: LaidOut,
    mixtures: Mixture,
    hard: bool,
    n_threads: int,
    log_probabilities: Floats = _NO_ROWS,
) -> Expectation:
    """Take the E-step for a stack. Fill ``log_probabilities`` by start and row, if it is given."""
    if isinstance(rows.specification, TraitSpecification):
        assert not hard, "CEM has no traits"
        counts, log_likelihoods = _sweep_grid(rows, mixtures, n_threads, log_probabilities)
        return Expectation(rows.specification.folded(counts), log_likelihoods)
    return _sweep(rows, mixtures, hard, n_threads, _NO_LINES, log_probabilities)


def _sweep_grid(
    rows: LaidOut, mixtures: Mixture, n_threads: int, log_probabilities: Floats
) -> Expectation:
    """Take the E-step of the specification ``on_grid``, one part of the rows at a time."""
    by_column, found = mixtures.like(rows.specification.expanded(mixtures.values)), None
    for span, part in rows.parts:
        of_rows = np.empty_like(log_probabilities[:, span])
        own = _sweep(part, by_column, False, n_threads, _NO_LINES, of_rows)
        log_probabilities[:, span] = of_rows
        found = Expectation(found[0] + own[0], found[1] + own[1]) if found else own
    assert found is not None
    return found


def _sweep(
    rows: LaidOut,
    mixtures: Mixture,
    hard: bool,
    n_threads: int,
    posteriors: Floats,
    log_probabilities: Floats,
) -> Expectation:
    values, n_chunks = mixtures.values, len(rows.layout.chunk_starts) - 1
    tables = values if rows.specification.is_classical else _tables(rows, mixtures)
    counts = np.zeros((n_chunks, *tables.shape))
    log_likelihoods = np.empty((n_chunks, len(values)))
    outputs = (counts, log_likelihoods, posteriors, log_probabilities)
    if rows.chunks:
        by_chunk = _ByChunk(rows, mixtures, tables, hard, *outputs)
        task: Callable[[], None] = by_chunk.run
    else:
        inputs = (np.zeros(1, dtype=np.intp), tables, hard, *rows.layout, rows.weights)
        none = (_NO_LINES, _NO_LINES, _NO_LINES, _NO_LINES)
        task = partial(expectation.expect, *inputs, *none, *outputs)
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
        below = [by_chunk.statistics()] if rows.chunks else []
        all_counts = np.concatenate((*lines, *below, all_counts[:, -1:]), axis=1)
    return Expectation(Counts(all_counts, mixtures.level_starts), _sum_in_order(log_likelihoods))


def by_row(rows: LaidOut, mixture: Mixture, n_threads: int) -> tuple[Floats, Floats]:
    """Compute each row's posteriors, ``(rows, clusters)``, and its log-probability."""
    if not rows.specification.n_traits:
        return next(by_column(rows, mixture, n_threads))[1:]
    posteriors = np.empty((len(rows.weights), mixture.n_clusters))
    log_probabilities = np.empty(len(rows.weights))
    for span, of_columns, of_rows in by_column(rows, mixture, n_threads):
        log_probabilities[span] = of_rows
        posteriors[span] = of_columns.reshape(len(of_columns), mixture.n_clusters, -1).sum(axis=2)
    return posteriors, log_probabilities


def by_column(
    rows: LaidOut, mixture: Mixture, n_threads: int
) -> Iterator[tuple[slice, Floats, Floats]]:
    """Yield runs of rows with their posteriors, ``(rows, columns)``, and their log-probabilities.

    A column is a cluster at one point of the traits' grid or, without traits, just a cluster.
    """
    # A copy, since a read-only array or one in another order would compile the kernel again.
    stack = mixture.like(np.array(rows.specification.expanded(mixture.values[None]), order="C"))
    for span, part in rows.parts:
        shape = (1, len(part.weights), stack.n_clusters)
        posteriors, log_probabilities = np.empty(shape), np.empty(shape[:2])
        _sweep(part, stack, False, n_threads, posteriors, log_probabilities)
        yield span, posteriors[0], log_probabilities[0]


def entropy_of(rows: LaidOut, mixture: Mixture, n_threads: int) -> float:
    return float(rows.weights @ entr(by_row(rows, mixture, n_threads)[0]).sum(axis=1))


def _sum_in_order(by_chunk: Floats) -> Floats:
    """Add up the chunks' results one after another.

    ``np.sum`` would add in a different order for a lone mixture than for a stack.
    """
    total: Floats = by_chunk[0]
    for chunk in range(1, len(by_chunk)):
        total += by_chunk[chunk]
    return total


def _tables(rows: LaidOut, mixtures: Mixture) -> Floats:
    """Build the tables that the rows look up: ``(starts, lines, clusters)``.

    Where each row has shares of its own, the shares in the table's last line are 1.
    """
    lines = [lookup.table(mixtures.values[:, own]) for lookup, own, _ in rows.lookups]
    shares = mixtures.values[:, -1:]
    last = np.ones_like(shares) if rows.specification.membership.varies_by_row else shares
    return np.concatenate((*(lines or [mixtures.probabilities]), last), axis=1)


@dataclass(eq=False)
class _ByChunk:
    """The E-step for rows with shares or numbers of their own.

    The work is done one chunk and a few starts at a time.
    """

    rows: LaidOut
    mixtures: Mixture
    tables: Floats
    hard: bool
    counts: Floats
    log_likelihoods: Floats
    posteriors: Floats
    log_probabilities: Floats

    def __post_init__(self) -> None:
        longest = int(np.diff(self.rows.layout.chunk_starts).max())
        size = max(1, _CELLS_A_TASK // (longest * self.mixtures.n_clusters))
        self._stacks = [slice(first, first + size) for first in range(0, len(self.tables), size)]
        self._tasks = list(product(range(len(self._stacks)), range(len(self.counts))))
        numeric = self.rows.specification.numeric_spans
        self._coefficients = [
            [family.coefficients(self.mixtures.values[stack, span]) for family, span in numeric]
            for stack in self._stacks
        ]
        self._tickets, self._statistics = count(), dict[tuple[int, int], Floats]()

    def run(self) -> None:
        """Work through the tasks that remain. Any number of threads may call this at once."""
        while (ticket := next(self._tickets)) < len(self._tasks):
            stack, chunk = self._tasks[ticket]
            self._statistics[stack, chunk] = self._expect(
                self._stacks[stack], self._coefficients[stack], chunk
            )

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

    def _expect(self, stack: slice, coefficients: list[Sequence[Floats]], position: int) -> Floats:
        """Take one chunk's E-step, and return the numeric items' and membership's statistics."""
        specification, chunk = self.rows.specification, self.rows.chunks[position]
        span = slice(*self.rows.layout.chunk_starts[position : position + 2].tolist())
        shares, weights = self.mixtures.shares[stack], self.rows.weights[span]
        sizes = self.counts[position, stack, -1]
        log_likelihoods = self.log_likelihoods[position, stack]
        if gaussian := self._lone_gaussian:
            lines, sizes[:], found = gaussian.expect_alone(
                coefficients[0], shares, chunk.numeric[0], weights
            )
            log_likelihoods[:] = found + np.einsum("r,r->", chunk.constants, weights)
            return lines
        if not chunk.numeric:
            return self._look_up(stack, position, span, _NO_LINES, _NO_LINES)[0]

        families = (family for family, _ in specification.numeric_spans)
        blocks = list(zip(families, coefficients, chunk.numeric, strict=True))
        logs = aligned_zeros(*shares.shape, len(weights))
        densities, shifts = np.empty_like(logs), np.empty((len(shares), len(weights)))
        for family, own, cells in blocks:
            family.add_log_densities(own, cells, logs)
        numeric.leave_logs(logs, shifts, densities)
        of_membership = self._look_up(stack, position, span, densities, logs)
        shifts += chunk.constants
        log_likelihoods += np.einsum("sr,r->s", shifts, weights)
        if len(self.log_probabilities):
            self.log_probabilities[stack, span] += shifts
        of_numbers = [
            family.statistics(own, cells, densities, sizes) for family, own, cells in blocks
        ]
        return np.concatenate((*of_numbers, *of_membership), axis=1)

    @cached_property
    def _lone_gaussian(self) -> Gaussian | None:
        """The Gaussian family, if it is the only family and the pass is plain; else None.

        Such latent profiles have a quicker kernel.
        """
        first, *others = self.rows.specification.families
        membership = self.rows.specification.membership
        is_plain = not (
            others or membership.varies_by_row or self.hard or len(self.log_probabilities)
        )
        return first if is_plain and type(first) is Gaussian else None

    def _look_up(
        self, stack: slice, position: int, span: slice, densities: Floats, logs: Floats
    ) -> list[Floats]:
        """Run the look-up kernel on one chunk, and return any statistics of the membership."""
        rows, membership = self.rows, self.rows.specification.membership
        below = rows.specification.of_membership(self.mixtures.values[stack])
        counts, weights = self.counts[position, stack], rows.weights[span]
        of_rows = [self.posteriors, self.log_probabilities]
        if len(self.log_probabilities):
            of_rows = [np.empty_like(each[stack, span]) for each in of_rows]

        def expect(chances: Floats, members: Floats, counts: Floats) -> None:
            ends = rows.layout.chunk_starts[position : position + 2]
            inputs = (self.tables[stack], self.hard, *rows.layout[:-1], ends, rows.weights)
            totals = (counts, self.log_likelihoods[position, stack][None], *of_rows)
            expectation.expect(
                np.zeros(1, np.intp), *inputs, chances, densities, logs, members, *totals
            )

        if isinstance(membership, Linked):
            members = aligned_empty(len(below), len(weights), padded(below.shape[2]))
            expect(_NO_LINES, members, _NO_COUNTS)
            totals = (self.log_likelihoods[position, stack], of_rows[1])
            statistics = [membership.link(below, rows.unit_rows[position], members, *totals)]
            cells = (rows.layout.row_starts[span.start : span.stop + 1], rows.layout.entries)
            expectation.count(*rows.layout[:3], *cells, weights, members, counts)
            posteriors = members[..., : below.shape[2]]
            if len(self.posteriors):
                of_rows[0] = posteriors
            if len(densities):
                np.multiply(posteriors.swapaxes(1, 2), weights, out=densities)
        elif isinstance(membership, Unlinked) and membership.varies_by_row:
            weighing = membership.weigh(below, rows.chunks[position].encoded)
            expect(weighing.chances, members := np.empty_like(weighing.chances), counts[None])
            statistics = [weighing.statistics(weights, members)]
        else:
            expect(_NO_LINES, _NO_LINES, counts[None])
            statistics = []
        if len(self.log_probabilities):
            self.posteriors[stack, span], self.log_probabilities[stack, span] = of_rows
        return statistics
