"""What the table of fits by number of clusters gains from the rows: tests, and classification."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

import numpy as np

from phenon._words import counted
from phenon.analysis.inference import fit_tests, vuong
from phenon.analysis.inference.classification import Confusion
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import Information
from phenon.errors import PhenonError
from phenon.model.specification import Estimate

_MOST_WORK = 2e11  # rows times parameters squared, for about ten seconds


def one_fewer(rows: FittedRows, more: Estimate) -> Estimate:
    """The best model within that one."""
    if (n_clusters := more.parameters.n_clusters) < 2:
        raise PhenonError("The test needs a model with two or more clusters.")
    if n_clusters <= more.specification.membership.fewest_clusters:
        raise PhenonError("Each cluster has a known label, so there is no model with one fewer.")
    return rows.refitted(more.specification, n_clusters - 1).estimate


def with_tests(
    rows: FittedRows, estimates: Mapping[int, Estimate], n_boot: int
) -> list[dict[str, float]]:
    """The selection. A K is tested if it is the only one, or if K - 1 was tried."""

    @lru_cache(2)
    def information(number: int) -> Information:
        return Information(rows.under(estimates[number]))

    selection: list[dict[str, float]] = []
    for row in rows.model.selection:
        number = int(row["n_clusters"])
        rows.progress(f"Testing {counted(number, 'cluster')}", len(selection) / len(estimates))
        fewer, more = estimates.get(number - 1), estimates[number]
        is_alone = len(estimates) == 1 and number > rows.model.membership.fewest_clusters
        # With different forests, the two would not be nested.
        if is_alone or (fewer and fewer.specification.pairs != more.specification.pairs):
            fewer = one_fewer(rows, more)
        test = dict.fromkeys(vuong.P_VALUES, np.nan)
        if fewer and len(rows.dataset) * row["n_parameters"] ** 2 <= _MOST_WORK:
            with suppress(PhenonError):  # too many parameters
                is_tried = fewer is estimates.get(number - 1)
                smaller = information(number - 1) if is_tried else Information(rows.under(fewer))
                test = vuong.vuong_test(rows, smaller, information(number))
        added = _classification(rows, more) | {
            f"vuong_{each}": test[each] for each in vuong.P_VALUES
        }
        if n_boot:
            drawn = fewer and fit_tests.likelihood_ratio_test(rows, fewer, more, n_boot)
            added["bootstrap_p_value"] = drawn["p_value"] if drawn else np.nan
        selection.append({**row, **added})
    return selection


def _classification(rows: FittedRows, estimate: Estimate) -> dict[str, float]:
    source = rows.source(rows.dataset, rows.n_threads, estimate.specification)
    joint = Confusion.of(source.posteriors(estimate.parameters)[0], rows.dataset.weights).joint
    n_assigned = joint.sum(axis=1)
    return {
        "smallest_n_assigned": float(n_assigned.min().round(6)),
        "smallest_mean_posterior": float((joint.diagonal() / np.maximum(n_assigned, 1e-300)).min()),
    }
