"""Standard errors and intervals of the probabilities, shares and coefficients."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from phenon._arrays import Floats
from phenon._checks import non_negative, one_of, whole_number
from phenon._words import counted
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import MOST_PARAMETERS, Covariance, Information
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource
from phenon.learn.covariates import RegressionEM, RegressionRun
from phenon.learn.identification import n_undetermined
from phenon.model.matching import match_clusters
from phenon.model.profiles import profile_frame
from phenon.model.regression import Basis

METHODS = ("hessian", "opg", "sandwich", "bootstrap")
SHARE = "(share)"
BOUNDARY, UNIDENTIFIED, USELESS = "boundary", "not identified", "uninformative"
_BLIND_GUESS = 12**-0.5  # the standard deviation of a number drawn evenly from 0 to 1


class Errors(NamedTuple):
    """Infinite where the data do not determine the estimate."""

    of_mixture: Floats  # in the shape of its values; NaN at the boundary
    of_coefficients: Callable[[int], Floats]  # by term and cluster, against a reference cluster


def regression_of(problem: FittedRows) -> tuple[RegressionEM, RegressionRun]:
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


def standard_errors(problem: FittedRows, method: str, n_boot: int = 200) -> Errors:
    one_of(method, METHODS, "method")
    model, (fit, run) = problem.model, regression_of(problem)
    if method == "bootstrap":
        errors = _by_bootstrap(problem, fit, run, n_boot)
    else:
        information = Information(fit, run)
        errors = _by_delta_method(information, information.covariance(method))
    # Holding the estimates at a boundary fixed can hide this from the information.
    if model.regression is None and n_undetermined(model.schema.n_levels, model.n_clusters):
        errors.of_mixture[:] = np.inf
    return errors


def _by_delta_method(information: Information, covariance: Covariance) -> Errors:
    of_levels = np.where(
        information.at_boundary, np.nan, information.probability_errors(covariance)
    )
    of_mixture = np.vstack((of_levels, information.share_errors(covariance)))
    return Errors(of_mixture, partial(information.coefficient_errors, covariance))


def errors_table(
    problem: FittedRows, method: str, n_boot: int = 200, level: float = 0.95
) -> pd.DataFrame:
    """The profiles and then the shares, with errors and intervals."""
    model, errors = problem.model, standard_errors(problem, method, n_boot).of_mixture
    clusters, shares = np.arange(model.n_clusters), model.mixture.shares
    last = pd.DataFrame({"cluster": clusters, "item": SHARE, "level": None, "probability": shares})
    table = pd.concat([profile_frame(model), last], ignore_index=True)
    in_order = np.append(errors[:-1].T, errors[-1])
    return pd.concat([table, _intervals(table["probability"].to_numpy(), in_order, level)], axis=1)


def error_warnings(table: pd.DataFrame, earlier: Sequence[str] = ()) -> list[str]:
    """What the flags mean for the fit, unless an ``earlier`` warning says so."""
    warnings = []
    n_unknown, n_useless = (int((table["flag"] == flag).sum()) for flag in (UNIDENTIFIED, USELESS))
    if n_unknown and not any(UNIDENTIFIED in each for each in earlier):
        warnings.append(
            "The model is not identified: the data do not determine "
            f"{counted(n_unknown, 'estimate')}, whose errors are infinite. Use fewer clusters."
        )
    if n_useless:
        warnings.append(
            f"The data say next to nothing of {counted(n_useless, 'estimate')}: "
            f"a standard error above {_BLIND_GUESS:.2f} is that of a blind guess. The model is "
            "barely identified. Use fewer clusters, or more items or rows."
        )
    return [each for each in warnings if each not in earlier]


def _intervals(estimates: Floats, errors: Floats, level: float) -> pd.DataFrame:
    """Symmetric on the logit scale, so that they stay between 0 and 1."""
    if not 0 < non_negative(level, "The level") < 1:
        raise PhenonError(f"The level must be between 0 and 1, such as 0.95; not {level!r}.")
    inside = np.clip(estimates, 1e-15, 1 - 1e-15)
    reach = ndtri((1 + level) / 2) * errors / (inside * (1 - inside))
    conditions = [np.isnan(errors), np.isinf(errors), errors > _BLIND_GUESS]
    flags = np.select(conditions, [BOUNDARY, UNIDENTIFIED, USELESS], "")
    lower, upper = expit(logit(inside) - reach), expit(logit(inside) + reach)
    return pd.DataFrame({"se": errors, "lower": lower, "upper": upper, "flag": flags})


def coefficient_table(
    terms: list[str], coefficients: Floats, errors: Floats, reference: int
) -> pd.DataFrame:
    """A row for each term of each cluster but the reference, which the ``errors`` are against."""
    others = np.delete(np.arange(coefficients.shape[1]), reference)
    estimates = (coefficients[:, others] - coefficients[:, [reference]]).T.ravel()
    spreads = errors[:, others].T.ravel()
    return pd.DataFrame(
        {
            "cluster": np.repeat(others, len(terms)),
            "term": terms * len(others),
            "estimate": estimates,
            "se": spreads,
            "p_value": 2 * ndtr(-np.abs(estimates) / np.maximum(spreads, 1e-300)),
        }
    )


def _by_bootstrap(
    problem: FittedRows, fit: RegressionEM, run: RegressionRun, n_boot: int
) -> Errors:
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
        return mixture.select(order).values, fit.basis.to_terms @ coefficients[:, order]

    draws = problem.repeat("Bootstrap errors", whole_number(n_boot, "The number of draws", 2), draw)
    mixtures, coefficients = map(np.array, zip(*draws, strict=True))
    of_mixture = mixtures.std(axis=0, ddof=1)
    of_mixture[:-1][of_mixture[:-1] < 1e-6] = np.nan
    # Refits start at the estimate and stay near it on a ridge, so they cannot show one.
    ridges = None
    if problem.model.n_parameters <= MOST_PARAMETERS:
        information = Information(fit, run)
        ridges = _by_delta_method(information, information.of_ridges())
        of_mixture[np.isinf(ridges.of_mixture)] = np.inf

    def of_coefficients(reference: int) -> Floats:
        errors = (coefficients - coefficients[:, :, [reference]]).std(axis=0, ddof=1)
        errors[~fit.basis.is_kept] = np.inf
        return np.asarray(errors + ridges.of_coefficients(reference) if ridges else errors)

    return Errors(of_mixture, of_coefficients)
