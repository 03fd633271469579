"""Standard errors and intervals of the probabilities, shares, means and coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from phenon._arrays import Bools, Floats
from phenon._checks import non_negative, one_of, whole_number
from phenon._words import counted
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import Covariance, Information
from phenon.data.schema import Kind
from phenon.errors import PhenonError
from phenon.expectation.source import Source
from phenon.learn.em.loop import Run
from phenon.learn.identification import n_undetermined
from phenon.model.coordinates import BOUNDARY_ROWS, MOST_PARAMETERS
from phenon.model.fitted import FittedModel
from phenon.model.matching import match_clusters
from phenon.model.membership import Groups, Logit
from phenon.model.mixture import Counts, Mixture
from phenon.model.moments import Moments, figure_frame, figure_units, numeric_figures
from phenon.model.profiles import SHARE, by_group, group_profile_frame, profile_frame
from phenon.model.specification import Estimate, Specification

METHODS = ("hessian", "opg", "sandwich", "bootstrap")
BOUNDARY, UNIDENTIFIED, USELESS = "boundary", "not identified", "uninformative"
_BLIND_GUESS = 12**-0.5  # the standard deviation of a number drawn evenly from 0 to 1


class Errors(NamedTuple):
    """Infinite where the data do not determine the estimate, and NaN at the boundary."""

    of_margins: Floats  # in the shape of the model's mixture
    of_parameters: Floats
    of_figures: Floats  # as ``numeric_figures`` gives them
    against: Callable[[int], Floats]  # of each parameter less that of a reference cluster


def standard_errors(rows: FittedRows, method: str, n_boot: int = 200) -> Errors:
    one_of(method, METHODS, "method")
    if method == "bootstrap":
        errors = _by_bootstrap(rows, n_boot)
    else:
        information = Information(rows)
        errors = _by_delta_method(rows, information, information.covariance(method))
    # Holding the estimates at a boundary fixed can hide this from the information.
    model = rows.model
    if not model.special and n_undetermined(model.schema.n_levels, model.n_clusters):
        errors.of_margins[:] = np.inf
    return errors


def errors_table(
    rows: FittedRows, method: str, n_boot: int = 200, level: float = 0.95
) -> pd.DataFrame:
    """The profiles, the shares, and then any figures by group and of numeric items."""
    model, errors = rows.model, standard_errors(rows, method, n_boot)
    clusters, shares = np.arange(model.n_clusters), model.mixture.shares
    last = pd.DataFrame({"cluster": clusters, "item": SHARE, "level": None, "probability": shares})
    of_levels = model.mixture.like(errors.of_margins).of_items(model.schema.categorical).values
    frames, in_order = [profile_frame(model), last], [of_levels[:-1].T, of_levels[-1]]
    if model.membership.find(Groups):
        frames.append(group_profile_frame(model))
        in_order.append(by_group(model, errors.of_parameters))
    table = pd.concat(frames, ignore_index=True)
    spreads = np.concatenate([each.ravel() for each in in_order])
    table = pd.concat([table, _intervals(table["probability"].to_numpy(), spreads, level)], axis=1)
    if not len(model.schema.numeric):
        return table
    numeric = _numeric_table(model, errors.of_figures, level)
    return pd.concat([table.assign(estimate=table["probability"]), numeric], ignore_index=True)


def without_extras(table: pd.DataFrame) -> pd.DataFrame:
    """Of an ``errors_table``, only the profiles and the shares."""
    return table[table.reindex(columns=["group", "parameter"]).isna().all(axis=1)]


def _numeric_table(model: FittedModel, errors: Floats, level: float) -> pd.DataFrame:
    """What must be positive has its interval on the log scale, and a correlation on Fisher's."""
    table, spreads = figure_frame(model), errors.T.ravel()
    estimates, parameters = table["estimate"].to_numpy(), table["parameter"].to_numpy()
    counts = [model.schema.items[item].name for item in model.schema.of_kind(Kind.COUNT)]
    is_count = table["item"].isin(counts).to_numpy()
    spreads[is_count & (spreads == 0)] = np.nan  # a rate of 0
    reaches = ndtri((1 + level) / 2) * spreads * np.array([[-1], [1]])
    with np.errstate(all="ignore"):  # each form is computed for all, and kept for some
        lower, upper = np.select(
            [is_count | np.isin(parameters, ("sd", "variance")), parameters == "correlation"],
            [
                estimates * np.exp(reaches / estimates),
                np.tanh(np.arctanh(estimates) + reaches / (1 - estimates**2)),
            ],
            estimates + reaches,
        )
    flags = np.select([np.isnan(spreads), np.isinf(spreads)], [BOUNDARY, UNIDENTIFIED], "")
    return table.assign(se=spreads, lower=lower, upper=upper, flag=flags)


def coefficient_errors(rows: FittedRows, errors: Errors, reference: int) -> Floats:
    """By term and cluster."""
    membership = rows.specification.membership
    found = membership.find(Logit)
    assert found is not None
    own = membership.inner_lines(rows.specification.of_membership(errors.against(reference)))
    return np.where(found.basis.is_kept[:, None], own[:-1], np.inf)


def with_coefficient_errors(model: FittedModel, source: Source, reference: int) -> FittedModel:
    """A model with covariates keeps poLCA's errors, so that it needs no rows to show them."""
    if (found := model.membership.find(Logit)) is None:
        return model
    warnings = list(model.warnings)
    if reference >= model.n_clusters:  # no reason to lose the fit
        warnings.append(f"There is no cluster {reference}, so cluster 0 is the reference.")
        reference = 0
    errors = dict.fromkeys((0, reference), np.full_like(model.membership_lines, np.inf))
    rows = FittedRows.of_source(model, source)
    try:
        by_opg = standard_errors(rows, "opg")
    except PhenonError as too_large:
        warnings.append(f"The coefficients have no standard errors. {too_large}")
    else:
        errors = {each: coefficient_errors(rows, by_opg, each) for each in errors}
        if np.isinf(errors[reference][found.basis.is_kept]).any():
            warnings.append(
                "The data do not determine some coefficients, whose errors are infinite. "
                "Use fewer terms or clusters."
            )
    membership = model.membership.with_inner(replace(found, reference=reference, errors=errors))
    special = Estimate(model.specification.with_membership(membership), model.parameters)
    return replace(model, special=special, warnings=warnings)


def _by_delta_method(rows: FittedRows, information: Information, covariance: Covariance) -> Errors:
    slopes, specification, run = information.slopes, rows.specification, rows.run
    scale: float = rows.sampled_part**0.5

    def of_lines(gradients: Floats, mixture: Mixture, counts: Counts) -> Floats:
        errors = scale * covariance.errors(gradients)
        errors[: len(mixture.probabilities)][_at_boundary(mixture, counts)] = np.nan
        return errors

    def against(reference: int) -> Floats:
        errors = np.zeros(run.mixture.values.shape)
        below = slopes.of_values[len(run.mixture.probabilities) :]
        errors[-len(below) :] = scale * covariance.errors(below - below[:, [reference]])
        return errors

    margins = (
        specification.margins(run.mixture, run.counts),
        specification.margin_counts(run.counts),
    )
    of_margins = of_lines(slopes.of_margins, *margins)
    if specification.is_classical:
        return Errors(of_margins, of_margins, of_margins[:0], against)
    of_values = of_lines(slopes.of_values, run.mixture, run.counts)
    # In standard units, where a small slope is not taken for none.
    of_figures = scale * covariance.errors(slopes.of_figures) * figure_units(specification)
    return Errors(of_margins, of_values, of_figures, against)


def _at_boundary(mixture: Mixture, counts: Counts) -> Bools:
    """A level that hardly a row is expected to have, or the only other."""
    is_seen = mixture.probabilities * mixture.per_level(counts.observed) >= BOUNDARY_ROWS
    return np.asarray(
        ~is_seen | (mixture.per_level(mixture.per_item(is_seen.astype(np.float64))) < 2)
    )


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


def _by_bootstrap(rows: FittedRows, n_boot: int) -> Errors:
    em, run, specification = rows.em(rows.dataset), rows.run, rows.specification
    weights, source, start = (
        rows.dataset.weights,
        em.source.whole(),
        em.restart(run.counts, run.mixture),
    )

    def draw(rng: np.random.Generator) -> tuple[Floats, Floats]:
        copies = rng.multinomial(max(round(weights.sum()), 1), weights / weights.sum())
        refit = next(replace(em, source=source.reweighted(copies.astype(np.float64))).run([start]))
        margins = specification.margins(refit.mixture, refit.counts)
        order = match_clusters(*(_to_match(specification, each) for each in (run, refit)))
        return margins.select(order).values, refit.mixture.select(order).values

    draws = rows.repeat("Bootstrap errors", whole_number(n_boot, "The number of draws", 2), draw)
    margins, values = map(np.array, zip(*draws, strict=True))
    of_margins, of_parameters = (each.std(axis=0, ddof=1) for each in (margins, values))
    of_figures = numeric_figures(specification, values).std(axis=0, ddof=1)
    of_figures *= figure_units(specification)
    for errors in (of_margins[:-1], of_parameters[: len(run.mixture.probabilities)]):
        errors[errors < 1e-6] = np.nan
    # Refits start at the estimate and stay near it on a ridge, so they cannot show one.
    ridges = None
    if rows.model.n_parameters <= MOST_PARAMETERS:
        information = Information(rows)
        ridges = _by_delta_method(rows, information, information.of_ridges())
        of_margins[np.isinf(ridges.of_margins)] = np.inf
        of_parameters[np.isinf(ridges.of_parameters)] = np.inf
        of_figures[np.isinf(ridges.of_figures)] = np.inf

    def against(reference: int) -> Floats:
        errors = (values - values[:, :, [reference]]).std(axis=0, ddof=1)
        return np.asarray(errors + ridges.against(reference) if ridges else errors)

    return Errors(of_margins, of_parameters, of_figures, against)


def _to_match(specification: Specification, run: Run) -> Mixture:
    """Bins cannot tell apart the clusters of one tail, so the means count too."""
    margins = specification.margins(run.mixture, run.counts)
    standardised = Moments.of(specification, run.mixture.values).standardised(margins.shares)
    return margins.like(np.vstack((standardised, margins.values)))
