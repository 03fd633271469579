"""``TraitSpecification``: a model in which the rows of a cluster also differ by degrees.

On a grid of values for the traits, this is a latent class model with a *column* for each cluster
at each point, whose tables are restricted. So the E-step is that of ``on_grid``, and the M-step is
the restricted one.

The parameters are the families' lines at the *centre*, where every trait is 0, then each trait's
loadings, which are repeated in every cluster, and then the membership's lines. The statistics are
the families' lines summed over the grid, their sums times each trait, each table's rows at each
point, and then the membership's. They add up over clusters, so the search can merge and split them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.data.encoding.numbers import Numbers
from phenon.data.encoding.rows import DenseRows
from phenon.model.coordinates import Coordinates, Linear, LogLinear
from phenon.model.json_fields import Field
from phenon.model.membership import Unlinked
from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import Prior
from phenon.model.specification import Specification
from phenon.model.traits.design import TraitDesign
from phenon.model.traits.grid import Grid
from phenon.model.traits.loadings import Loadings, turned_towards
from phenon.model.traits.membership import shares_on_grid

# From small loadings, EM turns first towards the strongest pattern that the clusters leave.
_FIRST_LOADING = 0.3
_ITEMS_A_PRIOR = 6  # more items than this share as many imaginary cells as these have
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class TraitSpecification(Specification):
    grid: Grid
    are_equal: bool = False  # whether all items have the same loading, in their own units

    @classmethod
    def adding(cls, plain: Specification, grid: Grid, are_equal: bool = False) -> Self:
        """Give traits to a specification, in place of any that it has."""
        return cls(plain.level_starts, plain.families, plain.membership, grid, are_equal)

    # The layout

    @property
    def n_traits(self) -> int:
        return self.grid.n_traits

    @property
    def is_skewed(self) -> bool:
        return self.grid.skewness is not None

    @property
    def n_points(self) -> int:
        return len(self.grid)

    @cached_property
    def is_classical(self) -> bool:
        return False

    @cached_property
    def loadings(self) -> Loadings:
        return self._design.loadings

    @cached_property
    def n_item_lines(self) -> int:
        return self._design.n_lines

    @cached_property
    def n_item_statistics(self) -> int:
        return self._design.n_statistics

    def n_parameters(self, n_clusters: int) -> int:
        n_rotations = self.n_traits * (self.n_traits - 1) // 2
        n_loadings = int(self._design.ties.shape[1]) * self.n_traits - n_rotations
        return super().n_parameters(n_clusters) + n_loadings + self.is_skewed

    def loadings_in(self, values: Floats) -> Floats:
        """Return a view of the loadings in parameters: ``(..., traits, loadings, clusters)``."""
        return self._design.loadings_in(values)

    @cached_property
    def _design(self) -> TraitDesign:
        plain = Specification(self.level_starts, self.families, self.membership)
        return TraitDesign(plain, self.grid, self.are_equal)

    def _by_point(self, by_column: Floats) -> Floats:
        *others, n_columns = by_column.shape
        return by_column.reshape(*others, n_columns // self.n_points, self.n_points)

    # The E-step

    @cached_property
    def on_grid(self) -> Specification:
        assert isinstance(self.membership, Unlinked), "linked rows have no traits"
        membership = shares_on_grid(self.membership, self.grid.weights)
        return Specification(self.level_starts, self.families, membership)

    def expanded(self, values: Floats) -> Floats:
        stack = values.reshape(-1, *values.shape[-2:])
        below = self.of_membership(stack)[..., None].repeat(self.n_points, axis=-1)
        below[:, -1] *= self.grid.weights
        lines = np.concatenate((self._design.at_points(stack), below), axis=1)
        return lines.reshape(*values.shape[:-2], lines.shape[1], -1)

    def over_grid(self, by_column: Floats) -> Floats:
        return self._by_point(by_column) @ self.grid.weights

    def folded(self, by_column: Counts) -> Counts:
        """Turn a stack's statistics under ``on_grid`` into this specification's."""
        lines, n_lines = self._by_point(by_column.values), self.n_family_lines
        (size, _, n_clusters, _), of_families = lines.shape, lines[:, :n_lines]
        observed = np.moveaxis(of_families @ self.grid.features.T, -1, 1)
        totals = self._design.rows_of_tables(of_families).swapaxes(2, 3)
        parts = (each.reshape(size, -1, n_clusters) for each in (observed, totals))
        return by_column.like(np.concatenate((*parts, lines[:, n_lines:].sum(axis=-1)), axis=1))

    # The M-step

    def lifted_prior(self, prior: Prior) -> Prior:
        """Weaken the prior of the tables where items are many.

        Each item's prior draws the traits' scale towards 0, while only the rows hold it up.
        """
        lifted, n_items = super().lifted_prior(prior), len(self.level_starts) - 1
        factors = np.append(np.full(self.table_starts[-1], min(_ITEMS_A_PRIOR / n_items, 1.0)), 1.0)
        return replace(lifted, parts=lifted.parts * factors)

    def start_items(self, mixture: Mixture, rng: np.random.Generator | None) -> list[Floats]:
        drawn = (rng or np.random.default_rng(0)).normal(
            size=(self._design.ties.shape[1], self.n_traits)
        )
        if self.are_equal:
            loadings = self._design.ties @ np.ones_like(drawn) / self._design.ties.max()
        else:
            loadings = drawn / np.sqrt(self.loadings.n_steps)[:, None]
        lines = _FIRST_LOADING * loadings.T.reshape(-1, 1).repeat(mixture.n_clusters, axis=1)
        return [*super().start_items(mixture, rng), lines]

    def estimate_items(
        self, counts: Counts, prior: Prior, free: Mixture, previous: Mixture | None
    ) -> list[Floats]:
        """Fit the tables, the means and the loadings together, and then any variances.

        Without ``previous``, clusters were merged or split, and the sums times the traits are only
        rough. The variances then keep the traits' part until the next step.
        """
        sums, n_clusters = self._design.sums(counts.values, prior), counts.n_clusters
        if previous is None:
            near = np.ones((len(counts.values), self.n_item_lines, n_clusters))
            for family, span in self.numeric_spans:
                near[:, span] = family.estimate(counts.values[:, span], prior)
        else:
            near = previous.values
        coefficients, n_steps = self._design.coefficients(near), int(previous is not None)
        weighted = self._design.weighted(sums, near)
        self._design.restriction(n_clusters).fit(
            coefficients, *weighted, self.grid.features, n_steps
        )
        lines, slopes = coefficients[:, 0], coefficients[:, 1:]
        if previous is not None:
            for (family, span), own in zip(
                self.numeric_spans, self._design.centred(sums, slopes), strict=True
            ):
                lines[:, span] = family.estimate(own, replace(prior, constant=0))
        loadings = self.loadings.from_lines(slopes)
        if previous is not None and self.n_traits > 1:
            # A grid is not quite round, so EM would otherwise creep after its best rotation.
            loadings = turned_towards(loadings, self.loadings_in(near))
        return [lines, loadings.reshape(len(lines), -1, n_clusters)]

    def log_prior_of_items(self, mixtures: Mixture, prior: Prior) -> Floats:
        """The prior's imaginary rows are spread over the grid, which keeps the loadings finite."""
        n_clusters, n_levels = mixtures.n_clusters, self.table_starts[-1]
        total = np.zeros(len(mixtures.values))
        if prior.constant == 0:
            return total
        at_points, pseudo_counts = (
            self._design.at_points(mixtures.values),
            prior.pseudo_counts(n_clusters),
        )
        logs = np.log(at_points[:, :n_levels]) @ self.grid.weights
        total += np.einsum("slk,l->s", logs, pseudo_counts[:-1])
        if pseudo_counts[-1]:
            total += pseudo_counts[-1] * np.log(mixtures.shares).sum(axis=1)
        return total + self._log_prior_of_numbers(at_points, prior)

    def cost_of_shrinking(self, mixture: Mixture, n_rows: float, prior: Prior) -> float:
        """Estimate the log-likelihood lost as the numeric items' prior shrinks all the loadings.

        However much the items say, only the number of rows holds the traits' scale. Its logarithm
        has an information of about 2 for each row and trait.
        """
        stack = np.array([mixture.values] * 2)
        self.loadings_in(stack)[0] *= 1 - _NUDGE
        smaller, own = self._log_prior_of_numbers(self._design.at_points(stack), prior)
        return float(((smaller - own) / _NUDGE) ** 2 / (4 * n_rows * self.n_traits))

    def _log_prior_of_numbers(self, at_points: Floats, prior: Prior) -> Floats:
        total, n_clusters = np.zeros(len(at_points)), at_points.shape[2]
        weights = np.tile(self.grid.weights, n_clusters)
        for family, span in self.numeric_spans:
            values = at_points[:, span].reshape(len(total), -1, len(weights))
            total += family.log_likelihood(values, family.of_prior(prior, n_clusters) * weights)
        return total

    # What follows from the parameters

    def family_margins(self, values: Floats, statistics: Floats) -> list[Floats]:
        on_grid = self.expanded(values), statistics[..., : self.n_family_lines, :]
        by_column = on_grid[1].repeat(self.n_points, axis=-1)
        return list(map(self.over_grid, super().family_margins(on_grid[0], by_column)))

    def pair_chances(self, mixture: Mixture, counts: Counts, items: Ints) -> Iterator[Floats]:
        values = self._by_point(self.expanded(mixture.values))
        for cluster in range(mixture.n_clusters):
            statistics = counts.values[: self.n_family_lines, [cluster] * self.n_points]
            yield self.mean_pair_chances(values[:, cluster], statistics, self.grid.weights, items)

    def draw_answers(
        self, mixture: Mixture, clusters: Ints, numbers: Numbers, rng: np.random.Generator
    ) -> tuple[DenseRows, Numbers]:
        points = rng.choice(self.n_points, len(clusters), p=self.grid.weights)
        by_column, columns = self.expanded(mixture.values), clusters * self.n_points + points
        return self.on_grid.draw_answers(mixture.like(by_column), columns, numbers, rng)

    # Standard errors

    def coordinates(
        self, mixture: Mixture, counts: Counts, prior: Prior
    ) -> list[tuple[Coordinates, slice]]:
        parts = super().coordinates(mixture, counts, prior)
        typical = self.over_grid(self.expanded(mixture.values))
        pseudo_counts = prior.pseudo_counts(mixture.n_clusters)[:, None]
        for position, (family, span) in enumerate(self.table_spans):
            # A level that is rare at the centre need not be rare, and so at the boundary.
            own = family.coordinates(typical[span], counts.values[span], pseudo_counts[span])
            assert isinstance(own, LogLinear)
            parts[position] = own.around(mixture.values[span]), span
        span = slice(self.n_family_lines, self.n_item_lines)
        design, information = self._design.free_loadings(mixture, counts)
        return [*parts, (Linear(mixture.values[span], design, information, lambda _, g: g), span)]

    def for_scores(self, mixtures: Mixture, counts: Counts, prior: Prior) -> Floats:
        """Give the families the statistics that have the same gradient in a model without traits.

        The lines of the loadings get their gradient.
        """
        values, n_clusters = mixtures.values, mixtures.n_clusters
        sums = self._design.sums(counts.values, prior)
        observed, totals = self._design.weighted(sums, values)
        expected = self._design.at_points(values) * totals[:, self._design.table_of_lines]
        residuals = observed - np.moveaxis(expected @ self.grid.features.T, -1, 1)
        lines = residuals[:, 0].copy()
        lines[:, : self.table_starts[-1]] -= prior.pseudo_counts(n_clusters)[:-1, None]
        centred = self._design.centred(sums, self._design.coefficients(values)[:, 1:])
        for (family, span), own in zip(self.numeric_spans, centred, strict=True):
            lines[:, span] = own - family.of_prior(prior, n_clusters)
        gradient = self.loadings.to_lines().toarray().T @ residuals[:, 1:]
        below = self.membership_statistics(counts.values)
        return np.concatenate((lines, gradient.reshape(len(lines), -1, n_clusters), below), axis=1)

    # The model file

    def to_json(self, values: Floats) -> dict[str, Any]:
        """Write the traits, and the tables of the nominal items, which have no other place."""
        nominal = [values[span].T for each, span in self.spans if each not in self.special_families]
        return {
            "n_traits": self.n_traits,
            "spacing": self.grid.spacing,
            "radius": self.grid.radius,
            "skewness": self.grid.skewness,
            "equal": self.are_equal,
            "loadings": self.loadings_in(values)[..., 0],
            "tables": next(iter(nominal), None),
        }

    @classmethod
    def from_json(cls, field: Field, plain: Specification, values: Floats) -> tuple[Self, Floats]:
        """Add the traits of a model file to a specification and its parameters."""
        sizes = field["n_traits"].count(), field["spacing"].number(), field["radius"].number()
        grid = Grid(*sizes, field.optional("skewness", Field.number))
        field.require(grid.is_feasible, "must have 1 to 3 traits, on a grid that can be held")
        can_have_traits = isinstance(plain.membership, Unlinked) and not plain.has_covariances
        field.require(can_have_traits, "do not go with linked rows or with covariances")
        own, n_clusters = cls.adding(plain, grid, field["equal"].flag()), values.shape[1]
        loadings = field["loadings"].numbers(grid.n_traits, len(own.loadings))
        field["loadings"].require(loadings.size and np.abs(loadings).max() < 1e6, "are too large")
        for family, span in own.spans:
            if family not in own.special_families:
                values[span] = family.values_from_json(field, n_clusters)
        lines = loadings.reshape(-1, 1).repeat(n_clusters, axis=1)
        return own, np.insert(values, own.n_family_lines, lines, axis=0)
