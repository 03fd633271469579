"""Shares as a multinomial logit of covariates, with cluster 0 as the reference."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from phenon._arrays import Bools, Floats
from phenon._words import quoted
from phenon.data.outside import Design, is_complete

_RIDGE = 1e-9  # keeps a Newton step finite where a covariate separates the clusters
_SEPARATED = 1e-6


@dataclass(frozen=True, eq=False)
class Regression:
    design: Design
    coefficients: Floats  # by term and cluster
    # Alike, against cluster 0 and against ``reference``; infinite for what is not determined.
    errors: Mapping[int, Floats]
    scores: dict[str, float]  # its row, in the form of a selection's
    reference: int = 0  # the cluster that tables compare the others with

    def log_offsets(self, matrix: Floats, shares: Floats) -> Floats:
        """What each row adds to the log of the mean shares: nothing, if it lacks a covariate."""
        own = log_shares(np.nan_to_num(matrix), self.coefficients)
        offsets = own - np.log(np.maximum(shares, 1e-300))
        return np.where(is_complete(matrix)[:, None], offsets, 0.0)


def log_shares(matrix: Floats, coefficients: Floats) -> Floats:
    return np.asarray(log_softmax(matrix @ coefficients, axis=1))


def logit_scores(matrix: Floats, residuals: Floats) -> Floats:
    """By row, the gradient in the coefficients of clusters 1, 2..., each with all its terms."""
    return (residuals[:, 1:, None] * matrix[:, None, :]).reshape(len(matrix), -1)


def logit_information(matrix: Floats, shares: Floats, weights: Floats) -> Floats:
    spread = logit_scores(matrix, shares)
    information = -spread.T @ (weights[:, None] * spread)
    for first in range(0, len(information), size := matrix.shape[1]):
        block = slice(first, first + size)
        information[block, block] += matrix.T @ (weights[:, None] * spread[:, block])
    return np.asarray(information)


def newton_step(matrix: Floats, targets: Floats, weights: Floats, coefficients: Floats) -> Floats:
    """Better coefficients for rows that belong to the clusters as ``targets`` say."""
    logs = log_shares(matrix, coefficients)
    shares, step = np.exp(logs), np.zeros_like(coefficients)
    information = logit_information(matrix, shares, weights)
    information += _RIDGE * weights.sum() * np.eye(len(information))
    gradient = weights @ logit_scores(matrix, targets - shares)
    step[:, 1:] = np.linalg.solve(information, gradient).reshape(-1, len(step)).T
    for halvings in range(30):
        trial = coefficients + step / 2**halvings
        if weights @ (targets * (log_shares(matrix, trial) - logs)).sum(axis=1) >= 0:
            return np.asarray(trial)
    return coefficients


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthonormal combinations of the terms, in which fitting does not depend on their units."""

    matrix: Floats
    to_terms: Floats  # coefficients of the terms = to_terms @ those of the basis
    is_kept: Bools  # False for a term that the earlier ones determine

    @classmethod
    def of(cls, matrix: Floats, weights: Floats) -> "Basis":
        scaled = matrix * np.sqrt(weights / weights.sum())[:, None]
        kept: list[int] = []
        for term in range(matrix.shape[1]):
            triangle = np.asarray(np.linalg.qr(scaled[:, [*kept, term]], mode="r"))
            rounding = 1e-10 * np.linalg.norm(scaled[:, term])
            if len(triangle) > len(kept) and abs(triangle[-1, -1]) > rounding:
                kept.append(term)
        to_terms = np.zeros((matrix.shape[1], len(kept)))
        to_terms[kept] = np.linalg.inv(np.linalg.qr(scaled[:, kept], mode="r"))
        return cls(matrix @ to_terms, to_terms, np.isin(np.arange(matrix.shape[1]), kept))

    def from_terms(self, coefficients: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.to_terms[self.is_kept], coefficients[self.is_kept]))

    def contrasts(self, n_clusters: int, reference: int) -> Floats:
        """From the free coefficients, as in ``logit_scores``, to all terms of all clusters."""
        against = np.eye(n_clusters) - np.eye(n_clusters)[reference]
        return np.kron(against[:, 1:], self.to_terms).astype(np.float64)

    def doubts(self, terms: list[str], coefficients: Floats) -> list[str]:
        """Warnings on collinear terms and separation; ``coefficients`` are in the basis."""
        doubts = []
        if dropped := [term for term, kept in zip(terms, self.is_kept, strict=True) if not kept]:
            doubts.append(
                f"The covariates are collinear: {quoted(dropped)} adds nothing to the terms before "
                "it, and has a coefficient of 0 with an infinite error. Drop it."
            )
        if log_shares(self.matrix, coefficients).min() < np.log(_SEPARATED):
            doubts.append(
                "The covariates all but rule a cluster out for some rows (separation), so some "
                "coefficients may be far too large and their errors unreliable. Group rare values."
            )
        return doubts
