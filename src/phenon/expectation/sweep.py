"""One pass of the E-step over rows that are laid out, and what it costs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from phenon._arrays import Floats, Ints, aligned_empty, aligned_zeros, starts_of
from phenon._threads import run_on_threads
from phenon.data.encoding.layout import LOOKUPS_A_ROW, Layout, is_cheaper_sparse, lay_out
from phenon.data.encoding.numbers import Numbers
from phenon.data.encoding.rows import DenseRows
from phenon.data.linked.units import Units
from phenon.kernels import expectation, numeric
from phenon.kernels.intrinsics import padded
from phenon.model.families import Gaussian
from phenon.model.families.numeric import Encoded
from phenon.model.families.tables import Lookup
from phenon.model.membership import Linked, Unlinked
from phenon.model.membership.linked import UnitRows
from phenon.model.mixture import Counts, Mixture
from phenon.model.specification import Specification
from phenon.model.traits.specification import TraitSpecification

# Work is counted in look-ups of one cluster, about a quarter of a nanosecond each.
_WORK_AN_ENTRY = 4
_WORK_A_LEVEL = 40
_WORK_A_NUMBER = 3
_WORK_A_LINK = 10
_WORK_A_THREAD = 600_000  # less is done before a second thread would wake
_CELLS_A_TASK = 2**17  # of rows by clusters, where each row has its own shares
_WORK_A_LINE_ON_GRID = 60
_CELLS_A_PART, _FEWEST_ROWS_A_PART, _CHUNKS_A_PART = 2**22, 2048, 8  # of rows by grid points

_NO_COUNTS = np.empty((0, 0, 0, 0))
_NO_LINES = np.empty((0, 0, 0))
_NO_ROWS = np.empty((0, 0))


class Expectation(NamedTuple):
    counts: Counts
    log_likelihoods: Floats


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
    stack = mixture.like(rows.specification.expanded(mixture.values[None]))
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


def _rows_a_part(n_points: int) -> int:
    return max(_FEWEST_ROWS_A_PART, _CELLS_A_PART // n_points)


def _chunks_on_grid(layout: Layout, n_points: int) -> Ints:
    """Cut the rows into chunks that are short enough for two threads to share a part.

    A grid multiplies the work, so even rows that make one chunk without traits may make two.
    """
    n_rows = len(layout.row_starts) - 1
    n_chunks = -(-n_rows // _rows_a_part(n_points))
    if len(layout.entries) >= 8 * layout.n_entries or not len(layout.entries):
        n_chunks *= 1 + (n_rows * n_points > _CELLS_A_TASK // 4)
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
