"""How well a model fits: over whole patterns, and against one cluster fewer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from phenon._arrays import Floats, Ints
from phenon._checks import whole_number
from phenon.analysis.inference.degrees_of_freedom import n_identified
from phenon.analysis.inference.fitted_rows import FittedRows, p_values
from phenon.analysis.inference.saturated import (
    can_saturate,
    n_patterns,
    observed_items,
    saturated_log_probabilities,
    saturated_parameters,
)
from phenon.data.encoding.dataset import Dataset
from phenon.data.variables.schema import Role
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource
from phenon.findings import Finding, caution
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.search import RACE_TOL
from phenon.learn.em.starts import draw_starts
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Mixture
from phenon.model.specification import Estimate

DEFAULT_STARTS = 10


def has_test_of_fit(model: FittedModel) -> bool:
    has_patterns = not (model.covariates or model.known or model.schema.numeric_items)
    return has_patterns and not model.schema.link and not model.sampling


def goodness_of_fit(rows: FittedRows, n_boot: int = 0) -> pd.DataFrame:
    """Test the model's fit to the frequencies of the patterns of answers.

    The rows of a group that have the same cells missing form a table of their own.

    The misfit in those tables has two parts, which add up: the model's, and that of taking cells
    to be missing completely at random.
    """
    rows.require_simple_sample("The test of fit", "Look at the bivariate residuals.")
    if not has_test_of_fit(rows.model):
        raise PhenonError(
            "A test of fit needs a model without covariates or known labels, and without Gaussian "
            "or count items. Fit one for it."
        )
    groups = [group for _, group in _groups(rows.dataset)]
    is_apart, n_rows = all(map(can_saturate, groups)), float(rows.dataset.weights.sum())
    item_sets = [np.unique(observed_items(group), axis=0) for group in groups]
    n_frequencies = float(
        (n_patterns(np.vstack(item_sets), rows.dataset.schema.n_levels) - 1).sum()
    )

    def both_parts(source: MemorySource, run: Run) -> tuple[Floats, Floats]:
        scores, whole, of_gaps = source.posteriors(run.mixture)[1], np.zeros(2), np.zeros(2)
        for own, group in _groups(source.dataset):
            whole += _pattern_statistics(group, scores[own])
            if is_apart:
                of_gaps += _pattern_statistics(group, saturated_log_probabilities(group))
        return np.maximum(whole - of_gaps, 0.0), of_gaps

    of_model, of_gaps = both_parts(rows.source(rows.dataset), rows.run)
    n_free = sum(map(saturated_parameters, groups)) if is_apart else n_frequencies
    n_counted = rows.model.n_parameters
    if n_free - n_counted < n_rows:  # or else there is no p-value, whatever the rank
        n_counted = n_identified(rows)
    row = _chi_squared_tests(of_model, n_free - n_counted, n_rows if is_apart else 0)
    found = _unusual_df(n_free, n_counted, rows.model.n_parameters)
    if whole_number(n_boot, "The number of draws", least=0):
        drawn = np.full(2, np.nan)
        if n_free > n_counted:
            drawn = rows.parametric_bootstrap(
                "Bootstrap test of fit", n_boot, lambda *fit: both_parts(*fit)[0]
            )
        row |= dict(zip(("G2_bootstrap_p_value", "chi2_bootstrap_p_value"), drawn, strict=True))
    if max(map(len, item_sets)) == 1:
        mcar = _chi_squared_tests(np.zeros(2), 0.0, n_rows)
    elif is_apart:
        mcar = _chi_squared_tests(of_gaps, n_frequencies - n_free, n_rows)
    else:
        mcar = _chi_squared_tests(np.full(2, np.nan), np.nan, n_rows)
    table = pd.DataFrame([row | {f"mcar_{name}": value for name, value in mcar.items()}])
    if found is None:
        return table
    rows.findings.append(found)
    return table.assign(note=found.message)


def _unusual_df(n_free: float, n_counted: int, n_parameters: int) -> Finding | None:
    """Say why there is no test of fit, or why it has unusual degrees of freedom."""
    if n_free <= n_counted:
        return caution(
            "no-test-of-fit",
            "There is no test of fit. The model is saturated: its parameters are at least as many "
            f"as the {n_free:,.0f} free frequencies of the patterns of answers, which leaves no "
            "degrees of freedom. Use more items or fewer clusters.",
        )
    if n_counted < n_parameters:
        return caution(
            "fewer-degrees-of-freedom",
            f"The data can determine only {n_counted:,} of the model's {n_parameters:,} "
            "parameters, so the degrees of freedom of the test of fit count only those.",
        )
    return None


def require_bootstrap_test(rows: FittedRows) -> None:
    rows.require_simple_sample("The bootstrap test", "Use vuong_test, or --inference.")


def likelihood_ratio_test(
    rows: FittedRows, fewer: Estimate, more: Estimate, n_boot: int, n_init: int = DEFAULT_STARTS
) -> dict[str, float]:
    """The parametric bootstrap test (McLachlan 1987), with ``n_init`` starts for each refit."""
    n_init, n_clusters = whole_number(n_init, "The number of starts"), more.parameters.n_clusters
    on_rows = rows.em(rows.dataset, 1, fewer.specification)
    small, large = (on_rows.at(each.parameters, 0, True) for each in (fewer, more))

    def fresh(em: EM, size: int, n_starts: int, rng: np.random.Generator) -> list[Mixture]:
        starts = draw_starts("marginal", em.source.totals, size, n_starts, rng)
        return [em.specification.lifted(each, rng) for each in starts]

    def draw(rng: np.random.Generator) -> float:
        em = rows.em(rows.simulate(fewer, rng), 1, fewer.specification)
        near = em.restart(small.counts, small.mixture)
        null = em.race([near, *fresh(em, n_clusters - 1, n_init - 1, rng)], RACE_TOL)
        starts = [em.split(null.counts, 1, rng) for _ in range((n_init + 1) // 2)]
        starts += fresh(em, n_clusters, n_init // 2, rng)
        return 2 * max(em.race(starts, RACE_TOL).log_likelihood - null.log_likelihood, 0.0)

    drawn = np.array(rows.repeat(f"Bootstrap test of {n_clusters} clusters", n_boot, draw))
    statistic = 2 * max(large.log_likelihood - small.log_likelihood, 0.0)
    return {
        "n_clusters": n_clusters,
        "statistic": statistic,
        "p_value": float(p_values(np.array([statistic]), drawn[:, None])[0]),
        "critical_value": float(np.quantile(drawn, 0.95)),
        "n_boot": len(drawn),
    }


def _groups(dataset: Dataset) -> Iterator[tuple[Ints, Dataset]]:
    variable = dataset.schema.variable(Role.GROUPS)
    groups = dataset.numbers[variable] if variable else np.zeros(len(dataset))
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        yield own, dataset.subset(own, dataset.weights[own])


def _chi_squared_tests(statistics: Floats, df: float, n_rows: float) -> dict[str, float]:
    # The chi-squared law fails where most patterns are expected less than once.
    g2_p_value, chi2_p_value = chdtrc(df, statistics) if 0 < df < n_rows else (np.nan, np.nan)
    g2, chi2 = statistics
    return {
        "G2": g2,
        "chi2": chi2,
        "df": df,
        "G2_p_value": g2_p_value,
        "chi2_p_value": chi2_p_value,
    }


def _pattern_statistics(dataset: Dataset, log_probabilities: Floats) -> Floats:
    """Compute G² and chi² over the patterns of answers.

    Patterns that do not occur add their expected count to chi², and the total of those is known.
    """
    item_sets, counts = np.packbits(observed_items(dataset), axis=1), dataset.weights
    tables = np.unique(item_sets, axis=0, return_inverse=True)[1].ravel()
    log_ratios = np.log(counts / np.bincount(tables, counts)[tables]) - log_probabilities
    with np.errstate(over="ignore"):
        return np.array([2 * counts @ log_ratios, counts @ np.exp(log_ratios) - counts.sum()])
