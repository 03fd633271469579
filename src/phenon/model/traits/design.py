"""The restriction that traits put on a model's tables, and the sums to which it is fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._lazy import linalg, sparse
from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import Prior
from phenon.model.restriction import Restriction, table_rows
from phenon.model.specification import Specification
from phenon.model.traits.grid import Grid
from phenon.model.traits.loadings import Loadings

_TRACE = 1e-100  # of a row, so that an empty cluster's rows still lie somewhere on the grid


class Sums(NamedTuple):
    """A stack's statistics, as the restricted M-step takes them."""

    observed: Floats  # (starts, 1 + traits, lines, clusters)
    totals: Floats  # (starts, tables, clusters, points)


@dataclass(frozen=True, eq=False)
class TraitDesign:
    """The layout of the items' parameters and statistics in a model with traits."""

    plain: Specification  # the same model without its traits
    grid: Grid
    are_equal: bool
    _restrictions: dict[int, Restriction] = field(default_factory=dict)  # by number of clusters

    @cached_property
    def loadings(self) -> Loadings:
        return Loadings.of(self.plain.spans, len(self.plain.level_starts) - 1)

    @cached_property
    def n_lines(self) -> int:
        return self.plain.n_family_lines + self.grid.n_traits * len(self.loadings)

    @cached_property
    def n_statistics(self) -> int:
        return (1 + self.grid.n_traits) * self.plain.n_family_lines + len(self.tables) * len(
            self.grid
        )

    def loadings_in(self, values: Floats) -> Floats:
        """Return a view of the loadings in parameters: ``(..., traits, loadings, clusters)``."""
        lines = values[..., self.plain.n_family_lines : self.n_lines, :]
        return lines.reshape(*lines.shape[:-2], self.grid.n_traits, len(self.loadings), -1)

    @cached_property
    def tables(self) -> Ints:
        """The tables, and then the mean of each numeric item, as a ``Restriction`` takes them."""
        means = (
            table_rows(span.start + family.mean_lines, 1, family.form)
            for family, span in self.plain.numeric_spans
        )
        return np.vstack(
            (table_rows(self.plain.table_starts[:-1], np.diff(self.plain.table_starts)), *means)
        )

    @cached_property
    def table_of_lines(self) -> Ints:
        """The table of each line. That of a numeric family's other lines is arbitrary."""
        return np.searchsorted(self.tables[:, 0], np.arange(self.plain.n_family_lines), "right") - 1

    @cached_property
    def _numeric_tables(self) -> list[Ints]:
        return [
            self.table_of_lines[s.start + each.mean_lines] for each, s in self.plain.numeric_spans
        ]

    @cached_property
    def ties(self) -> sparse.csc_array:
        """The matrix from one trait's free parameters to its loadings."""
        if not self.are_equal:
            return sparse.eye_array(len(self.loadings), format="csc")
        units = self.loadings.units
        return sparse.csc_array((np.exp(np.log(units).mean()) / units)[:, None])

    def restriction(self, n_clusters: int) -> Restriction:
        if n_clusters not in self._restrictions:
            centre = [family.linear_design(n_clusters) for family in self.plain.families]
            slopes = sparse.kron(self.loadings.to_lines() @ self.ties, np.ones((n_clusters, 1)))
            design = sparse.block_diag([*centre, *[slopes] * self.grid.n_traits], format="csc")
            self._restrictions[n_clusters] = Restriction.of(
                self.tables, design, self.plain.n_family_lines, n_clusters
            )
        return self._restrictions[n_clusters]

    def coefficients(self, values: Floats) -> Floats:
        """Arrange a stack's parameters as the restriction takes them."""
        slopes = self.loadings.on_lines(self.loadings_in(values))
        stack = np.concatenate((values[:, None, : self.plain.n_family_lines], slopes), axis=1)
        return np.ascontiguousarray(stack)

    def at_points(self, values: Floats) -> Floats:
        """Compute the families' lines of a stack: ``(starts, lines, clusters, points)``."""
        restriction = self.restriction(values.shape[-1])
        return restriction.on_grid(self.coefficients(values), self.grid.features)

    def rows_of_tables(self, statistics: Floats) -> Floats:
        """Count the rows behind each table, from a stack whose second axis is the lines."""
        levels = statistics[:, : self.plain.table_starts[-1]]
        counted = [np.add.reduceat(levels, self.plain.table_starts[:-1], axis=1)]
        counted += [
            statistics[:, span][:, : len(each.items)] for each, span in self.plain.numeric_spans
        ]
        return np.concatenate(counted, axis=1)

    def sums(self, statistics: Floats, prior: Prior) -> Sums:
        """Unpack a stack's statistics, and add the prior's rows, evenly over the traits.

        The search changes the families' lines, so the rows at the points are scaled to agree.
        """
        (size, _, n_clusters), weights = statistics.shape, self.grid.weights
        end = (1 + self.grid.n_traits) * self.plain.n_family_lines
        observed = statistics[:, :end].reshape(size, 1 + self.grid.n_traits, -1, n_clusters).copy()
        at_points = statistics[:, end : self.n_statistics]
        spread = at_points.reshape(size, -1, len(self.grid), n_clusters).swapaxes(2, 3)
        spread = np.maximum(spread, 0.0) + _TRACE * weights
        spread *= (self.rows_of_tables(observed[:, 0]) / spread.sum(axis=-1))[..., None]
        of_numbers = (family.of_prior(prior, n_clusters) for family, _ in self.plain.numeric_spans)
        added = np.vstack((prior.pseudo_counts(n_clusters)[:-1, None], *of_numbers))
        observed[:, 0] += added
        return Sums(observed, spread + self.rows_of_tables(added[None])[..., None] * weights)

    def weighted(self, sums: Sums, values: Floats) -> Sums:
        """Divide the Gaussian items' sums by their variances, as weighted least squares does."""
        if not self.plain.numeric_spans:
            return sums
        observed, totals = sums.observed.copy(), sums.totals.copy()
        for (family, span), tables in zip(
            self.plain.numeric_spans, self._numeric_tables, strict=True
        ):
            dispersions = family.dispersions(values[:, span])
            observed[:, :, span.start + family.mean_lines] /= dispersions[:, None]
            totals[:, tables] /= dispersions[..., None]
        return Sums(observed, totals)

    def centred(self, sums: Sums, slopes: Floats) -> Iterator[Floats]:
        """Yield each numeric family's statistics, with what the traits explain taken out."""
        for (family, span), tables in zip(
            self.plain.numeric_spans, self._numeric_tables, strict=True
        ):
            lines = span.start + family.mean_lines
            shifts = np.moveaxis(slopes[:, :, lines], 1, -1) @ self.grid.points
            products = (slopes[:, :, lines] * sums.observed[:, 1:, lines]).sum(axis=1)
            yield family.centred(
                sums.observed[:, 0, span], sums.totals[:, tables], shifts, products
            )

    def free_loadings(self, mixture: Mixture, counts: Counts) -> tuple[sparse.csc_array, Floats]:
        """Return the design of the loadings' lines, and each parameter's rough information.

        One loading is held fixed for each way to rotate the traits.
        """
        pooled = counts.values[: self.plain.n_family_lines].sum(axis=1)
        n_rows = self.rows_of_tables(pooled[None])[0, self.table_of_lines]
        n_levels = self.plain.table_starts[-1]
        n_rows[:n_levels] = np.minimum(pooled, n_rows - pooled)[:n_levels] + 1
        of_lines = (self.loadings.to_lines() @ self.ties).power(2)
        information = np.tile(n_rows @ of_lines, self.grid.n_traits)
        loadings, turns = self.loadings_in(mixture.values)[..., 0], []
        for first, second in combinations(range(self.grid.n_traits), 2):
            turn = np.zeros_like(loadings)
            turn[first], turn[second] = loadings[second], -loadings[first]
            turns.append(turn.ravel() * np.sqrt(information))
        held = linalg.qr(np.array(turns), pivoting=True)[2][: len(turns)] if turns else []
        free = np.delete(np.arange(len(information)), held)
        by_trait = sparse.kron(self.ties, np.ones((mixture.n_clusters, 1)))
        design = sparse.kron(sparse.eye_array(self.grid.n_traits), by_trait, format="csc")
        return design[:, free], information[free]
