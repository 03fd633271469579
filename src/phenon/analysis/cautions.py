"""What changes the reading of a fit: items that are related within clusters, and tiny clusters."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from phenon._words import counted, listed, quoted
from phenon.analysis.inference.residuals import residual_table
from phenon.analysis.relevance import ranked_items
from phenon.data.dataset import Dataset
from phenon.expectation.source import MemorySource, Source
from phenon.learn.em.loop import EM
from phenon.model.fitted import FittedModel
from phenon.model.priors import Prior

# Each bound keeps the check to some hundredths of a second.
_MOST_ITEMS, _MOST_LEVELS, _MOST_ROWS = 40, 200, 10_000
_SIGNIFICANCE = 0.05  # over all pairs together
_LEAST_EFFECT = 0.1  # Cohen's w; in many rows, even a trifling dependence is significant
_RELATED = "are related in a way that the model does not explain"

_FEWEST_ROWS = 30
_SMALL_PART = 0.1  # of all rows where they are few, and of an even share where they are many


class Dependence(NamedTuple):
    pairs: pd.DataFrame  # as ``bivariate_residuals`` gives them, with ``dependent`` added
    n_items: int
    n_sampled: float | None  # None if all rows were used

    @classmethod
    def judged(
        cls, pairs: pd.DataFrame, n_items: int, n_rows: float, is_sample: bool
    ) -> "Dependence":
        statistics = pairs["residual"] * pairs["df"]
        is_significant = chdtrc(pairs["df"], statistics) * len(pairs) < _SIGNIFICANCE
        pairs = pairs.assign(dependent=is_significant & (statistics >= _LEAST_EFFECT**2 * n_rows))
        in_order = pairs.sort_values("residual", ascending=False, kind="stable", ignore_index=True)
        return cls(in_order, n_items, n_rows if is_sample else None)


def find_dependence(
    model: FittedModel, dataset: Dataset, *, is_sample: bool, is_optimum: bool
) -> Dependence | None:
    """Bivariate residuals among the most relevant items."""
    ranked = ranked_items(model)
    ranked = ranked[model.schema.n_levels[ranked] <= _MOST_LEVELS // 2]
    fits = np.cumsum(model.schema.n_levels[ranked]) <= _MOST_LEVELS
    if len(items := np.sort(ranked[fits][:_MOST_ITEMS])) < 2:
        return None
    source = MemorySource(dataset, 1, model.specification)
    em = EM(source, Prior.named("weak", source.totals), 1, 0.0)
    run = em.at(model.parameters, 0, True)
    if (
        not is_optimum and not model.special
    ):  # or a misfit of single items would pass for dependence
        run = next(em.run([model.parameters]))
    pairs = residual_table(source, run, items)
    return Dependence.judged(pairs, len(items), float(dataset.weights.sum()), is_sample)


def with_cautions(model: FittedModel, source: Source) -> FittedModel:
    is_sample = source.n_distinct > _MOST_ROWS
    some = source.sample(_MOST_ROWS, np.random.default_rng(0)) if is_sample else source.whole()
    is_optimum = model.method == "em" and not is_sample
    dependence = find_dependence(model, some.dataset, is_sample=is_sample, is_optimum=is_optimum)
    return replace(model, warnings=[*model.warnings, *cautions(model, dependence)])


def cautions(model: FittedModel, dependence: Dependence | None) -> list[str]:
    """Those that are not yet among the model's warnings."""
    found = _tiny_clusters(model)
    if dependence and not any(_RELATED in warning for warning in model.warnings):
        found = [*_dependent_items(model, dependence.pairs.query("dependent")), *found]
    return [warning for warning in found if warning not in model.warnings]


def cluster_sizes(model: FittedModel) -> Sequence[int]:
    sizes = model.counts.clusters
    if model.method == "agglomerative":  # its counts may be those of a sample
        sizes = sizes * model.n_rows_used / sizes.sum()
    return [round(size) for size in sizes.tolist()]


def _dependent_items(model: FittedModel, pairs: pd.DataFrame) -> list[str]:
    if not len(pairs):
        return []
    first = quoted(pairs.iloc[0][["item_1", "item_2"]])
    which = f"{len(pairs)} pairs of items, above all {first}," if len(pairs) > 1 else first
    remedy = (
        "The model takes items to be independent within a cluster, so extra clusters may only "
        "reflect such pairs. Drop one item of a pair or combine the two, and see whether the "
        "clusters stay."
        if model.n_clusters > 1
        else "Try more clusters."
    )
    return [f"{which} {_RELATED}. {remedy}"]


def _tiny_clusters(model: FittedModel) -> list[str]:
    few = min(_FEWEST_ROWS, math.ceil(_SMALL_PART * model.n_rows_used))
    least = max(few, math.ceil(_SMALL_PART * model.n_rows_used / model.n_clusters))
    tiny = [cluster for cluster, size in enumerate(cluster_sizes(model)) if size < least]
    if model.n_clusters == 1 or not tiny:
        return []
    which = f"Cluster {tiny[0]} is" if len(tiny) == 1 else f"Clusters {listed(tiny)} are"
    return [
        f"{which} tiny, with under {counted(least, 'row')}. So few may be a chance grouping or "
        "errors in the data: look at the typical rows, and compare a fit with fewer clusters."
    ]
