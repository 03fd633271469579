"""The families of the numeric items, and what a first fit says of the kinds that were guessed.

That fit is classical and bins the numbers, so it takes no side.
"""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from phenon._arrays import Floats, Ints
from phenon._checks import one_of
from phenon.data.tables.reading import Reading
from phenon.data.variables.kinds import Kinds
from phenon.data.variables.schema import Kind
from phenon.expectation.source import MemorySource, Source, at_most
from phenon.learn.choosing import lowest, scan
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.pairs import penalty_of
from phenon.learn.em.search import RACE_TOL
from phenon.learn.em.selection import SearchesByK, Selection
from phenon.learn.em.starts import Starter
from phenon.learn.progress import silent
from phenon.model.families import Correlated, Family, Gaussian, Ordinal, Poisson
from phenon.model.mixture import Counts
from phenon.model.priors import Prior
from phenon.model.specification import Estimate, Specification

COVARIANCES = ("none", "equal", "varying")
_MOST_ROWS, _MOST_CLUSTERS, _MOST_STEPS = 10_000, 30, 1000
_MOST_DISPERSION = 3.0  # a count's variance over its mean, within the clusters
_PLAIN_GAIN = 2.0  # in log-likelihood
_FARTHEST_PART = 0.004
_MOST_SKEWNESS = 2.5  # likewise within them; that of an exponential distribution is 2


def numeric_families(source: Source, covariances: str) -> list[Family]:
    schema, families = source.schema, list[Family]()
    are_related = one_of(covariances, COVARIANCES, "kind of covariances") != "none"
    if len(counts := schema.of_kind(Kind.COUNT)):
        families.append(Poisson.of(schema, counts, source.summaries))
    if len(items := schema.of_kind(Kind.GAUSSIAN)):
        family = Correlated if are_related and len(items) > 1 else Gaussian
        families.append(family.of(schema, items, source.summaries))
    return families


def gains_against_order(counts: Counts, items: Ints, criterion: str, n_rows: float) -> Floats:
    """Compute each item's gain by the criterion, in nats, of free probabilities over slopes."""
    family, own = Ordinal.of(items, np.diff(counts.level_starts)), counts.of_items(items)
    free = own.levels / np.maximum(own.per_level(own.observed), 1e-300)
    sloped = family.constrained(own.levels[None], free[None], None)[0]
    gains = own.per_item(xlogy(own.levels, free / sloped)).sum(axis=1)
    n_more = (own.n_clusters - 1) * (family.n_levels - 2)
    return np.asarray(gains - n_more * penalty_of(criterion, n_rows))


class FirstFit:
    def __init__(self, source: Source) -> None:
        classical = Specification.of(source.schema.level_starts)
        self._rows: MemorySource = at_most(source, _MOST_ROWS).under(classical)
        em = EM(self._rows, Prior.named("weak", self._rows.totals), _MOST_STEPS, RACE_TOL)
        selection = Selection(SearchesByK(em, Starter("marginal"), None, (0,), silent), "bic")
        most = min(_MOST_CLUSTERS, self._rows.n_distinct)
        scan(min(2, most), most, selection.loss)  # one cluster would tell nothing
        best = lowest({each: selection.loss(each) for each in selection.best_runs})
        self._run: Run = selection.best_runs[best]
        self._members = (
            self._rows.posteriors(self._run.mixture)[0] * self._rows.dataset.weights[:, None]
        )

    def against_order(self, items: Ints, criterion: str, orders: dict[int, list[int]]) -> Floats:
        """Compute what free probabilities gain, with some items' levels in other ``orders``."""
        counts = self._run.counts
        lines = np.arange(len(counts.values))
        for item, order in orders.items():
            start = counts.level_starts[item]
            lines[start : start + len(order)] = start + np.array(order)
        moved = counts.like(counts.values[lines])
        return gains_against_order(moved, items, criterion, self._rows.n_rows)

    def prefers(self, item: int, order: list[int]) -> bool:
        """Tell whether an ordinal item fits plainly better with its levels in another order."""
        own, other = (self.against_order(np.array([item]), "bic", e) for e in ({}, {item: order}))
        return bool(own[0] - other[0] > _PLAIN_GAIN)

    def dispersion(self, item: int) -> float:
        """Compute a count item's ratio of variance to mean: about 1 if each cluster is Poisson."""
        members, means, residuals = self._within(item)
        return float((members * residuals**2).sum() / max((members * means).sum(), 1e-300))

    def skewness(self, item: int) -> float:
        """Compute the absolute skewness of an item within the clusters.

        The farthest rows are left out, since they are outliers and say nothing of the shape.
        """
        members, _, residuals = self._within(item, _FARTHEST_PART)
        residuals /= np.abs(residuals).max() or 1.0
        second, third = (np.average(residuals**power, weights=members) for power in (2, 3))
        return float(abs(third) / max(second**1.5, 1e-300))

    def _within(self, item: int, trimmed: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Return the rows' weights, the means and the residuals of one item within the clusters.

        The weights and residuals are ``(rows, clusters)``, for the rows that have the item, and the
        means are ``(clusters,)``. ``trimmed`` is the share of rows, farthest from the median, to
        leave out.
        """
        cells = self._rows.dataset.numbers[self._rows.schema.items[item]]
        if not (is_there := ~np.isnan(cells)).any():  # as can happen in a sample
            return np.ones((2, 1)), np.ones(1), np.array([[-1.0], [1.0]])
        members, cells = self._members[is_there], cells[is_there]
        kept = np.argsort(np.abs(cells - np.median(cells)))[
            : max(int(len(cells) * (1 - trimmed)), 1)
        ]
        members, cells = members[kept], cells[kept]
        means = cells @ members / np.maximum(members.sum(axis=0), 1e-300)
        return members, means, cells[:, None] - means


def revised_kinds(source: Source, kinds: Kinds, criterion: str, reading: Reading | None) -> Kinds:
    """Correct by a first fit what was guessed of the items.

    It rejects orders that do not hold, and numbers whose shape would make clusters of its own. It
    turns the numbers of a scale with labelled ends if they plainly run the other way.
    """
    schema = source.schema
    judged = np.flatnonzero([kinds.is_judged(item.name) for item in schema.items])
    ordinal, numeric = (np.intersect1d(judged, each) for each in (schema.ordinal, schema.numeric))
    others = {
        item: list(map(schema.items[item].levels.index, order))
        for item in schema.ordinal.tolist()
        if (order := kinds.other_order(schema.items[item], reading))
    }
    if not len(ordinal) + len(numeric) + len(others):
        return kinds
    first, rejected = FirstFit(source), []
    turned = {item: order for item, order in others.items() if first.prefers(item, order)}
    if len(ordinal):
        rejected += ordinal[first.against_order(ordinal, criterion, turned) > 0].tolist()
    for item in numeric.tolist():
        if schema.items[item].kind == Kind.COUNT:
            rejected += [item] * (first.dispersion(item) > _MOST_DISPERSION)
        else:
            rejected += [item] * (first.skewness(item) > _MOST_SKEWNESS)
    names = [[schema.items[item].name for item in each] for each in (rejected, turned)]
    return replace(kinds, rejected=names[0], turned=names[1]) if any(names) else kinds


def overdispersed(source: Source, estimate: Estimate) -> dict[int, float]:
    """Find the counts that are far more spread than Poisson, with their dispersions.

    Spread that the traits of the ``estimate`` explain does not count.
    """
    if not len(counts := source.schema.of_kind(Kind.COUNT).tolist()):
        return {}
    first = FirstFit(source)
    found = {item: first.dispersion(item) for item in counts}
    if estimate.specification.n_traits:
        left = _dispersions_at_given_traits(source, estimate)
        found = {item: min(each, left[item]) for item, each in found.items()}
    return {item: each for item, each in found.items() if each > _MOST_DISPERSION}


def _dispersions_at_given_traits(source: Source, estimate: Estimate) -> dict[int, float]:
    specification, parameters = estimate
    poisson, rows = specification.find(Poisson), at_most(source, _MOST_ROWS).under(specification)
    assert poisson is not None
    by_column = specification.expanded(parameters.values)[dict(specification.spans)[poisson]]
    rates = poisson.own_moments(by_column)[0]
    means, squares = np.split(rows.posterior_means(parameters, np.vstack((rates, rates**2))).T, 2)
    cells, weights = rows.dataset.numbers.of(poisson.columns), rows.dataset.weights
    scatter = np.nan_to_num(cells**2 - 2 * cells * means + squares) @ weights
    expected = np.maximum((means * ~np.isnan(cells)) @ weights, 1e-300)
    return dict(zip(poisson.items.tolist(), (scatter / expected).tolist(), strict=True))
