"""Whether the items mean the same in every group or wave, and whether transitions stay the same."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from phenon._arrays import Floats, Ints
from phenon._words import quoted
from phenon.analysis.inference.degrees_of_freedom import n_identified, n_parameters
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import Information
from phenon.errors import PhenonError
from phenon.findings import Finding, caution
from phenon.model.families import ByGroup
from phenon.model.membership import Transitions
from phenon.model.specification import Estimate, Specification

ALL_ITEMS = "(all)"
_NO_TEST = (
    "The freer model is not identified, and the data can determine no more of its parameters "
    "than of the restricted model's, which leaves no degrees of freedom."
)
_FEWER_DF = (
    "The models that are compared are not both identified, so the degrees of freedom count only "
    "the parameters that the data can determine."
)


def invariance_test(rows: FittedRows) -> pd.DataFrame:
    """Test whether the items have the same probabilities in every group or wave.

    The model in which all are the same is tested against one with all items free, and then against
    one with each item free alone.
    """
    model, schema = rows.model, rows.model.schema
    membership, n_clusters = rows.specification.membership, model.n_clusters
    if (groups := membership.grouping) is None:
        raise PhenonError("The test of invariance needs a model with groups. Fit it with groups.")
    if len(groups.sizes) < 2:
        raise PhenonError("The test of invariance needs two or more waves.")
    if model.specification.pairs:
        raise PhenonError("The test of invariance needs a model without dependence between items.")

    if not len(schema.categorical):
        raise PhenonError("The test of invariance frees nominal and ordinal items. There is none.")
    numeric = [family for family, _ in rows.specification.numeric_spans]

    def freeing(items: Ints) -> Specification:
        free = ByGroup.of(schema, items, groups)
        return rows.specification.with_families([*numeric, free], schema.ordinal)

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
    rows.findings.extend(_invariance_findings(table))
    return table


def _invariance_findings(table: pd.DataFrame) -> Iterator[Finding]:
    if "note" not in table:
        return
    untested, recounted = (list(table["item"][table["note"] == e]) for e in (_NO_TEST, _FEWER_DF))
    if len(untested) == len(table):
        message = f"There is no test of invariance. {_NO_TEST} Use more items or fewer clusters."
        yield caution("no-invariance-test", message)
    elif untested:
        message = f"There is no test of invariance for {quoted(untested)}. {_NO_TEST}"
        yield caution("no-invariance-test", message, (e for e in untested if e != ALL_ITEMS))
    if recounted:
        message = f"Read the test of invariance for {quoted(recounted)} with care. {_FEWER_DF}"
        yield caution("fewer-degrees-of-freedom", message, (e for e in recounted if e != ALL_ITEMS))


def stationarity_test(rows: FittedRows) -> pd.DataFrame:
    """Test one table of transitions for all steps against free transitions at each step."""
    chain, size = rows.specification.membership.find(Transitions), rows.model.n_clusters
    if chain is None or len(chain.sizes) < 3 or size < 2:
        raise PhenonError("The test of stationarity needs three or more waves, and two clusters.")
    other = rows.specification.with_membership(
        replace(chain, is_stationary=not chain.is_stationary)
    )
    other = other.adapted(rows.source(rows.dataset).summaries)
    pair = Estimate(rows.specification, rows.model.parameters), rows.refitted(other, size).estimate
    stationary, free = pair if chain.is_stationary else pair[::-1]
    table = _ratio_tests(rows, stationary, [free])
    if not table["df"].item():
        raise PhenonError(
            f"There is no test of stationarity. {_NO_TEST} Use more items or fewer clusters."
        )
    if "note" in table:
        message = f"Read the test of stationarity with care. {_FEWER_DF}"
        rows.findings.append(caution("fewer-degrees-of-freedom", message))
    return table


def _ratio_tests(rows: FittedRows, smaller: Estimate, larger: list[Estimate]) -> pd.DataFrame:
    """Test each larger model against the smaller. The first of them contains all the others.

    Where a model is not identified, a column ``note`` says what that means for its test.
    """
    model, (null, *fits) = rows.model, map(rows.under, (smaller, *larger))
    gains = np.array([each.run.log_likelihood for each in fits]) - null.run.log_likelihood
    df = added = np.array(list(map(n_parameters, fits))) - n_parameters(null)
    if (of_freest := n_identified(fits[0])) < n_parameters(fits[0]):
        ranks = np.array([of_freest, *map(n_identified, fits[1:])])
        df = np.maximum(ranks - n_identified(null), 0)
    testable_df = np.where(df > 0, df, np.nan)
    table = pd.DataFrame(
        {"statistic": np.where(df > 0, 2 * np.maximum(gains, 0.0), np.nan), "df": df}
    )
    if model.sampling:
        table["scaling"] = _scalings(null, fits, testable_df)
        table["statistic"] /= table["scaling"]
    if np.isfinite(model.design_df):  # the scaling is itself an estimate
        table["p_value"] = fdtrc(testable_df, model.design_df, table["statistic"] / testable_df)
    else:
        table["p_value"] = chdtrc(testable_df, table["statistic"])
    notes = np.select([df == 0, df != added], [_NO_TEST, _FEWER_DF], "")
    return table.assign(note=notes) if any(notes) else table


def _scalings(null: FittedRows, fits: list[FittedRows], df: Floats) -> list[float]:
    """Compute Satorra and Bentler's (2001) scaling factor for each likelihood-ratio test.

    Where that factor is not positive, the larger model's own factor is used.
    """
    smaller, scalings = Information(null), []
    for larger, n_added in zip(map(Information, fits), df.tolist(), strict=True):
        added = larger.effective_parameters - smaller.effective_parameters
        own = larger.effective_parameters / larger.n_parameters
        scalings.append(added / n_added if added > 0 else own)
    return scalings
