"""The information in the data about a model's free parameters, and the covariance that follows.

It takes nothing of a model but its coordinates. Each is nudged either way, and the E-step tells
how the scores, the rows' log-probabilities and the estimates respond.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, starts_of
from phenon.analysis.inference.fitted_rows import FittedRows, redrawn
from phenon.data.encoding.dataset import Dataset
from phenon.data.limits import require_memory
from phenon.learn.em.loop import Run
from phenon.learn.em.search import same_optimum
from phenon.model.coordinates import require_few_parameters
from phenon.model.mixture import Counts, Mixture
from phenon.model.moments import figures_of
from phenon.model.specification import Estimate

_NUDGE = 1e-5
_FINEST_TOL, _MOST_STEPS, _MOST_WORK = 1e-15, 5000, 4e9  # that work takes about a second
_NO_INFORMATION = 1e-6  # as a part of what the rows would give if their clusters were known
_ROUNDING = 1e-11  # likewise, for a direction in which no row's probability changes
_CELLS_A_STACK, _CELLS_A_BLOCK = 2**20, 2**24
_ROWS_FOR_RANK = 2000


@dataclass(frozen=True, eq=False)
class Covariance:
    matrix: Floats
    unknown: Floats  # by column, the directions that the data say nothing of
    scales: Floats

    def errors(self, gradients: Floats) -> Floats:
        """Compute standard errors by the delta method, from gradients ``(..., parameters)``."""
        variances = ((gradients @ self.matrix) * gradients).sum(axis=-1)
        scaled = gradients * self.scales
        lost, whole = (np.linalg.norm(each, axis=-1) for each in (scaled @ self.unknown, scaled))
        return np.where(lost > 0.01 * whole + 1e-9, np.inf, np.sqrt(np.maximum(variances, 0.0)))


class Derivatives(NamedTuple):
    """Derivatives, with the parameters on the last axis."""

    of_scores: Floats
    of_margins: Floats
    of_values: Floats
    of_figures: Floats  # as ``figures_of`` gives them


class Information:
    def __init__(self, rows: FittedRows) -> None:
        self.rows, self._em = rows, rows.em(rows.dataset, rows.n_threads)
        self.run = self._at_the_top(rows.run)
        self._specification = self._em.specification
        self._parts = self._specification.coordinates(
            self.run.mixture, self.run.counts, self._em.lifted_prior
        )
        complete = np.concatenate([coordinates.information for coordinates, _ in self._parts])
        self.size, self._scales = len(complete), 1 / np.sqrt(np.maximum(complete, 1e-12))
        require_few_parameters(self.size)

    @property
    def n_parameters(self) -> int:
        """The number of parameters, with those at a boundary, which ``size`` leaves out."""
        return self._specification.n_parameters(self.run.mixture.n_clusters)

    def covariance(self, method: str) -> Covariance:
        """Estimate the parameters' covariance by ``method``.

        A survey design always gets the sandwich.
        """
        method = "sandwich" if self.rows.dataset.sample else method
        matrix, lost = (
            self._inverted(self._variance_of_scores) if method == "opg" else self._observed
        )
        matrix = self.sandwich if method == "sandwich" else matrix
        return Covariance(matrix, np.hstack((lost, self._ridges)), self._scales)

    @property
    def inverse(self) -> Floats:
        """The inverse of the observed information: ``(parameters, parameters)``."""
        return self._observed[0]

    @cached_property
    def sandwich(self) -> Floats:
        return self.inverse @ self._variance_of_scores @ self.inverse

    @property
    def effective_parameters(self) -> float:
        """trace(A^-1 B), in which each parameter at a boundary counts as 1, as in Mplus."""
        return (
            float((self.inverse * self._variance_of_scores).sum()) + self.n_parameters - self.size
        )

    @cached_property
    def scores(self) -> Floats:
        """The gradient of each distinct row's log-likelihood: ``(distinct rows, parameters)``."""
        dataset = self.rows.dataset
        require_memory(32.0 * len(dataset) * self.size, "Each row's scores", "Use fewer items.")
        return np.vstack([scores for scores, _ in self._score_blocks(dataset)])

    @cached_property
    def _variance_of_scores(self) -> Floats:
        if self.rows.dataset.sample is None and self.rows.dataset.units is None:
            return self._outer
        spread = self.rows.spread(self.scores)
        return spread.T @ spread

    @cached_property
    def _observed(self) -> tuple[Floats, Floats]:
        return self._inverted(-(self.derivatives.of_scores + self.derivatives.of_scores.T) / 2)

    def _inverted(self, information: Floats) -> tuple[Floats, Floats]:
        """Invert an information matrix as far as possible.

        Return the inverse, ``(parameters, parameters)``, and the directions in which there is no
        information, ``(parameters, directions)``.
        """
        values, vectors = self._spectrum(information)
        known = vectors[:, values > _NO_INFORMATION] * self._scales[:, None]
        inverse = (known / values[values > _NO_INFORMATION]) @ known.T
        return inverse, vectors[:, values <= _NO_INFORMATION]

    def of_ridges(self) -> Covariance:
        """Make a covariance that gives unidentified estimates an infinite error, and others 0."""
        return Covariance(np.zeros((self.size, self.size)), self._ridges, self._scales)

    def n_ridges(self) -> int:
        """Count the directions in which the probability of no possible row changes.

        A small group may have too few rows to span its parameters, so ever more are drawn until
        the count stops falling.
        """
        count, products = len(self._ridges.T), np.zeros((self.size, self.size))
        for times in (4, 16, 64) if count else ():
            products += self._score_products(self._drawn_rows(times))
            left = int((self._spectrum(self._outer + products)[0] <= _ROUNDING).sum())
            if left in (0, count):
                return left
            count = left
        return count

    @cached_property
    def derivatives(self) -> Derivatives:
        specification, (mixture, counts) = self._specification, (self.run.mixture, self.run.counts)

        def figures(stack: Mixture, statistics: Counts) -> list[Floats]:
            margins = specification.margins(stack, statistics).values
            beyond = [
                specification.averaged(stack, statistics).values,
                figures_of(specification, stack.values),
            ]
            return [self._scores(stack, statistics), margins, *beyond[: 2 * is_special]]

        is_special = not specification.is_classical
        here = figures(Mixture.stack([mixture]), Counts.stack([counts]))
        derivatives = [np.empty((*each.shape[1:], self.size)) for each in here]
        for span, moved in self._nudged():
            statistics = self._em.source.expect(moved).counts
            for own, figure in zip(derivatives, figures(moved, statistics), strict=True):
                own[..., span] = _differences(figure)
        return (
            Derivatives(*derivatives)
            if is_special
            else Derivatives(derivatives[0], derivatives[1], derivatives[1], derivatives[1][:0])
        )

    def _at_the_top(self, run: Run) -> Run:
        """Take a converged run closer to its optimum, if it has no prior and is near a boundary.

        EM crawls there, and the curvature depends on the point at which EM stopped.
        """
        is_crawling = self._em.prior.constant == 0 and (run.counts.levels < 1).any()
        if not (is_crawling and self.rows.model.converged):
            return run
        n_steps = _MOST_WORK / self._em.source.work(run.mixture.n_clusters)
        further = replace(self._em, tol=_FINEST_TOL, max_iter=_MOST_STEPS).resume(run, n_steps)
        return further if same_optimum(further.objective, run.objective) else run

    def _scores(self, mixtures: Mixture, statistics: Counts) -> Floats:
        sums = self._specification.for_scores(mixtures, statistics, self._em.lifted_prior)
        return np.hstack(
            [
                coordinates.score(mixtures.values[:, lines], sums[:, lines])
                for coordinates, lines in self._parts
            ]
        )

    def _nudged(self) -> Iterator[tuple[slice, Mixture]]:
        """Yield slices of the parameters, each with a stack of mixtures for finite differences.

        In the stack, each parameter of the slice is raised in turn, and then each is lowered.
        """
        mixture = self.run.mixture
        n_cells = mixture.values.size * self._specification.n_points
        most = max(1, _CELLS_A_STACK // max(n_cells, _ROWS_FOR_RANK))
        firsts = starts_of([len(coordinates.information) for coordinates, _ in self._parts])
        for (coordinates, lines), before in zip(self._parts, firsts.tolist(), strict=False):
            for first in range(0, size := len(coordinates.information), most):
                steps = _NUDGE * np.eye(min(most, size - first), size, first)
                values = np.tile(mixture.values, (2 * len(steps), 1, 1))
                values[:, lines] = coordinates.moved(np.vstack((steps, -steps)))
                yield slice(before + first, before + first + len(steps)), mixture.like(values)

    def _spectrum(self, information: Floats) -> tuple[Floats, Floats]:
        return np.linalg.eigh(information * np.outer(self._scales, self._scales))

    @cached_property
    def _outer(self) -> Floats:
        if "scores" in vars(self):
            return self.scores.T @ (self.rows.dataset.weights[:, None] * self.scores)
        return self._score_products(self.rows.dataset)

    def _score_products(self, dataset: Dataset) -> Floats:
        products = np.zeros((self.size, self.size))
        for scores, weights in self._score_blocks(dataset):
            products += scores.T @ (weights[:, None] * scores)
        return products

    def _score_blocks(self, dataset: Dataset) -> Iterator[tuple[Floats, Floats]]:
        size = _CELLS_A_BLOCK // max(self.size, 1024)
        blocks = np.array_split(np.arange(len(dataset)), 1 + len(dataset) // size)
        if dataset.units:
            ends = dataset.units.next_start(starts_of(list(map(len, blocks))))
            blocks = np.split(np.arange(len(dataset)), ends[1:-1])
        for rows in blocks:
            weights, scores = dataset.weights[rows], np.empty((len(rows), self.size))
            source = self.rows.source(dataset.subset(rows, weights), self.rows.n_threads)
            for span, moved in self._nudged():
                scores[:, span] = _differences(source.log_probabilities(moved))
            yield scores, weights

    @cached_property
    def _ridges(self) -> Floats:
        """The directions in which the probability of no possible row changes.

        A prior, or a fit a little off the optimum, curves the objective there, so they are sought
        in the scores. Some of the rows usually span all directions; all may be too few to.
        """
        for products in self._products_of_more_rows():
            values, vectors = self._spectrum(products)
            if (values > _ROUNDING).all():
                break
        return vectors[:, values <= _ROUNDING]

    def _products_of_more_rows(self) -> Iterator[Floats]:
        dataset = self.rows.dataset
        some = np.arange(0, len(dataset), 1 + len(dataset) // max(_ROWS_FOR_RANK, 4 * self.size))
        if len(some) < len(dataset):
            yield self._score_products(dataset.subset(some, dataset.weights[some]))
        yield self._outer
        yield self._outer + self._score_products(self._drawn_rows())

    def _drawn_rows(self, times: int = 1) -> Dataset:
        """Draw rows with the data's gaps and variables, that visit every cluster and level."""
        dataset, mixture, rng = self.rows.dataset, self.run.mixture, np.random.default_rng(0)
        n_rows = max(3 * self.size, 30 * mixture.n_clusters * int(dataset.schema.n_levels.max()))
        n_rows *= times
        rows = np.resize(rng.permutation(len(dataset)), n_rows)
        if dataset.units:  # in their order, so that they stay together
            rows = np.arange(n_rows) % len(dataset)
        copies = dataset.subset(rows, np.full(n_rows, dataset.weights.sum() / n_rows))
        flatter = mixture.like(mixture.values.copy())
        even = Mixture.uniform(mixture.level_starts).probabilities
        flatter.probabilities[:] = np.where(
            mixture.probabilities > 0, (mixture.probabilities + even) / 2, 0.0
        )
        clusters = np.arange(n_rows) % mixture.n_clusters
        estimate = Estimate(self._specification, flatter)
        answers, numbers = redrawn(dataset, rows, estimate, clusters, rng)
        drawn = replace(copies, rows=answers, numbers=numbers)
        # A known label may rule out what was drawn for another cluster.
        is_possible = np.isfinite(
            self.rows.source(drawn).log_probabilities(Mixture.stack([mixture]))[0]
        )
        return drawn.subset(np.flatnonzero(is_possible), drawn.weights[is_possible])


def _differences(stack: Floats) -> Floats:
    raised, lowered = np.split(stack, 2)
    return np.moveaxis((raised - lowered) / (2 * _NUDGE), 0, -1)
