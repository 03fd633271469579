"""Standard errors and intervals of the probabilities, shares and coefficients."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from phenon._arrays import Bools, Floats
from phenon._checks import non_negative, one_of, whole_number
from phenon._words import counted
from phenon.analysis.inference.information import Information
from phenon.analysis.inference.problem import Problem
from phenon.errors import PhenonError
from phenon.learn.covariates import RegressionEM, RegressionRun
from phenon.learn.diagnosis import exceeds_patterns
from phenon.model.matching import match_clusters
from phenon.model.profiles import profile_frame
from phenon.model.regression import Basis
from phenon.model.source import MemorySource

METHODS = ("hessian", "opg", "sandwich", "bootstrap")
SHARE = "(share)"
BOUNDARY, UNIDENTIFIED = "boundary", "not identified"


class Errors(NamedTuple):
    """Infinite where the data do not determine the estimate."""

    of_mixture: Floats  # in the shape of its values; NaN at the boundary
    of_coefficients: Floats


def regression_of(problem: Problem) -> tuple[RegressionEM, RegressionRun]:
    """The model as a regression, which without covariates has only an intercept."""
    dataset, matrix, model = problem.dataset, np.ones((len(problem.dataset), 1)), problem.model
    if problem.matrix is not None:
        dataset, matrix = dataset.split_by(problem.matrix)
    fit = RegressionEM(
        problem.em(dataset), MemorySource(dataset), Basis.of(matrix, dataset.weights)
    )
    if model.regression is None:
        return fit, fit.at(model.mixture, fit.start(model.mixture))
    return fit, fit.at(model.mixture, fit.basis.from_terms(model.regression.coefficients))


def standard_errors(problem: Problem, method: str, n_boot: int = 200) -> Errors:
    one_of(method, METHODS, "method")
    fit, run = regression_of(problem)
    if method == "bootstrap":
        errors, at_boundary = _by_bootstrap(problem, fit, run, n_boot)
    else:
        information = Information(fit, run)
        covariance, at_boundary = information.covariance(method), information.at_boundary
        of_mixture = np.vstack(
            (information.probability_errors(covariance), information.share_errors(covariance))
        )
        errors = Errors(of_mixture, information.coefficient_errors(covariance))
    errors.of_mixture[:-1][at_boundary] = np.nan
    if problem.model.regression is None and exceeds_patterns(problem.model):
        errors.of_mixture[:] = np.inf  # a prior or a boundary can hide this from the matrix
    return errors


def errors_table(
    problem: Problem, method: str, n_boot: int = 200, level: float = 0.95
) -> pd.DataFrame:
    """The profiles and then the shares, with errors and intervals."""
    model, errors = problem.model, standard_errors(problem, method, n_boot).of_mixture
    clusters, shares = np.arange(model.n_clusters), model.mixture.shares
    last = pd.DataFrame({"cluster": clusters, "item": SHARE, "level": None, "probability": shares})
    table = pd.concat([profile_frame(model), last], ignore_index=True)
    in_order = np.append(errors[:-1].T, errors[-1])
    return pd.concat([table, _intervals(table["probability"].to_numpy(), in_order, level)], axis=1)


def error_warnings(table: pd.DataFrame) -> list[str]:
    n_unknown = int((table["flag"] == UNIDENTIFIED).sum())
    warning = (
        f"The model is not identified: the data do not determine {counted(n_unknown, 'estimate')}, "
        "whose errors are infinite. Use fewer clusters."
    )
    return [warning] if n_unknown else []


def _intervals(estimates: Floats, errors: Floats, level: float) -> pd.DataFrame:
    """Symmetric on the logit scale, so that they stay between 0 and 1."""
    if not 0 < non_negative(level, "The level") < 1:
        raise PhenonError(f"The level must be between 0 and 1, such as 0.95; not {level!r}.")
    inside = np.clip(estimates, 1e-15, 1 - 1e-15)
    reach = ndtri((1 + level) / 2) * errors / (inside * (1 - inside))
    flags = np.select([np.isnan(errors), np.isinf(errors)], [BOUNDARY, UNIDENTIFIED], "")
    lower, upper = expit(logit(inside) - reach), expit(logit(inside) + reach)
    return pd.DataFrame({"se": errors, "lower": lower, "upper": upper, "flag": flags})


def coefficient_table(terms: list[str], coefficients: Floats, errors: Floats) -> pd.DataFrame:
    """A row for each term of each cluster but the reference."""
    estimates, spreads = coefficients[:, 1:].T.ravel(), errors[:, 1:].T.ravel()
    return pd.DataFrame(
        {
            "cluster": np.repeat(np.arange(1, coefficients.shape[1]), len(terms)),
            "term": terms * (coefficients.shape[1] - 1),
            "estimate": estimates,
            "se": spreads,
            "p_value": 2 * ndtr(-np.abs(estimates) / np.maximum(spreads, 1e-300)),
        }
    )


def _by_bootstrap(
    problem: Problem, fit: RegressionEM, run: RegressionRun, n_boot: int
) -> tuple[Errors, Bools]:
    weights, start = fit.source.dataset.weights, fit.em.prior.estimate_smoothed(run.counts)

    def draw(rng: np.random.Generator) -> tuple[Floats, Floats]:
        copies = rng.multinomial(max(round(weights.sum()), 1), weights / weights.sum())
        drawn = fit.reweighted(copies.astype(np.float64))
        if problem.model.regression is None:
            mixture = next(problem.em(drawn.source.dataset).run([start])).mixture
            coefficients = run.coefficients
        else:
            mixture, coefficients, *_ = drawn.run(start, run.coefficients)
        order = match_clusters(run.mixture, mixture)
        against_first = coefficients[:, order] - coefficients[:, order[:1]]
        return mixture.select(order).values, fit.basis.to_terms @ against_first

    draws = problem.repeat("Bootstrap errors", whole_number(n_boot, "The number of draws", 2), draw)
    of_mixture, of_coefficients = (
        np.std(each, axis=0, ddof=1) for each in zip(*draws, strict=True)
    )
    of_coefficients[~fit.basis.is_kept] = np.inf
    return Errors(of_mixture, of_coefficients), of_mixture[:-1] < 1e-6
