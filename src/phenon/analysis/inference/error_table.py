"""Estimates with their standard errors, intervals and flags, as one table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from phenon._arrays import Floats
from phenon._words import counted
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.standard_errors import standard_errors
from phenon.analysis.inference.wald import critical_value
from phenon.data.variables.schema import Kind
from phenon.findings import Finding, serious
from phenon.model.fitted import FittedModel
from phenon.model.linked_frames import linked_frame
from phenon.model.moments import figure_frame
from phenon.model.profiles import SHARE, by_group, group_profile_frame, profile_frame
from phenon.model.traits.figures import (
    LOADING,
    TraitFigure,
    figure_labels,
    listed_figures,
    trait_figures,
)

BOUNDARY, UNIDENTIFIED, USELESS = "boundary", "not identified", "uninformative"
_LARGEST_INTERCEPT = 15.0  # beyond it, a level is at the boundary
_MOST_RELATIVE = 2**0.5
_BLIND_GUESS = 12**-0.5  # the standard deviation of a number drawn evenly from 0 to 1


def errors_table(
    rows: FittedRows, method: str, n_boot: int = 200, level: float = 0.95, *, may_refit: bool = True
) -> pd.DataFrame:
    """The profiles, the shares, and any figures by group, of a link, of numbers and of traits."""
    model, reach = rows.model, critical_value(level, rows.model.design_df)
    errors = standard_errors(rows, method, n_boot, may_refit=may_refit)
    clusters, shares = np.arange(model.n_clusters), model.mixture.shares
    last = pd.DataFrame({"cluster": clusters, "item": SHARE, "level": None, "probability": shares})
    of_levels = model.mixture.like(errors.of_margins).of_items(model.schema.categorical).values
    frames, in_order = [profile_frame(model), last], [of_levels[:-1].T, of_levels[-1]]
    if model.groups:
        frames.append(group_profile_frame(model))
        in_order.append(by_group(model, errors.of_parameters))
    if model.schema.link:
        frames.append(linked_frame(model))
        in_order.append(_of_link(rows, frames[-1], errors.of_parameters))
    table = pd.concat(frames, ignore_index=True)
    spreads = np.concatenate([each.ravel() for each in in_order])
    table = pd.concat([table, _intervals(table["probability"].to_numpy(), spreads, reach)], axis=1)
    if model.is_panel:  # its shares over all waves are no parameters
        pooled = len(frames[0]) + clusters
        table.loc[pooled, ["se", "lower", "upper"]], table.loc[pooled, "flag"] = np.nan, ""
    of_traits = list(listed_figures(model.specification))
    of_numbers, spreads = np.split(errors.of_figures, [len(errors.of_figures) - len(of_traits)])
    extras = [_numeric_table(model, of_numbers, reach)] if len(of_numbers) else []
    extras += [_trait_table(model, of_traits, spreads, reach)] if of_traits else []
    if not extras:
        return table
    table = pd.concat([table.assign(estimate=table["probability"]), *extras], ignore_index=True)
    return table.astype({"cluster": "Int64", "trait": "Int64"}) if of_traits else table


def without_extras(table: pd.DataFrame) -> pd.DataFrame:
    """Keep only the profiles and the shares of an ``errors_table``."""
    extras = table.reindex(columns=["group", "parameter", "group_cluster", "wave"])
    return table[extras.isna().all(axis=1)]


def _of_link(rows: FittedRows, frame: pd.DataFrame, errors: Floats) -> Floats:
    """Pick the errors of the link's probabilities, with NaN for any held at the boundary.

    A cell in which hardly a row is expected has a small relative error only if it was held.
    """
    spreads = linked_frame(rows.model, errors)["probability"].to_numpy()
    nearest = np.minimum(frame["probability"], 1 - frame["probability"]).to_numpy()
    is_held = (nearest * rows.model.n_rows_used < 1) & (spreads <= nearest + 1e-9)
    return np.where(is_held, np.nan, spreads)


def _numeric_table(model: FittedModel, errors: Floats, reach: float) -> pd.DataFrame:
    """Tabulate the estimates of the numeric items, with their errors and intervals.

    A figure that must be positive has its interval on the log scale, and a correlation on Fisher's
    scale.
    """
    table, spreads = figure_frame(model), errors.T.ravel()
    estimates, parameters = table["estimate"].to_numpy(), table["parameter"].to_numpy()
    counts = [model.schema.items[item].name for item in model.schema.of_kind(Kind.COUNT)]
    is_count = table["item"].isin(counts).to_numpy()
    # A rate that rests on less than half an event has no interval on the log scale worth giving.
    is_slight = (spreads == 0) | (np.isfinite(spreads) & (spreads > _MOST_RELATIVE * estimates))
    spreads[is_count & is_slight] = np.nan
    reaches = reach * spreads * np.array([[-1], [1]])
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


def _trait_table(
    model: FittedModel, figures: list[TraitFigure], errors: Floats, reach: float
) -> pd.DataFrame:
    """Tabulate the loadings, which belong to no cluster, and then each cluster's intercepts."""
    estimates = trait_figures(model.specification, model.parameters.values)
    estimates = estimates * [[each.unit] for each in figures]
    labels = figure_labels(model, figures)
    is_loading = (labels["parameter"] == LOADING).to_numpy()
    parts = [
        labels.assign(cluster=cluster, estimate=estimates[:, column], se=errors[:, column])[rows]
        for cluster, column, rows in [
            (np.nan, 0, is_loading),
            *((cluster, cluster, ~is_loading) for cluster in range(model.n_clusters)),
        ]
    ]
    table = pd.concat(parts, ignore_index=True).astype({"trait": float})
    is_held = (table["parameter"] != LOADING) & (table["estimate"].abs() > _LARGEST_INTERCEPT)
    spreads = table["se"].mask(is_held | (table["se"] == 0))
    flags = np.select([spreads.isna(), np.isinf(spreads)], [BOUNDARY, UNIDENTIFIED], "")
    lower, upper = (table["estimate"] + sign * reach * spreads for sign in (-1, 1))
    return table.assign(se=spreads, lower=lower, upper=upper, flag=flags)


def error_findings(table: pd.DataFrame, earlier: Sequence[Finding] = ()) -> list[Finding]:
    """Say what the flags of a table of errors mean, unless an ``earlier`` finding says so."""
    found = []
    n_unknown, n_useless = (int((table["flag"] == flag).sum()) for flag in (UNIDENTIFIED, USELESS))
    if n_unknown:
        message = (
            "The model is not identified: the data do not determine "
            f"{counted(n_unknown, 'estimate')}, whose errors are infinite. Use fewer clusters."
        )
        found.append(serious("not-identified", message))
    if n_useless:
        message = (
            f"The data say next to nothing of {counted(n_useless, 'estimate')}: "
            f"a standard error above {_BLIND_GUESS:.2f} is that of a blind guess. The model is "
            "barely identified. Use fewer clusters, or more items or rows."
        )
        found.append(serious("barely-identified", message))
    known = {each.code for each in earlier}
    return [each for each in found if each.code not in known]


def _intervals(estimates: Floats, errors: Floats, reach: float) -> pd.DataFrame:
    """Tabulate the errors, intervals and flags of some probabilities.

    The intervals are symmetric on the logit scale, so that they stay between 0 and 1.
    """
    inside = np.clip(estimates, 1e-15, 1 - 1e-15)
    widths = reach * errors / (inside * (1 - inside))
    conditions = [np.isnan(errors), np.isinf(errors), errors > _BLIND_GUESS]
    flags = np.select(conditions, [BOUNDARY, UNIDENTIFIED, USELESS], "")
    lower, upper = expit(logit(inside) - widths), expit(logit(inside) + widths)
    return pd.DataFrame({"se": errors, "lower": lower, "upper": upper, "flag": flags})
