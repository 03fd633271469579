"""Newton's method for a multinomial logit whose targets may be fractional, or even negative."""

import numpy as np
from scipy.special import log_softmax

from phenon._arrays import Floats

_RIDGE = 1e-9  # keeps a step finite where a covariate separates the clusters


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
