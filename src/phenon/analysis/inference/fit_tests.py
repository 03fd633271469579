"""How well a model fits: over whole patterns, by pairs of items, and against one cluster fewer."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from phenon._arrays import Floats, Ints
from phenon._checks import whole_number
from phenon.analysis.inference.fitted_rows import FittedRows, indicators, p_values, row_blocks
from phenon.analysis.inference.saturated import (
    can_saturate,
    n_patterns,
    observed_items,
    saturated_log_probabilities,
    saturated_parameters,
)
from phenon.data.dataset import Dataset
from phenon.data.limits import require_memory
from phenon.expectation.source import MemorySource
from phenon.learn.em import moves
from phenon.learn.em.search import RACE_TOL
from phenon.learn.em.starts import draw_starts
from phenon.model.mixture import Mixture

DEFAULT_STARTS = 10


def goodness_of_fit(problem: FittedRows, n_boot: int = 0) -> pd.DataFrame:
    """Rows with the same cells missing form a table of their own.

    The misfit in those tables has two parts, which add up: the model's, and that of taking cells
    to be missing completely at random.
    """
    problem.require_no_covariates("A test of fit")
    dataset, mixture = problem.dataset, problem.model.mixture
    is_apart, n_rows = can_saturate(dataset), float(dataset.weights.sum())
    item_sets = np.unique(observed_items(dataset), axis=0)
    n_frequencies = float((n_patterns(item_sets, dataset.schema.n_levels) - 1).sum())

    def both_parts(rows: Dataset, fitted: Mixture) -> tuple[Floats, Floats]:
        whole = _pattern_statistics(rows, MemorySource(rows).posteriors(fitted)[1])
        if not is_apart:
            return whole, np.full(2, np.nan)
        of_gaps = _pattern_statistics(rows, saturated_log_probabilities(rows))
        return np.maximum(whole - of_gaps, 0.0), of_gaps

    of_model, of_gaps = both_parts(dataset, mixture)
    n_free = saturated_parameters(dataset) if is_apart else n_frequencies
    row = _chi_squared_tests(of_model, n_free - mixture.n_parameters, n_rows if is_apart else 0)
    if whole_number(n_boot, "The number of draws", least=0):
        drawn = problem.parametric_bootstrap(
            "Bootstrap test of fit", n_boot, lambda rows, fitted: both_parts(rows, fitted)[0]
        )
        row |= dict(zip(("G2_bootstrap_p_value", "chi2_bootstrap_p_value"), drawn, strict=True))
    if len(item_sets) == 1:
        of_gaps, gaps_df = np.zeros(2), 0.0
    else:
        gaps_df = n_frequencies - n_free if is_apart else np.nan
    mcar = _chi_squared_tests(of_gaps, gaps_df, n_rows)
    row |= {f"mcar_{name}": value for name, value in mcar.items()}
    return pd.DataFrame([row])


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


def bivariate_residuals(problem: FittedRows, n_boot: int = 0) -> pd.DataFrame:
    """The largest first."""
    table = residual_table(problem.dataset, problem.model.mixture)
    if whole_number(n_boot, "The number of draws", least=0):
        table["p_value"] = problem.parametric_bootstrap(
            "Bootstrap residuals",
            n_boot,
            lambda rows, fitted: _pair_statistics(rows, fitted, _posteriors_if_gaps(rows, fitted)),
        )
    return table.sort_values("residual", ascending=False, kind="stable", ignore_index=True)


def residual_table(dataset: Dataset, mixture: Mixture, items: Ints | None = None) -> pd.DataFrame:
    """Of all items, or of these."""
    posteriors = _posteriors_if_gaps(dataset, mixture)
    if items is not None:
        dataset, mixture = dataset.of_items(items), mixture.of_items(items)
    schema = dataset.schema
    n_bytes = 48.0 * int(schema.level_starts[-1]) ** 2
    require_memory(n_bytes, "A table for every pair of items", "Use fewer items.")
    names = np.array([item.name for item in schema.items], dtype=object)
    first, second = np.triu_indices(len(names), 1)
    return pd.DataFrame(
        {
            "item_1": names[first],
            "item_2": names[second],
            "residual": _pair_statistics(dataset, mixture, posteriors),
            "df": (schema.n_levels[first] - 1) * (schema.n_levels[second] - 1),
        }
    )


def likelihood_ratio_test(
    problem: FittedRows, fewer: Mixture, more: Mixture, n_boot: int, n_init: int
) -> dict[str, float]:
    """The parametric bootstrap test (McLachlan 1987), with ``n_init`` starts for each refit."""
    source, n_init = MemorySource(problem.dataset), whole_number(n_init, "The number of starts")
    (null_counts, null_fit), (_, fit) = (
        source.expect(Mixture.stack([each])) for each in (fewer, more)
    )

    def draw(rng: np.random.Generator) -> float:
        em = problem.em(problem.simulate(fewer, rng))
        totals, smoothed = em.source.totals, em.prior.estimate_smoothed
        null = em.race(
            [
                smoothed(null_counts[0]),
                *draw_starts("marginal", totals, fewer.n_clusters, n_init - 1, rng),
            ],
            RACE_TOL,
        )
        starts = [smoothed(moves.split(null.counts, 1, rng)) for _ in range((n_init + 1) // 2)]
        starts += draw_starts("marginal", totals, more.n_clusters, n_init // 2, rng)
        return 2 * max(em.race(starts, RACE_TOL).log_likelihood - null.log_likelihood, 0.0)

    drawn = np.array(problem.repeat(f"Bootstrap test of {more.n_clusters} clusters", n_boot, draw))
    statistic = 2 * np.maximum(fit - null_fit, 0.0)
    return {
        "n_clusters": more.n_clusters,
        "statistic": float(statistic[0]),
        "p_value": float(p_values(statistic, drawn[:, None])[0]),
        "critical_value": float(np.quantile(drawn, 0.95)),
        "n_boot": n_boot,
    }


def _pattern_statistics(dataset: Dataset, log_probabilities: Floats) -> Floats:
    """G² and chi². Patterns that do not occur add their expectation to chi², which is known."""
    item_sets, counts = np.packbits(observed_items(dataset), axis=1), dataset.weights
    tables = np.unique(item_sets, axis=0, return_inverse=True)[1].ravel()
    log_ratios = np.log(counts / np.bincount(tables, counts)[tables]) - log_probabilities
    with np.errstate(over="ignore"):
        return np.array([2 * counts @ log_ratios, counts @ np.exp(log_ratios) - counts.sum()])


def _posteriors_if_gaps(dataset: Dataset, mixture: Mixture) -> Floats | None:
    return MemorySource(dataset).posteriors(mixture)[0] if dataset.rows.n_missing().any() else None


def _pair_chances(dataset: Dataset, mixture: Mixture, posteriors: Floats | None) -> Floats:
    """Of each pair of levels, among the rows that answer both items.

    Where an item is asked mostly in some clusters, those rows have other shares than all rows.
    """
    if posteriors is None:
        return np.asarray((mixture.probabilities * mixture.shares) @ mixture.probabilities.T)
    observes = observed_items(dataset).astype(np.float64)
    chances, totals = (
        np.zeros((len(mixture.probabilities),) * 2),
        np.zeros((observes.shape[1],) * 2),
    )
    for share, own, of_levels in zip(
        mixture.shares, posteriors.T, mixture.probabilities.T, strict=True
    ):
        members = dataset.weights * own
        answering = share * (observes.T * members) @ observes / max(members.sum(), 1e-300)
        chances += _by_levels(mixture, answering) * np.outer(of_levels, of_levels)
        totals += answering
    return chances / _by_levels(mixture, np.maximum(totals, 1e-300))


def _by_levels(mixture: Mixture, by_items: Floats) -> Floats:
    return mixture.per_level(mixture.per_level(by_items).T)


def _pair_statistics(dataset: Dataset, mixture: Mixture, posteriors: Floats | None) -> Floats:
    n_levels, n_lines = dataset.schema.n_levels, len(mixture.probabilities)
    observed = np.zeros((n_lines, n_lines))
    for rows in row_blocks(len(dataset), n_lines):
        has = indicators(dataset, rows)[0]
        observed += has.T @ (dataset.weights[rows, None] * has)

    def by_pair(cells: Floats) -> Floats:
        return mixture.per_item(mixture.per_item(cells).T)

    expected = _by_levels(mixture, by_pair(observed)) * _pair_chances(dataset, mixture, posteriors)
    pearson = by_pair((observed - expected) ** 2 / np.maximum(expected, 1e-12))
    residuals = pearson / np.maximum(np.outer(n_levels - 1, n_levels - 1), 1)
    return np.asarray(residuals[np.triu_indices(len(n_levels), 1)])
