"""The information in the data about a model's log-odds, and the covariance that follows.

The parameters are the shares' coefficients, and then each cluster's log-odds of a level against
its item's likeliest. A probability at the boundary is held fixed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phenon._arrays import Bools, Floats
from phenon.analysis.inference.fitted_rows import indicators, redrawn, row_blocks
from phenon.data.dataset import Dataset
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource
from phenon.learn.covariates import RegressionEM, RegressionRun
from phenon.model.distances import modes
from phenon.model.mixture import Mixture
from phenon.model.regression import log_shares, logit_information, logit_scores

MOST_PARAMETERS = 4000
_BOUNDARY_ROWS = 0.01  # a level that fewer of a cluster's rows are expected to have
_NO_INFORMATION = 1e-6  # as a part of what the rows would give if their clusters were known
_ROUNDING = 1e-11  # likewise, for a direction in which no row's probability changes


@dataclass(frozen=True, eq=False)
class Covariance:
    matrix: Floats
    unknown: Floats  # by column, the directions that the data say nothing of
    scales: Floats

    def errors(self, gradients: Floats, block: slice) -> Floats:
        """By the delta method, for quantities that depend on one block of the parameters."""
        variances = ((gradients @ self.matrix[block, block]) * gradients).sum(axis=1)
        scaled = gradients * self.scales[block]
        is_unknown = np.linalg.norm(scaled @ self.unknown[block], axis=1) > 0.01 * np.linalg.norm(
            scaled, axis=1
        )
        return np.where(is_unknown, np.inf, np.sqrt(np.maximum(variances, 0.0)))


class Information:
    def __init__(self, fit: RegressionEM, run: RegressionRun) -> None:
        self._fit, self._run, mixture = fit, run, run.mixture
        expected = mixture.probabilities * mixture.per_level(run.counts.observed)
        self.is_free: Bools = (expected >= _BOUNDARY_ROWS) & (modes(mixture) == 0)
        self.at_boundary: Bools = (expected < _BOUNDARY_ROWS) | (
            mixture.per_level(mixture.per_item(1.0 * self.is_free)) == 0
        )
        sizes = [run.coefficients[:, 1:].size, *self.is_free.sum(axis=0).tolist()]
        self._blocks = [
            slice(end - size, end)
            for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)
        ]
        self.size = sum(sizes)
        if self.size > MOST_PARAMETERS:
            raise PhenonError(
                f"The information matrix of {self.size:,} parameters is too large; the limit is "
                f"{MOST_PARAMETERS:,}. Use the bootstrap: method='bootstrap'."
            )
        self._shares = np.exp(log_shares(fit.basis.matrix, run.coefficients))

    def covariance(self, method: str) -> Covariance:
        outer, lost = self._from_rows
        information = outer if method == "opg" else self._complete - lost + outer  # Louis (1982)
        values, vectors = self._spectrum(information)
        known = vectors[:, values > _NO_INFORMATION] * self._scales[:, None]
        inverse = (known / values[values > _NO_INFORMATION]) @ known.T
        matrix = inverse @ outer @ inverse if method == "sandwich" else inverse
        unknown = np.hstack((vectors[:, values <= _NO_INFORMATION], self._ridges))
        return Covariance(matrix, unknown, self._scales)

    def of_ridges(self) -> Covariance:
        """It gives an infinite error to what is not identified, and 0 to all else."""
        return Covariance(np.zeros((self.size, self.size)), self._ridges, self._scales)

    def probability_errors(self, covariance: Covariance) -> Floats:
        clusters = range(self._run.mixture.n_clusters)
        return np.transpose(
            [covariance.errors(self._jacobian(each), self._blocks[each + 1]) for each in clusters]
        )

    def share_errors(self, covariance: Covariance) -> Floats:
        weights, shares = self._fit.source.dataset.weights, self._shares
        gradients = [
            (weights * own) @ logit_scores(self._fit.basis.matrix, unit - shares) / weights.sum()
            for unit, own in zip(np.eye(shares.shape[1]), shares.T, strict=True)
        ]
        return covariance.errors(np.array(gradients), self._blocks[0])

    def coefficient_errors(self, covariance: Covariance, reference: int) -> Floats:
        """By term and cluster, against the reference cluster."""
        basis, n_clusters = self._fit.basis, self._run.mixture.n_clusters
        errors = covariance.errors(basis.contrasts(n_clusters, reference), self._blocks[0])
        return np.where(basis.is_kept, errors.reshape(n_clusters, -1), np.inf).T

    def _spectrum(self, information: Floats) -> tuple[Floats, Floats]:
        return np.linalg.eigh(information * np.outer(self._scales, self._scales))

    @cached_property
    def _scales(self) -> Floats:
        return np.asarray(1 / np.sqrt(np.maximum(self._complete.diagonal(), 1e-12)))

    @cached_property
    def _ridges(self) -> Floats:
        """The directions in which the probability of no possible row changes.

        A prior, or a fit a little off the optimum, curves the objective there, so they are sought
        in the scores. The observed rows may be too few to span all others; drawn rows fill in.
        """
        outer = self._from_rows[0]
        values, vectors = self._spectrum(outer)
        if self.size and values[0] <= _ROUNDING:
            drawn = _with_drawn_answers(self._fit, self._run.mixture, 3 * self.size)
            run = drawn.at(self._run.mixture, self._run.coefficients)
            values, vectors = self._spectrum(outer + self._products(drawn, run)[0])
        return vectors[:, values <= _ROUNDING]

    def _jacobian(self, cluster: int) -> Floats:
        """Of a cluster's probabilities in its own log-odds."""
        mixture, free = self._run.mixture, np.flatnonzero(self.is_free[:, cluster])
        chances = mixture.probabilities[:, cluster]
        items = mixture.items_of(np.arange(len(chances)))
        is_own = np.arange(len(chances))[:, None] == free
        return np.asarray(
            chances[:, None] * (is_own - (items[:, None] == items[free]) * chances[free])
        )

    @cached_property
    def _complete(self) -> Floats:
        """The information if every row's cluster were known, with the prior's."""
        fit, counts = self._fit, self._run.counts
        information = np.zeros((self.size, self.size))
        first = self._blocks[0]
        information[first, first] = logit_information(
            fit.basis.matrix, self._shares, fit.source.dataset.weights
        )
        pseudo_counts = fit.em.prior.pseudo_counts(counts.n_clusters)[:-1, None]
        observed = counts.per_level(counts.per_item(counts.levels + pseudo_counts))
        for cluster, block in enumerate(self._blocks[1:]):
            free = self.is_free[:, cluster]
            information[block, block] = (
                observed[free, cluster, None] * self._jacobian(cluster)[free]
            )
        return information

    @cached_property
    def _from_rows(self) -> tuple[Floats, Floats]:
        return self._products(self._fit, self._run)

    def _products(self, fit: RegressionEM, run: RegressionRun) -> tuple[Floats, Floats]:
        """The sum of the scores' outer products, and its expectation for known clusters."""
        dataset = fit.source.dataset
        outer, lost = np.zeros((2, self.size, self.size))
        for rows in row_blocks(len(dataset), self.size + len(self.is_free)):
            (has, observes), weights = indicators(dataset, rows), dataset.weights[rows, None]
            scores, matrix = np.zeros((len(has), self.size)), fit.basis.matrix[rows]
            shares = np.exp(log_shares(matrix, run.coefficients))
            for cluster, unit in enumerate(np.eye(run.mixture.n_clusters)):
                free, posteriors = self.is_free[:, cluster], run.posteriors[rows, cluster, None]
                for_shares = logit_scores(matrix, unit - shares)
                own = has[:, free] - observes[:, free] * run.mixture.probabilities[free, cluster]
                gradients = np.hstack((for_shares, own))
                where = np.r_[self._blocks[0], self._blocks[cluster + 1]]
                scores[:, where] += posteriors * gradients
                lost[np.ix_(where, where)] += gradients.T @ (weights * posteriors * gradients)
            outer += scores.T @ (weights * scores)
        return outer, lost


def _with_drawn_answers(fit: RegressionEM, mixture: Mixture, n_rows: int) -> RegressionEM:
    """The rows' gaps and covariates in turn, with answers that visit every cluster and level."""
    dataset, rng = fit.source.dataset, np.random.default_rng(0)
    n_rows = max(n_rows, 30 * mixture.n_clusters * int(dataset.schema.n_levels.max()))
    rows = np.resize(rng.permutation(len(dataset)), n_rows)
    flatter = mixture.like((mixture.values + Mixture.uniform(mixture.level_starts).values) / 2)
    answers = redrawn(
        dataset.dense.take(rows), flatter, np.arange(n_rows) % mixture.n_clusters, rng
    )
    weights = np.full(n_rows, dataset.weights.sum() / n_rows)
    drawn = Dataset(dataset.schema, answers, weights, np.arange(n_rows), weights)
    basis = replace(fit.basis, matrix=fit.basis.matrix[rows])
    return replace(fit, source=MemorySource(drawn), basis=basis)
