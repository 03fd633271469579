"""Latent class regression: EM in which each row's shares follow from its covariates."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats
from phenon.expectation.source import MemorySource
from phenon.learn.em.loop import EM
from phenon.model.mixture import Counts, Mixture
from phenon.model.regression import Basis, log_shares, newton_step


class RegressionRun(NamedTuple):
    mixture: Mixture  # its shares are the mean over the rows
    coefficients: Floats  # of the basis
    counts: Counts
    posteriors: Floats
    log_likelihood: float
    objective: float
    n_iter: int
    converged: bool


@dataclass(frozen=True, eq=False)
class RegressionEM:
    """``source`` has a distinct row for each pattern of items and covariates together."""

    em: EM
    source: MemorySource
    basis: Basis

    def start(self, mixture: Mixture) -> Floats:
        """The coefficients that give every row the mixture's shares."""
        coefficients = np.zeros((len(self.basis.is_kept), mixture.n_clusters))
        coefficients[0] = np.log(np.maximum(mixture.shares, 1e-12) / max(mixture.shares[0], 1e-12))
        return self.basis.from_terms(coefficients)

    def run(
        self, mixture: Mixture, coefficients: Floats, most_steps: int | None = None
    ) -> RegressionRun:
        matrix, weights, previous = self.basis.matrix, self.source.dataset.weights, -np.inf
        for n_iter in range((most_steps or self.em.max_iter) + 1):
            run = self.at(mixture, coefficients, n_iter)
            if abs(run.objective - previous) < self.em.tol * max(abs(run.objective), 1.0):
                return run._replace(converged=True)
            mixture, previous = self.em.maximise(run.counts), run.objective
            coefficients = newton_step(matrix, run.posteriors, weights, coefficients)
        return run

    def at(self, mixture: Mixture, coefficients: Floats, n_iter: int = 0) -> RegressionRun:
        logs, weights = log_shares(self.basis.matrix, coefficients), self.source.dataset.weights
        flat = mixture.like(mixture.values.copy())
        flat.shares[:] = 1.0
        (counts, log_likelihoods), posteriors, _ = self.source.by_row(flat, logs)
        objective = float(log_likelihoods[0] + self.em.log_prior(Mixture.stack([flat]))[0])
        flat.shares[:] = weights @ np.exp(logs) / weights.sum()
        return RegressionRun(
            flat,
            coefficients,
            counts[0],
            posteriors,
            float(log_likelihoods[0]),
            objective,
            n_iter,
            False,
        )

    def reweighted(self, weights: Floats) -> "RegressionEM":
        return replace(self, source=self.source.reweighted(weights))
