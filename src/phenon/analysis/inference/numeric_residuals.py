"""Bivariate residuals of numeric items: what is left of their covariances within the clusters."""

import numpy as np

from phenon._arrays import Floats, Ints, starts_of
from phenon.expectation.source import MemorySource
from phenon.learn.em.loop import Run
from phenon.model.moments import Moments, correlations, trait_shifts


def has_levels(codes: Ints, n_levels: Ints) -> Floats:
    """Turn codes, ``(items, rows)``, into indicators of 1 or 0, ``(levels, rows)``."""
    within = np.arange(n_levels.sum()) - starts_of(n_levels)[:-1].repeat(n_levels)
    return np.asarray(within[:, None] == codes.repeat(n_levels, axis=0), dtype=np.float64)


def numeric_residuals(source: MemorySource, run: Run, items: Ints) -> Floats:
    """Compute a chi-squared statistic over its df for each numeric item against each of ``items``.

    Between two numbers it is about N times their squared correlation within the clusters, less the
    model's. A number is set against each level of another item, as Pearson's statistic would be.
    """
    schema, dataset, specification = source.schema, source.dataset, source.specification
    is_numeric = np.isin(items, schema.numeric)
    numeric, others = items[is_numeric], items[~is_numeric]
    own, n_levels = np.searchsorted(schema.numeric, numeric), schema.n_levels[others]
    means, deviations = (each[own] for each in Moments.of(specification, run.mixture.values))
    expected = correlations(specification, run.mixture.values)[:, own][:, :, own]
    chances = specification.margins(run.mixture, run.counts).of_items(others).probabilities
    through_traits = _covariances_with_levels(source, run, own, others)

    numbers = dataset.numbers.of(schema.items_at(numeric))
    codes = dataset.rows.to_dense(others).codes
    has, answers = has_levels(codes, n_levels), (codes < n_levels[:, None]).repeat(n_levels, axis=0)
    present = np.vstack((~np.isnan(numbers), answers)).astype(np.float64)
    sums, variances = np.zeros((2, len(numeric), len(present)))
    for cluster, posteriors in enumerate(source.posteriors(run.mixture)[0].T):
        members = posteriors * dataset.weights
        standard = np.nan_to_num((numbers - means[:, [cluster]]) / deviations[:, [cluster]])
        residuals = np.vstack((standard, has - answers * chances[:, [cluster]]))
        n_rows = (present[: len(numeric)] * members) @ present.T
        sums += (standard * members) @ residuals.T
        sums[:, : len(numeric)] -= n_rows[:, : len(numeric)] * expected[cluster]
        sums[:, len(numeric) :] -= n_rows[:, len(numeric) :] * through_traits[cluster]
        of_levels = np.tile(chances[:, cluster], (len(numeric), 1))
        variances += n_rows * np.hstack((1 + expected[cluster] ** 2, of_levels))

    firsts = starts_of(np.append(np.ones_like(numeric), n_levels))[:-1]
    statistics = np.add.reduceat(sums**2 / np.maximum(variances, 1e-12), firsts, axis=1)
    by_df = statistics / np.append(np.ones_like(numeric), np.maximum(n_levels - 1, 1))
    return np.asarray(by_df[:, np.argsort(np.append(numeric, others))])


def _covariances_with_levels(source: MemorySource, run: Run, numeric: Ints, others: Ints) -> Floats:
    """Compute the covariances that traits give standardised numbers with the levels of other items.

    ``numeric`` counts among the numeric items. The result is ``(clusters, numbers, levels)``.
    """
    specification, n_points = source.specification, source.specification.n_points
    by_column = run.mixture.like(specification.expanded(run.mixture.values))
    pooled = run.counts.like(run.counts.values[: specification.n_family_lines].repeat(n_points, 1))
    chances = specification.on_grid.centre(by_column, pooled).of_items(others).probabilities
    shifts = trait_shifts(specification, run.mixture.values)[numeric]
    return np.moveaxis(specification.over_grid(shifts[:, None] * chances), -1, 0)
