"""Relating fixed clusters to outside variables, corrected for errors of modal assignment.

BCH (Bolck, Croon and Hagenaars 2004) weights each row by the inverse of the matrix of errors. ML
(Vermunt 2010) treats the assignment as an item whose probabilities are known.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import chdtrc, softmax

from phenon._arrays import Bools, Floats, Ints
from phenon._checks import one_of
from phenon._words import counted
from phenon.analysis.inference.classification import Confusion
from phenon.analysis.inference.errors import coefficient_table
from phenon.data.design import Design, expand, is_complete, variable_of
from phenon.data.table import Column, Table, object_array
from phenon.errors import PhenonError
from phenon.model.regression import Basis, log_shares, logit_scores, newton_step

CORRECTIONS = ("bch", "ml", "none")
_MOST_STEPS = 5000
_SETTLED = 1e-10


@dataclass(eq=False)
class ThreeStep:
    assigned: Ints
    weights: Floats
    confusion: Floats  # the chance of each assignment, by true cluster
    correction: str
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, posteriors: Floats, weights: Floats, correction: str) -> "ThreeStep":
        one_of(correction, CORRECTIONS, "correction")
        joint = Confusion.of(posteriors, weights).joint.T
        if len(joint) < 2 or np.linalg.cond(joint) > 1e8:
            raise PhenonError(
                "A three-step analysis needs two or more clusters, each with rows assigned to it. "
                "Fit another number of clusters."
            )
        confusion = (
            np.eye(len(joint)) if correction == "none" else joint / joint.sum(axis=1, keepdims=True)
        )
        return cls(posteriors.argmax(axis=1), weights, confusion, correction)

    def on_covariates(self, table: Table) -> pd.DataFrame:
        design, n_clusters = Design.of(table), len(self.confusion)
        rows = self._usable(matrix := design.matrix(table), "a covariate")
        weights, basis = self.weights[rows], Basis.of(matrix[rows], self.weights[rows])
        shape = (n_clusters - 1, basis.matrix.shape[1])

        def coefficients_of(flat: Floats) -> Floats:
            return np.vstack((np.zeros(shape[1]), flat.reshape(shape))).T

        def step(flat: Floats) -> Floats:
            targets = self._memberships(rows, log_shares(basis.matrix, coefficients_of(flat)))
            better = newton_step(basis.matrix, targets, weights, coefficients_of(flat))
            return better[:, 1:].T.ravel()

        def scores(flat: Floats) -> Floats:
            logs = log_shares(basis.matrix, coefficients_of(flat))
            return logit_scores(basis.matrix, self._memberships(rows, logs) - np.exp(logs))

        flat = self._settle(step, np.zeros(shape).ravel())
        self.warnings += basis.doubts(design.terms, coefficients_of(flat))
        to_terms, n_terms = np.kron(np.eye(shape[0]), basis.to_terms), len(design.terms)
        estimates = to_terms @ flat
        covariance = to_terms @ _sandwich(scores, flat, weights) @ to_terms.T
        errors = np.where(
            np.tile(basis.is_kept, shape[0]), np.sqrt(np.abs(covariance.diagonal())), np.inf
        )
        by_term = (
            np.vstack((np.zeros(n_terms), each.reshape(-1, n_terms))).T
            for each in (estimates, errors)
        )
        picks = np.eye(len(estimates))
        tests = pd.DataFrame(
            [_wald(picks[term::n_terms], estimates, covariance) for term in range(n_terms)]
            * shape[0]
        )
        return pd.concat([coefficient_table(design.terms, *by_term), tests], axis=1)

    def on_outcomes(self, table: Table) -> pd.DataFrame:
        return pd.concat(
            [self._on_outcome(table, column) for column in table.columns], ignore_index=True
        )

    def _on_outcome(self, table: Table, column: Column) -> pd.DataFrame:
        """Each cluster's mean, or its probability of each level. ML takes a number to be normal."""
        variable, n_clusters = variable_of(table, column), len(self.confusion)
        rows = self._usable(values := expand(variable, column, table), repr(column.name))
        weights, values = self.weights[rows], values[rows]
        centre, unit = (0.0, 1.0) if variable.levels else (values.mean(), values.std() or 1.0)
        values, n_means = (values - centre) / unit, n_clusters * values.shape[1]

        def unpacked(flat: Floats) -> tuple[Floats, Floats, Floats]:
            """Memberships, the residuals from each cluster's means, and their mean square."""
            means = flat[:n_means].reshape(n_clusters, -1)
            shares, variance = flat[n_means:-1], flat[-1]
            residuals = values[:, None, :] - means
            squares = (residuals**2).sum(axis=2)
            logs = (
                np.log(np.maximum(values @ means.T, 1e-12))
                if variable.levels
                else -squares / (2 * max(variance, 1e-9))
            )
            memberships = self._memberships(rows, logs + np.log(np.maximum(shares, 1e-12)))
            return memberships, residuals, (memberships * squares).sum(axis=1)

        def step(flat: Floats) -> Floats:
            memberships, _, squares = unpacked(flat)
            sizes = weights @ memberships
            means = (weights * memberships.T) @ values / np.maximum(sizes, 1e-12)[:, None]
            return np.concatenate(
                (means.ravel(), np.append(sizes, weights @ squares) / weights.sum())
            )

        def scores(flat: Floats) -> Floats:
            memberships, residuals, squares = unpacked(flat)
            for_means = (memberships[:, :, None] * residuals).reshape(len(values), -1)
            return np.column_stack((for_means, memberships - flat[n_means:-1], squares - flat[-1]))

        flat = self._settle(
            step,
            np.concatenate((np.tile(values.mean(axis=0), n_clusters), np.ones(n_clusters + 1))),
        )
        means = centre + unit * flat[:n_means]
        covariance = unit**2 * _sandwich(scores, flat, weights)[:n_means, :n_means]
        if variable.levels and means.min() < -1e-9:
            self.warnings.append(
                f"BCH gives {column.name!r} a probability below 0. Group rare levels, or use ML."
            )
        against_first = np.column_stack((-np.ones(n_clusters - 1), np.eye(n_clusters - 1)))
        contrasts = np.kron(against_first, np.eye(values.shape[1])[bool(variable.levels) :])
        return pd.DataFrame(
            {
                "outcome": column.name,
                "level": object_array((variable.levels or (None,)) * n_clusters),
                "cluster": np.repeat(np.arange(n_clusters), values.shape[1]),
                "estimate": means,
                "se": np.sqrt(np.abs(covariance.diagonal())),
                **_wald(contrasts.astype(np.float64), means, covariance),
            }
        )

    def _usable(self, matrix: Floats, what: str) -> Bools:
        rows = is_complete(matrix) & (self.weights > 0)
        if len(np.unique(self.assigned[rows])) < len(self.confusion):
            raise PhenonError(
                f"Some cluster has no row with a value of {what}. Leave that variable out."
            )
        if n_left_out := self.weights[~rows].sum():
            self.warnings.append(f"Left out {counted(n_left_out, 'row')} without {what}.")
        return rows

    def _memberships(self, rows: Bools, log_beliefs: Floats) -> Floats:
        """How much each row counts in each cluster; only ML weighs in what else is known of it."""
        if self.correction != "ml":
            return np.asarray(np.linalg.inv(self.confusion)[self.assigned[rows]])
        evidence = np.log(np.maximum(self.confusion.T[self.assigned[rows]], 1e-300))
        return np.asarray(softmax(log_beliefs + evidence, axis=1))

    def _settle(self, step: Callable[[Floats], Floats], flat: Floats) -> Floats:
        for _ in range(_MOST_STEPS if self.correction == "ml" else 100):
            flat, before = step(flat), flat
            if np.abs(flat - before).max() < _SETTLED:
                return flat
        self.warnings.append(
            "The third step did not converge, as happens when an estimate is at a limit."
        )
        return flat


def _sandwich(scores: Callable[[Floats], Floats], estimates: Floats, weights: Floats) -> Floats:
    """The robust covariance of estimates at which the rows' scores add up to zero."""
    nudges = 1e-6 * np.eye(len(estimates))
    slopes = [
        weights @ (scores(estimates + each) - scores(estimates - each)) / 2e-6 for each in nudges
    ]
    influences = scores(estimates) @ np.linalg.pinv(np.array(slopes))
    return np.asarray(influences.T @ (weights[:, None] * influences))


def _wald(contrasts: Floats, estimates: Floats, covariance: Floats) -> dict[str, float]:
    differences = contrasts @ estimates
    statistic = float(
        differences @ np.linalg.pinv(contrasts @ covariance @ contrasts.T) @ differences
    )
    return {
        "wald": statistic,
        "df": len(contrasts),
        "wald_p_value": float(chdtrc(len(contrasts), max(statistic, 0.0))),
    }
