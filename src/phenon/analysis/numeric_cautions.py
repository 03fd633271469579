"""Where numbers are not what their family takes them for, so that clusters may be artefacts."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from phenon._arrays import Floats
from phenon._words import counted, listed, quoted
from phenon.analysis.inference.numeric_residuals import numeric_residuals
from phenon.analysis.relevance import ranked_items, speaking_shares
from phenon.data.encoding.numbers import Numbers
from phenon.data.tables.labels import as_label
from phenon.expectation.source import MemorySource, Source, at_most
from phenon.findings import Finding, caution, remedy, serious
from phenon.learn.em.kinds import overdispersed
from phenon.learn.em.loop import EM
from phenon.learn.remedies import make_ordinal
from phenon.model.families import Gaussian
from phenon.model.families.gaussian import FEWEST_ROWS
from phenon.model.fitted import FittedModel
from phenon.model.priors import Prior

_MOST_ITEMS, _MOST_ROWS = 40, 10_000
_NARROW, _MOST_AT_A_VALUE = 0.5, 2 / 3  # of the overall deviation, and of a cluster
_LEAST_CORRELATION = 0.2
_ROWS_FOR_OUTLIERS = 30
_MOST_OF_VARIANCE = 0.5  # that one of so many rows should give


def numeric_cautions(model: FittedModel, source: Source) -> Iterator[Finding]:
    names = [item.name for item in model.schema.items]

    def by_name(figures: dict[int, float]) -> dict[str, float]:
        return {names[item]: figure for item, figure in figures.items()}

    if len(unasked := np.argwhere(speaking_shares(model)[model.schema.numeric] == 0)):
        cells = [(names[model.schema.numeric[position]], k) for position, k in unasked]
        which = listed([f"{name!r} in cluster {cluster}" for name, cluster in cells], 4)
        message = f"Few rows have a value of {which}, so its mean there says little."
        yield caution("few-values", message, dict(cells))
    if spread := by_name(overdispersed(source, model.estimate)):
        which = listed([f"{name!r} ({each:.0f} times)" for name, each in spread.items()], 4)
        message = (
            f"The counts of {which} are far more spread than Poisson counts, so some clusters may "
            "only sort the rows by size."
        )
        yield serious("overdispersed-counts", message, spread, make_ordinal(spread))
    if (gaussian := model.specification.find(Gaussian)) is None:
        return
    if outliers := by_name(_outliers(gaussian, source)):
        message = (
            f"A single far value gives an item most of its variance: {_values(outliers)}. It can "
            "take a cluster of its own, and widens the prior. Check it, or transform the item."
        )
        yield serious("far-value", message, outliers, make_ordinal(outliers))
    rows = at_most(source.under(model.specification), _MOST_ROWS)
    if carved := by_name(_carved(model, gaussian, rows)):
        message = (
            f"Some cluster consists mostly of rows with one value: {_values(carved)}. It may only "
            "reflect that heap, as happens if the item is a rating or has many zeros."
        )
        yield serious("cluster-on-a-heap", message, carved, make_ordinal(carved))
    if not gaussian.has_covariances and (related := _correlated(model, gaussian, rows)):
        which = quoted(names[item] for item in related[0])
        if related[1:]:
            which = f"{counted(len(related), 'pair')} of items (above all {which})"
        yield serious(
            "correlated-items",
            f"{which} are correlated within the clusters, so some clusters may only reflect that.",
            dict.fromkeys(names[item] for pair in related for item in pair),
            remedy("Allow for it", covariances="equal", variances=None),
        )


def _values(by_item: dict[str, float]) -> str:
    return listed([f"{as_label(value)} of {name!r}" for name, value in by_item.items()], 4)


def _outliers(gaussian: Gaussian, source: Source) -> dict[int, float]:
    n_rows, lows, highs = np.swapaxes(source.summaries(partial(_rows_and_ends, gaussian)), 0, 1)
    n_rows, ends = n_rows.sum(axis=0), np.column_stack((lows.min(axis=0), highs.max(axis=0)))
    squares = (gaussian.in_own_units(ends) - gaussian.blocks(gaussian.average_row[:, None])[1]) ** 2
    is_far = (n_rows >= _ROWS_FOR_OUTLIERS) & (squares.max(axis=1) > _MOST_OF_VARIANCE * n_rows)
    return {
        int(gaussian.items[i]): float(ends[i, squares[i].argmax()]) for i in np.flatnonzero(is_far)
    }


def _rows_and_ends(gaussian: Gaussian, numbers: Numbers, weights: Floats) -> list[Floats]:
    own = numbers.of(gaussian.columns)
    ends = np.fmin.reduce(own, axis=1, initial=np.inf), np.fmax.reduce(own, axis=1, initial=-np.inf)
    return [~np.isnan(own) @ weights, *ends]


def _carved(model: FittedModel, gaussian: Gaussian, rows: MemorySource) -> dict[int, float]:
    """Find the values that most rows of some narrow cluster have, keyed by item."""
    values = model.parameters.values[dict(model.specification.spans)[gaussian]]
    members = rows.posteriors(model.parameters)[0] * rows.dataset.weights[:, None]
    found = {}
    for position, cluster in np.argwhere(gaussian.own_moments(values)[1] < _NARROW**2):
        cells = rows.dataset.numbers[gaussian.columns[position]]
        distinct, places = np.unique(cells[is_there := ~np.isnan(cells)], return_inverse=True)
        weights = np.bincount(places, members[is_there, cluster], 1)
        if weights.max() > max(_MOST_AT_A_VALUE * weights.sum(), FEWEST_ROWS):
            found[int(gaussian.items[position])] = float(distinct[weights.argmax()])
    return found


def _correlated(model: FittedModel, gaussian: Gaussian, rows: MemorySource) -> list[list[int]]:
    """List the pairs of Gaussian items that are correlated within clusters, the worst first.

    A correlation must be beyond doubt, allowing for the number of pairs, and not slight.
    """
    ranked = ranked_items(model)
    if len(items := np.sort(ranked[np.isin(ranked, gaussian.items)][:_MOST_ITEMS])) < 2:
        return []
    run = EM(rows, Prior.named("weak", rows.totals), 1, 0.0).at(model.parameters, 0, True)
    pairs = np.column_stack(np.triu_indices(len(items), 1))
    statistics = numeric_residuals(rows, run, items)[*pairs.T]
    by_chance = model.design_effect * math.log(rows.n_rows * len(pairs) ** 2)
    least = max(by_chance, _LEAST_CORRELATION**2 * rows.n_rows)
    worst = np.argsort(-statistics, kind="stable")[: (statistics > least).sum()]
    return list(items[pairs[worst]].tolist())
