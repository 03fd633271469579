"""Families of items that are modelled by their numbers."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from phenon._arrays import Floats, Ints, aligned_zeros, starts_of
from phenon._lazy import sparse
from phenon.data.encoding.numbers import Numbers, Summaries
from phenon.data.variables.bins import Bins
from phenon.data.variables.schema import Item, Schema
from phenon.kernels import numeric
from phenon.model.coordinates import Coordinates, Linear
from phenon.model.families.family import Family
from phenon.model.priors import Prior

_WORK_A_ROW, _WORK_A_FAMILY = 4, 2000
_TRACE = 1e-9  # of a row
FARTHEST = 1e100  # so that a square stays finite
NO_ROWS = 1e-100  # keeps the estimates of an empty cluster finite


class Encoded(NamedTuple):
    """The cells of a family's items as ``kernels.numeric`` reads them: ``(items, rows)``."""

    present: Floats
    cells: Floats


class Collapse(NamedTuple):
    item: int
    heap: float | None  # the value that many rows have; None where a few rows were the cause


@dataclass(frozen=True, eq=False)
class NumericFamily(Family):
    """A family whose items are modelled by their numbers. Their levels are their bins.

    The statistics begin with a line for each item's count of rows, and then a line for each item's
    sum. In the values, the same lines hold ones and the means.
    """

    form: ClassVar[int]  # how the means follow from a linear predictor; see ``kernels.restricted``
    has_dispersions: ClassVar[bool] = False
    columns: tuple[Item, ...]  # the schema's items, by which a dataset's ``numbers`` are found
    average_row: Floats  # the statistics of all rows, for one of them; the weak prior adds it

    @staticmethod
    def place_in(schema: Schema, items: Ints) -> tuple[Ints, Ints, tuple[Item, ...]]:
        """Return the first three fields of a family of these items."""
        return items, schema.n_levels[items], schema.items_at(items)

    @cached_property
    def bins(self) -> list[Bins]:
        return [column.bins for column in self.columns if column.bins]

    @property
    def covarying(self) -> tuple[Ints, Ints]:
        """The first and the second item of each pair that has a covariance, by position."""
        return np.arange(0), np.arange(0)

    @property
    def has_covariances(self) -> bool:
        return len(self.covarying[0]) > 0

    @abstractmethod
    def constants(self, numbers: Numbers) -> Floats:
        """Compute the part of each row's log-density that no parameter changes."""

    @abstractmethod
    def coefficients(self, values: Floats) -> Sequence[Floats]:
        """Convert a stack of values to the form that the family's kernels take."""

    @abstractmethod
    def add_log_densities(
        self, coefficients: Sequence[Floats], rows: Encoded, logs: Floats
    ) -> None:
        """Add the rows' log-densities to ``logs``, leaving out the ``constants``."""

    @abstractmethod
    def maximise(self, statistics: Floats) -> Floats:
        """The M-step, for a stack in which no cluster is empty."""

    @abstractmethod
    def log_likelihood(self, values: Floats, statistics: Floats) -> Floats:
        """Compute a stack's log-likelihood from its statistics, leaving out the ``constants``."""

    @abstractmethod
    def gradient(self, values: Floats, statistics: Floats) -> Floats:
        """Differentiate ``log_likelihood`` in each of the values."""

    @abstractmethod
    def design(self, values: Floats, statistics: Floats) -> tuple[sparse.csc_array, Floats]:
        """Return the matrix from the free parameters to the values, and their rough information."""

    @abstractmethod
    def of_means(self, means: Floats) -> Floats:
        """The statistics of one row in each cluster, with these means and a wide spread."""

    @abstractmethod
    def split(self, statistics: Floats, rng: np.random.Generator) -> Floats:
        """Half of one cluster's rows, which differ from the other half at random."""

    @abstractmethod
    def merging_terms(self, statistics: Floats) -> list[tuple[int, Floats]]:
        """List each item's form, as ``kernels.grouping`` numbers them, and its statistics."""

    @abstractmethod
    def own_moments(self, values: Floats) -> tuple[Floats, Floats]:
        """The means and variances, by item and cluster and in its own units."""

    @abstractmethod
    def chances_up_to(self, values: Floats, position: int, edges: Floats) -> Floats:
        """The distribution function of one of its items, by edge and cluster."""

    @abstractmethod
    def draw(self, values: Floats, clusters: Ints, rng: np.random.Generator) -> Floats:
        """Draw numbers for rows of these clusters: ``(items, rows)``."""

    @abstractmethod
    def centred(
        self, statistics: Floats, totals: Floats, shifts: Floats, products: Floats
    ) -> Floats:
        """Convert statistics to those that the rows would have if all their traits were 0.

        ``totals`` counts the rows, and ``shifts`` is what the traits add to the linear predictor.
        Both are ``(starts, items, clusters, points)``. ``products`` sums each number times its
        shift, and lacks the last axis.
        """

    def dispersions(self, values: Floats) -> Floats:
        """Return the variances that are parameters of their own, or else ones."""
        return np.ones_like(self.blocks(values)[1])

    def unexplained(self, values: Floats) -> Floats:
        """Return the variances about the means, on the scale of the linear predictor."""
        return self.dispersions(values)

    @property
    def mean_lines(self) -> Ints:
        """The lines that hold the items' means, and in the statistics their sums."""
        return len(self.items) + np.arange(len(self.items))

    def linear_design(self, n_clusters: int) -> sparse.csc_array:
        size = len(self.items) * n_clusters
        return sparse.eye_array(self.n_lines * n_clusters, size, k=-size, format="csc")

    @property
    def units(self) -> tuple[Floats, Floats]:
        """Each item's centre and scale. In its own units, a number is (x - centre) / scale."""
        return np.zeros(len(self.items)), np.ones(len(self.items))

    def log_unit(self, numbers: Numbers, weights: Floats) -> float:
        """What the items' units add to the log-likelihood."""
        return 0.0

    def adapted(self, summaries: Summaries) -> NumericFamily:
        """Return this family with what a search needs to know of the rows, which is not saved."""
        return self

    def collapses(self, statistics: Floats) -> dict[int, Collapse]:
        """Find the starts in which a cluster has collapsed, keyed by their place in the stack."""
        return {}

    def correlations(self, values: Floats) -> Floats:
        """Return the correlations within each cluster: ``(clusters, items, items)``."""
        return np.tile(np.eye(len(self.items)), (values.shape[-1], 1, 1))

    def expected(self, values: Floats, numbers: Numbers, posteriors: Floats) -> Floats:
        """Compute what each cell is expected to be if it is missing: ``(items, rows)``."""
        return np.asarray(self.moments(values)[0] @ posteriors.T)

    def extra_work(self, n_rows: int) -> int:
        return _WORK_A_ROW * n_rows + _WORK_A_FAMILY

    @property
    def n_lines(self) -> int:
        return len(self.average_row)

    def in_own_units(self, numbers: Floats) -> Floats:
        """Standardise an array that has the items on its first axis."""
        centres, scales = self.units
        with np.errstate(over="ignore"):
            own = (numbers - centres[:, None]) / scales[:, None]
        return np.asarray(np.clip(own, -FARTHEST, FARTHEST))

    def moments(self, values: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations, by item and cluster and in the items' units."""
        (means, variances), (centres, scales) = self.own_moments(values), self.units
        return centres[:, None] + scales[:, None] * means, scales[:, None] * np.sqrt(variances)

    def encode(self, numbers: Numbers) -> Encoded:
        own = self.in_own_units(numbers.of(self.columns))
        is_there = ~np.isnan(own)
        cells = aligned_zeros(*own.shape)
        np.copyto(cells, own, where=is_there)
        return Encoded(
            (is_there[:0] if is_there.all() else is_there).astype(np.float64, "C"), cells
        )

    def statistics(
        self, coefficients: Sequence[Floats], rows: Encoded, members: Floats, sizes: Floats
    ) -> Floats:
        """Sum a stack's statistics, from the rows' weighted posteriors and the clusters' sizes."""
        sums = np.zeros((len(members), 4, len(self.items), members.shape[1]))
        numeric.sum_powers(*rows, members, sums)
        return self._as_lines(sums, rows, sizes)

    def _as_lines(self, sums: Floats, rows: Encoded, sizes: Floats) -> Floats:
        if not len(rows.present):
            sums[:, 0] = sizes[:, None]
        return sums.reshape(len(sums), -1, sums.shape[-1])[:, : self.n_lines]

    @staticmethod
    def add_heights(heights: Floats, rows: Encoded, logs: Floats) -> None:
        """Add to ``logs`` the part of each observed cell's log-density that its value leaves alone.

        ``heights`` has the shape ``(starts, items, clusters)``.
        """
        if len(rows.present):
            numeric.add_linear(heights, rows.present, logs)
        else:
            logs += heights.sum(axis=1)[:, :, None]

    def blocks(self, lines: Floats) -> list[Floats]:
        """Return views of three blocks of lines, each ``(..., items, clusters)``.

        The last block may have fewer lines.
        """
        size = len(self.items)
        return [lines[..., first : first + size, :] for first in range(0, 3 * size, size)]

    @cached_property
    def _prior_row(self) -> Floats:
        return self.average_row

    def of_prior(self, prior: Prior, n_clusters: int) -> Floats:
        """Return the statistics that the prior adds to each cluster: ``(lines, 1)``.

        Any prior but "none" acts as the weak prior, since the others are made for levels.
        """
        return self._prior_row[:, None] * (0.0 if prior.constant == 0 else 1 / n_clusters)

    def estimate(self, statistics: Floats, prior: Prior) -> Floats:
        added = self.of_prior(prior, statistics.shape[-1]) + NO_ROWS * self.average_row[:, None]
        return self.maximise(statistics + added)

    def with_weaker_prior(self, factor: float) -> Self:
        """Return this family with the prior's imaginary row multiplied by ``factor``."""
        return replace(self, average_row=factor * self.average_row)

    def cost_of_prior(self, statistics: Floats, prior: Prior) -> float:
        """Compute how far the prior lowers the log-likelihood of rows with these statistics.

        The statistics are those of one run, with the shape ``(lines, clusters)``.
        """
        stack = statistics[None]
        free, held = (self.estimate(stack, each) for each in (replace(prior, constant=0), prior))
        return float((self.log_likelihood(free, stack) - self.log_likelihood(held, stack))[0])

    def log_prior(self, values: Floats, prior: Prior) -> Floats | float:
        if prior.constant == 0:
            return 0.0
        return self.log_likelihood(values, self.of_prior(prior, values.shape[-1]))

    def coordinates(self, values: Floats, statistics: Floats, prior: Prior) -> Coordinates:
        added = self.of_prior(prior, values.shape[-1])
        design, information = self.design(values, statistics + added)
        return Linear(values, design, information, lambda at, of: self.gradient(at, of + added))

    @cached_property
    def medians(self) -> list[Floats]:
        """The medians of each item's bins, in the family's own units."""
        most = self.n_levels.max()
        padded = np.array([np.resize(each.medians, most) for each in self.bins])
        return [
            own[:size] for own, size in zip(self.in_own_units(padded), self.n_levels, strict=True)
        ]

    def smoothed(self, statistics: Floats) -> Floats:
        """Add to each cluster one row with a wide spread, at the cluster's own mean."""
        n_rows, sums, _ = self.blocks(statistics)
        means = (sums + _TRACE * self._middles) / (n_rows + _TRACE)
        return statistics + self.of_means(means)

    @cached_property
    def _middles(self) -> Floats:
        return np.array([[each.mean()] for each in self.medians])

    def start(self, probabilities: Floats) -> Floats:
        by_item = np.split(probabilities, starts_of(self.n_levels)[1:-1])
        means = np.array([own @ each for own, each in zip(self.medians, by_item, strict=True)])
        return np.asarray(self.maximise(self.of_means(means)[None])[0])

    def margins(self, values: Floats, counts: Floats) -> Floats:
        return np.concatenate(
            [
                self.chances_between(values, at, np.array(own.edges))
                for at, own in enumerate(self.bins)
            ],
            axis=-2,
        )

    def chances_between(self, values: Floats, position: int, edges: Floats) -> Floats:
        """Compute one item's chance of each bin between these edges: ``(bins, clusters)``."""
        below = self.chances_up_to(values, position, edges)
        return np.maximum(np.diff(below, axis=-2, prepend=0.0, append=1.0), 0.0)

    def pooled(self, counts: Floats) -> Floats:
        """Count the rows that the estimates expect in each bin."""
        values = self.maximise((counts + NO_ROWS * self.average_row[:, None])[None])[0]
        return self.margins(values, counts) * self.blocks(counts)[0].repeat(self.n_levels, axis=0)

    def to_json(self) -> dict[str, Any]:
        return {"average_row": self.average_row}
