"""Measurements that are normal within a cluster, and independent there.

They are held in standard units: less a value near the item's median, over its standard deviation.
So no offset or scale costs precision, or changes the search.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from phenon._arrays import Bools, Floats, Ints, aligned_zeros
from phenon._lazy import sparse
from phenon.data.encoding.numbers import Numbers, Summaries
from phenon.data.variables.schema import Item, Kind, Schema
from phenon.kernels import grouping, numeric, restricted
from phenon.kernels.updates import MOST_SHRINKAGE
from phenon.model.families.heaps import Heaps, local_scales
from phenon.model.families.numeric import FARTHEST, NO_ROWS, Collapse, Encoded, NumericFamily
from phenon.model.json_fields import Field

FEWEST_ROWS = 5  # of a cluster that has variances of its own
FEW_ROWS, TIGHT = 10, 0.1  # so few rows with this part of the usual variance are a chance grouping
_ROUNDING = 1e-14  # of the mean square, from which a variance is found by subtraction
# An average row would swamp tight clusters where an item's deviation, or its farthest value, is
# more than so many times its local scale. There the prior is weakened in proportion.
_MOST_SPREAD, _MOST_REACH, _STRENGTH_WITHOUT_SCALE = 1.6, 5.0, 1e-3
_NO_SHARE = 1e-300
_LEAST_VARIANCE = 1e-40


@dataclass(frozen=True, eq=False)
class Gaussian(NumericFamily):
    """Normal items. The third block of lines has the sums of squares, or the variances."""

    kind = "gaussian"
    form = restricted.NORMAL
    has_dispersions = True
    centres: Floats
    scales: Floats
    varies: Bools  # whether an item's variance differs between the clusters
    strengths: Floats  # the part of the weak prior that each item gets
    lead: float | None = None  # in the criterion, over the other choice of variances
    heaps: Heaps | None = None

    @classmethod
    def of(cls, schema: Schema, items: Ints, summaries: Summaries) -> Self:
        """Build the family of these items, with variances that are equal in all clusters."""
        *_, columns = place = cls.place_in(schema, items)
        bins = [column.bins for column in columns if column.bins]
        centres = np.array([own.medians[(len(own.medians) - 1) // 2] for own in bins])
        reaches = np.max(summaries(partial(_reaches, columns, centres)), axis=0)
        n_rows, sums, squares = np.sum(summaries(partial(_sums, columns, centres, reaches)), axis=0)
        means = sums / n_rows
        deviations = np.sqrt(np.maximum(squares / n_rows - means**2, _ROUNDING * squares / n_rows))
        means /= deviations
        average_row = np.concatenate((np.ones(len(items)), means, 1 + means**2))
        scales, local = reaches * deviations, local_scales(columns, summaries)
        limits = np.minimum(_MOST_SPREAD * local / scales, _MOST_REACH * local / reaches) ** 2
        strengths = np.where(local > 0, np.minimum(limits, 1.0), _STRENGTH_WITHOUT_SCALE)
        family = cls(*place, average_row, centres, scales, np.zeros(len(items), bool), strengths)
        return family.adapted(summaries)

    def adapted(self, summaries: Summaries) -> Self:
        return replace(self, heaps=Heaps.of(self.columns, summaries))

    def with_weaker_prior(self, factor: float) -> Self:
        return replace(self, strengths=factor * self.strengths)

    def n_parameters(self, n_clusters: int) -> int:
        return (n_clusters + 1) * len(self.items) + (n_clusters - 1) * int(self.varies.sum())

    @property
    def units(self) -> tuple[Floats, Floats]:
        return self.centres, self.scales

    def constants(self, numbers: Numbers) -> Floats:
        of_cells = np.log(self.scales) + math.log(2 * math.pi) / 2
        return np.asarray(-(of_cells[:, None] * ~np.isnan(numbers.of(self.columns))).sum(axis=0))

    def log_unit(self, numbers: Numbers, weights: Floats) -> float:
        return -float(np.log(self.scales) @ (~np.isnan(numbers.of(self.columns)) @ weights))

    def coefficients(self, values: Floats) -> Sequence[Floats]:
        _, means, variances = self.blocks(values)
        slopes = (2 * variances) ** -0.5
        return list(map(np.ascontiguousarray, (np.log(variances) / -2, slopes, -slopes * means)))

    def add_log_densities(
        self, coefficients: Sequence[Floats], rows: Encoded, logs: Floats
    ) -> None:
        heights, slopes, offsets = coefficients
        numeric.subtract_squares(slopes, offsets, *rows, logs)
        self.add_heights(heights, rows, logs)

    def expect_alone(
        self, coefficients: Sequence[Floats], shares: Floats, rows: Encoded, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Take the E-step for a model in which this family has every item.

        Return the family's statistics, the clusters' sizes and the log-likelihoods, each with the
        starts on its first axis.
        """
        heights, slopes, offsets = coefficients
        firsts = np.log(shares + _NO_SHARE) + (0.0 if len(rows.present) else heights.sum(axis=1))
        sums, sizes = np.zeros((len(shares), 4, *heights.shape[1:])), np.zeros(shares.shape)
        scratch, found = aligned_zeros(2, shares.shape[1], numeric.BLOCK), np.zeros(len(shares))
        numeric.expect_gaussian(
            firsts, heights, slopes, offsets, *rows, weights, scratch, sums, sizes, found
        )
        return self._as_lines(sums, rows, sizes), sizes, found

    def maximise(self, statistics: Floats) -> Floats:
        n_rows, means, own = self._of_rows(statistics)
        variances = np.where(self.varies[:, None], own, _pooled(n_rows, own))
        return np.hstack((np.ones_like(means), means, variances))

    def extrapolated(self, path: list[Floats], strides: Floats, straight: Floats) -> Floats:
        _, means, variances = self.blocks(straight)
        least = MOST_SHRINKAGE * self.blocks(path[-1])[2]
        return np.hstack((np.ones_like(means), means, np.maximum(variances, least)))

    def log_likelihood(self, values: Floats, statistics: Floats) -> Floats:
        n_rows, variances = self.blocks(statistics)[0], self.blocks(values)[2]
        deviances = n_rows * np.log(variances) + self._squares(values, statistics) / variances
        return np.asarray(deviances.sum(axis=(1, 2)) / -2)

    def gradient(self, values: Floats, statistics: Floats) -> Floats:
        (_, means, variances), (n_rows, sums, _) = self.blocks(values), self.blocks(statistics)
        of_variances = (self._squares(values, statistics) / variances - n_rows) / (2 * variances)
        return np.hstack((np.zeros_like(means), (sums - n_rows * means) / variances, of_variances))

    def design(self, values: Floats, statistics: Floats) -> tuple[sparse.csc_array, Floats]:
        """Return the matrix from the free parameters to the values, and their rough information.

        A step of 1 moves a mean by a standard deviation, and a variance by its own size.
        """
        steps, n_rows, varies = self._steps(values, statistics)
        clusters = np.arange(values.shape[1])
        firsts = len(clusters) * np.arange(len(steps))[:, None]
        parameters = np.unique(firsts + clusters * varies[:, None], return_inverse=True)[1].ravel()
        cells = values.size - steps.size + np.arange(steps.size)
        shape = values.size, parameters.max() + 1
        design = sparse.csc_array((steps.ravel(), (cells, parameters)), shape)
        return design, np.bincount(parameters, n_rows.ravel()).astype(np.float64)

    def centred(
        self, statistics: Floats, totals: Floats, shifts: Floats, products: Floats
    ) -> Floats:
        n_rows, sums, squares = self.blocks(statistics)
        squares = squares - 2 * products + (totals * shifts**2).sum(axis=-1)
        return np.hstack((n_rows, sums - (totals * shifts).sum(axis=-1), squares))

    def dispersions(self, values: Floats) -> Floats:
        return self.blocks(values)[2]

    def of_means(self, means: Floats) -> Floats:
        return np.vstack((np.ones_like(means), means, self._wide_variances + means**2))

    def split(self, statistics: Floats, rng: np.random.Generator) -> Floats:
        n_rows, means, variances = (each[:, 0] for each in self._of_rows(statistics[:, None]))
        shifts = rng.uniform(-0.8, 0.8, len(means)) * np.sqrt(variances)
        parts = 1 + self.varies * rng.uniform(-0.8, 0.8, len(means))
        squares = parts * (variances - shifts**2) + (means + shifts) ** 2
        return np.concatenate((n_rows, n_rows * (means + shifts), n_rows * squares)) / 2

    def merging_terms(self, statistics: Floats) -> list[tuple[int, Floats]]:
        return self._terms(statistics[: 3 * len(self.items)])

    def own_moments(self, values: Floats) -> tuple[Floats, Floats]:
        _, means, variances = self.blocks(values)
        return means, variances

    def chances_up_to(self, values: Floats, position: int, edges: Floats) -> Floats:
        _, means, variances = (each[..., position, None, :] for each in self.blocks(values))
        own = (edges[:, None] - self.centres[position]) / self.scales[position]
        return np.asarray(ndtr((own - means) / np.sqrt(variances)))

    def draw(self, values: Floats, clusters: Ints, rng: np.random.Generator) -> Floats:
        means, deviations = self.moments(values)
        return means[:, clusters] + deviations[:, clusters] * self._noise(values, clusters, rng)

    def collapses(self, statistics: Floats) -> dict[int, Collapse]:
        """Find the starts in which a cluster has collapsed, keyed by their place in the stack.

        Only the rows are judged, so that a prior hides nothing.

        A cluster has collapsed on to a value if it has no spread left, or if it lies well within a
        heap's reach and has less scatter than the weak prior would add.
        """
        assert self.heaps is not None, "it has not been adapted to its rows"
        (n_rows, means, variances), varies = self._of_rows(statistics), self.varies[:, None]
        n_rows = n_rows / self.heaps.one_row
        added = (1 + (means - self.blocks(self.average_row[:, None])[1]) ** 2) / means.shape[-1]
        is_held, found = n_rows >= 0.5, {}
        if (is_tight := is_held & (n_rows * variances < added)).any():
            heaps = self._heaps_under(means, variances, is_tight)
            is_point = (heaps >= 0) | (variances <= 10 * _least_variances(means))
            is_point &= is_held
            is_lost = is_point & (varies | (is_point | ~is_held).all(axis=2, keepdims=True))
            for start, item, cluster in np.argwhere(is_lost).tolist():
                if (heap := heaps[start, item, cluster]) >= 0 and self.heaps.are_large[item, heap]:
                    found[start] = Collapse(
                        int(self.items[item]), float(self.heaps.values[item, heap])
                    )
                found.setdefault(start, Collapse(-1, None))
        if self.varies.any() and means.shape[-1] > 1:
            is_small = self._are_too_few(statistics, n_rows, variances)
            found = dict.fromkeys(np.flatnonzero(is_small).tolist(), Collapse(-1, None)) | found
        return found

    def to_json(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name)
            for name in ("centres", "scales", "varies", "strengths", "lead")
        }
        return super().to_json() | own

    @classmethod
    def from_json(cls, field: Field, items: Ints, schema: Schema) -> Self:
        size, are_gaussian = len(items), np.isin(items, schema.of_kind(Kind.GAUSSIAN)).all()
        field["items"].require(are_gaussian, "must be Gaussian")
        average_row = field["average_row"].numbers(cls._n_lines(size))
        scales, varies = field["scales"].amounts(size), [each.flag() for each in field["varies"]]
        field.require(
            len(varies) == size and scales.all() and (average_row[:size] == 1).all(),
            "must have a scale, a flag and an average row for each item",
        )
        return cls(
            *cls.place_in(schema, items),
            average_row,
            centres=field["centres"].numbers(size),
            scales=scales,
            varies=np.array(varies),
            strengths=field["strengths"].amounts(size),
            lead=field.optional("lead", Field.number),
        )

    def values_to_json(self, values: Floats) -> dict[str, Any]:
        _, means, variances = self.blocks(values)
        return {"means": means.T, "variances": variances.T}

    def values_from_json(self, field: Field, n_clusters: int) -> Floats:
        means = field["means"].numbers(n_clusters, len(self.items)).T
        variances = field["variances"].amounts(n_clusters, len(self.items)).T
        is_sound = variances.min() >= _LEAST_VARIANCE**2 and np.abs(means).max() <= FARTHEST
        field.require(is_sound, "must have variances above zero, and means within reach")
        return np.vstack((np.ones_like(means), means, variances))

    @cached_property
    def _wide_variances(self) -> Floats:
        """Each item's overall variance, from its bins' medians so that no outlier sways it."""
        return np.array([[each.var()] for each in self.medians])

    @cached_property
    def _prior_row(self) -> Floats:
        return self.average_row * np.resize(self.strengths, self.n_lines)

    @staticmethod
    def _n_lines(n_items: int) -> int:
        return 3 * n_items

    def _of_rows(self, statistics: Floats) -> tuple[Floats, Floats, Floats]:
        """Compute the rows' counts, means and variances, each ``(..., items, clusters)``."""
        n_rows, sums, squares = self.blocks(statistics)
        means = sums / (n_rows := np.maximum(n_rows, NO_ROWS / 2))
        return n_rows, means, np.maximum(squares / n_rows - means**2, _least_variances(means))

    def _squares(self, values: Floats, statistics: Floats) -> Floats:
        """Compute the sums of squares about the means: ``(..., items, clusters)``."""
        means, (n_rows, sums, squares) = self.blocks(values)[1], self.blocks(statistics)
        return squares - means * (2 * sums - n_rows * means)

    def _steps(self, values: Floats, statistics: Floats) -> tuple[Floats, Floats, Bools]:
        """Return the step and the information of each mean and variance, and whether each varies.

        The first two are ``(lines, clusters)``. The third, ``(lines,)``, marks the lines that
        differ between clusters.
        """
        variances, n_rows = self.blocks(values)[2], self.blocks(statistics)[0]
        varies = np.append(np.ones_like(self.varies), self.varies)
        return np.vstack((np.sqrt(variances), variances)), np.vstack((n_rows, n_rows / 2)), varies

    def _terms(self, uncorrelated: Floats) -> list[tuple[int, Floats]]:
        """List each item's form and statistics, scaled by its within-cluster standard deviation."""
        n_rows, _, variances = self._of_rows(uncorrelated)
        units = np.sqrt(_pooled(n_rows, variances))[:, None]
        by_item = np.stack(self.blocks(uncorrelated), axis=1) / units ** np.arange(3)[:, None]
        forms = np.where(self.varies, grouping.MEAN_AND_VARIANCE, grouping.MEAN).tolist()
        return list(zip(forms, by_item, strict=True))

    def _noise(self, values: Floats, clusters: Ints, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((len(self.items), len(clusters)))

    def _heaps_under(self, means: Floats, variances: Floats, asked: Bools) -> Ints:
        """Find the heap that each ``asked`` normal distribution lies well within, or else give -1.

        The arguments and the result are ``(starts, items, clusters)``.
        """
        assert self.heaps is not None
        items, found = np.nonzero(asked)[1], np.full(asked.shape, -1)
        distances = self.in_own_units(self.heaps.values)[items] - means[asked][:, None]
        reaches = (self.heaps.reaches / self.scales[:, None])[items]
        is_within = 4 * (distances**2 + variances[asked][:, None]) < reaches**2
        found[asked] = np.where(is_within.any(axis=1), is_within.argmax(axis=1), -1)
        return found

    def _are_too_few(self, statistics: Floats, n_rows: Floats, variances: Floats) -> Bools:
        """Mark the starts in which some cluster's variances rest on a handful of rows."""
        is_tight = (n_rows >= 0.5) & (variances < TIGHT * _pooled(n_rows, variances))
        is_chance = is_tight & (n_rows < FEW_ROWS) & self.varies[:, None]
        return np.asarray(
            (n_rows.max(axis=1) < FEWEST_ROWS).any(axis=1) | is_chance.any(axis=(1, 2))
        )


def _least_variances(means: Floats) -> Floats:
    return _ROUNDING * means**2 + _LEAST_VARIANCE


def _pooled(n_rows: Floats, variances: Floats) -> Floats:
    sums = (n_rows * variances).sum(axis=-1, keepdims=True)
    return np.asarray(sums / n_rows.sum(axis=-1, keepdims=True))


def _reaches(columns: Sequence[Item], centres: Floats, numbers: Numbers, _: Floats) -> Floats:
    return np.asarray(np.nan_to_num(np.abs(numbers.of(columns) - centres[:, None])).max(axis=1))


def _sums(
    columns: Sequence[Item], centres: Floats, reaches: Floats, numbers: Numbers, weights: Floats
) -> list[Floats]:
    """Sum the powers 0, 1 and 2, in units in which no square overflows or vanishes."""
    own = (numbers.of(columns) - centres[:, None]) / reaches[:, None]
    cells = np.nan_to_num(own)
    return [np.einsum("ir,r->i", each, weights) for each in (~np.isnan(own), cells, cells**2)]
