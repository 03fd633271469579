"""Whether the items mean the same in every group or wave, and whether transitions stay the same."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from phenon._arrays import Ints
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import Information
from phenon.errors import PhenonError
from phenon.model.families import ByGroup
from phenon.model.membership import Groups, Transitions
from phenon.model.specification import Estimate, Specification

ALL_ITEMS = "(all)"


def invariance_test(rows: FittedRows) -> pd.DataFrame:
    """All items free, and then each alone, against all the same in every group or wave."""
    model, schema = rows.model, rows.model.schema
    membership, n_clusters = rows.specification.membership, model.n_clusters
    if (groups := membership.find(Groups) or membership.find(Transitions)) is None:
        raise PhenonError("The test of invariance needs a model with groups. Fit it with groups.")
    if len(groups.sizes) < 2:
        raise PhenonError("The test of invariance needs two or more waves.")
    if model.specification.pairs:
        raise PhenonError("The test of invariance needs a model without dependence between items.")

    if not len(schema.categorical):
        raise PhenonError("The test of invariance frees nominal and ordinal items. There is none.")
    numeric = [family for family, _ in rows.specification.numeric_spans]

    def freeing(items: Ints) -> Specification:
        free = ByGroup(items, schema.n_levels[items], groups.sizes, ordinal=schema.ordinal)
        return Specification.of(schema.level_starts, [*numeric, free], membership, schema.ordinal)

    same, everything = freeing(np.arange(0)), freeing(schema.categorical)
    null = rows.refitted(same, n_clusters)
    tests = [(ALL_ITEMS, rows.refitted(everything, n_clusters).estimate)]
    for position in schema.categorical.tolist():
        rows.progress("Testing invariance", position / len(schema.items))
        # From the invariant solution, so that each cluster stays itself in every group.
        free, item = freeing(np.array([position])), schema.items[position]
        em = replace(rows.em(rows.dataset, rows.n_threads, free), tol=1e-11)
        start = free.lifted(
            null.mixture.like(0.999 * null.mixture.values + 0.001 * em.prior.overall[:, None])
        )
        start.below_tables[:] = null.parameters.below_tables
        tests.append((item.name, Estimate(free, next(em.run([start])).mixture)))

    table = _ratio_tests(rows, null.estimate, [each for _, each in tests])
    table.insert(0, "item", [name for name, _ in tests])
    return table


def stationarity_test(rows: FittedRows) -> pd.DataFrame:
    """Transitions that are free at each step, against one table for all."""
    chain, size = rows.specification.membership.find(Transitions), rows.model.n_clusters
    if chain is None or len(chain.sizes) < 3 or size < 2:
        raise PhenonError("The test of stationarity needs three or more waves, and two clusters.")
    other = rows.specification.with_membership(
        replace(chain, is_stationary=not chain.is_stationary)
    )
    other = other.adapted(rows.source(rows.dataset).summaries)
    pair = Estimate(rows.specification, rows.model.parameters), rows.refitted(other, size).estimate
    stationary, free = pair if chain.is_stationary else pair[::-1]
    return _ratio_tests(rows, stationary, [free])


def _ratio_tests(rows: FittedRows, smaller: Estimate, larger: list[Estimate]) -> pd.DataFrame:
    model, (null, *fits) = rows.model, map(rows.under, (smaller, *larger))
    gains = np.array([each.run.log_likelihood for each in fits]) - null.run.log_likelihood
    df = np.array([each.specification.n_parameters(model.n_clusters) for each in fits])
    df -= null.specification.n_parameters(model.n_clusters)
    table = pd.DataFrame({"statistic": 2 * np.maximum(gains, 0.0), "df": df})
    if model.sampling:
        table["scaling"] = _scalings(null, fits)
        table["statistic"] /= table["scaling"]
    if np.isfinite(model.design_df):  # the scaling is itself an estimate
        return table.assign(p_value=fdtrc(df, model.design_df, table["statistic"] / df))
    return table.assign(p_value=chdtrc(df, table["statistic"]))


def _scalings(null: FittedRows, fits: list[FittedRows]) -> list[float]:
    """Satorra and Bentler's (2001). Where that is not positive, the larger model's own serves."""
    smaller, scalings = Information(null), []
    for larger in map(Information, fits):
        added = larger.effective_parameters - smaller.effective_parameters
        own = larger.effective_parameters / larger.n_parameters
        scalings.append(added / (larger.n_parameters - smaller.n_parameters) if added > 0 else own)
    return scalings
