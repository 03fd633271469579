"""The structures that an assessment compares.

The comparison must be fair, so clusters get whatever traits get: the order of the items' levels,
and dependent pairs. In return a single trait may be skewed, since clusters could otherwise win by
imitating that.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from phenon._arrays import Ints
from phenon.analysis.assessment.quick_fits import WORK_A_STAGE, Fit, QuickFitter, best_of
from phenon.learn.em.kinds import gains_against_order
from phenon.model.traits.grid import MOST_TRAITS, Grid
from phenon.model.traits.specification import TraitSpecification

_FEWEST_FOR_SKEWNESS = 4  # items
_MOST_TRAIT_STARTS, _STEPS_A_START = 4, 20
# A candidate that is behind by so much in BIC, or by this part of it, is not worth a finer grid.
_FAR_BEHIND, _HOPELESS = 60.0, 0.03


def own_structure(fitter: QuickFitter) -> Fit:
    """Refit the structure of the assessed model."""
    battery, given = fitter.battery, fitter.battery.model.specification
    inside = [pair for pair in given.pairs if np.isin(pair, battery.items).all()]
    pairs = [(first, second) for first, second in np.searchsorted(battery.items, inside).tolist()]
    association = battery.model.settings.get("association", "shared")
    plain = battery.specification(battery.ordinal).with_pairs(pairs, association)
    if not isinstance(given, TraitSpecification):
        return fitter.fit(fitter.em(plain), battery.model.n_clusters)
    em = fitter.em(TraitSpecification.adding(plain, Grid(given.n_traits), given.are_equal))
    fit = fitter.on_fine_grid(fitter.fit(em, battery.model.n_clusters))
    return fitter.skewed(fit) if given.is_skewed else fit


def without_traits(fitter: QuickFitter) -> Iterator[Fit]:
    """Fit one cluster and the best number: with the items as they are, as ordinal, and paired."""
    battery = fitter.battery

    def best_with(ordinal: Ints, n_clusters: int) -> Fit:
        em = fitter.em(battery.specification(ordinal))
        return fitter.best_number(em, fitter.fit(em, n_clusters), patience=2)

    yield fitter.fit(fitter.em(battery.specification(battery.ordinal)), 1)
    if len(battery.dataset) < 2:
        return
    fits = [best_with(battery.ordinal, max(battery.model.n_clusters, 2))]
    orders = [battery.ordinal, _where_order_holds(fitter, fits[0]), battery.ordered]
    for fewer, ordinal in pairwise(orders):
        if len(ordinal) > len(fewer):
            fits.append(best_with(ordinal, best_of(fits).n_clusters))
    best = best_of(fits)
    yield from [fits[0], best_of(fits[1:])] if fits[1:] else fits
    if best.n_clusters == 2 and fitter.can_fit(best.specification, 3):  # the verdict may need it
        yield fitter.converged(fitter.fit(best.em, 3, best))
    # An order that fails between many clusters may hold once pairs have replaced some of them.
    paired = [
        each
        for fit in [best, fits[-1]][: 1 + (best is not fits[-1])]
        for each in _paired(fitter, fit)
    ]
    for alike in (
        [e for e in paired if e.n_clusters == 1],
        [e for e in paired if e.n_clusters > 1],
    ):
        yield from [best_of(alike)] if alike else []


def with_traits(fitter: QuickFitter, to_beat: float) -> Iterator[Fit]:
    """Fit one to three traits alone, and clusters with a trait inside them, and pair the best.

    ``to_beat`` is the BIC of the assessed model. Less work goes into what is far behind that.
    """
    battery = fitter.battery
    orders = [battery.ordered] + [battery.ordinal] * (len(battery.ordinal) < len(battery.ordered))
    plain = (battery.specification(each, with_covariances=False) for each in orders)
    possible = [TraitSpecification.adding(each, Grid(1)) for each in plain]
    if not (ems := [fitter.em(each) for each in possible if fitter.can_fit(each, 1)]):
        return
    reach = to_beat + _HOPELESS * abs(to_beat) + _FAR_BEHIND
    alone = [best_of([fitter.on_fine_grid(fitter.fit(em, 1)) for em in ems])]
    while len(alone) < MOST_TRAITS and (more := _with_another_trait(fitter, alone[-1])):
        is_near = more.bic < min(best_of(alone).bic + _FAR_BEHIND, reach)
        alone.append(fitter.on_fine_grid(more) if is_near else more)
    if len(battery.items) >= _FEWEST_FOR_SKEWNESS and not alone[0].run.has_collapsed:
        alone.append(fitter.skewed(alone[0]))
    yield from alone

    mixed = []
    if fitter.can_fit(alone[0].specification, 2) and not alone[0].run.has_collapsed:
        two = fitter.fit(em := replace(alone[0].em), 2, alone[0])
        yield (most := fitter.on_fine_grid(fitter.best_number(em, two, patience=1)))
        mixed = [most, two][: 1 + (most.n_clusters > 2)]

    # Pairs gain most where one trait is all there is, which bounds their gain in any larger model.
    paired = [fitter.with_pairs(alone[0])]
    most_gain = alone[0].bic - paired[0].bic + _FAR_BEHIND
    to_beat = min(to_beat, best_of([*alone, *mixed]).bic)
    # They may also do the work of the last trait, so they are tried with one trait fewer.
    best = best_of(alone)
    rivals = [
        fit for fit in (best, *alone[: best.specification.n_traits - 1][-1:]) if fit is not alone[0]
    ]
    paired += [fitter.with_pairs(fit) for fit in rivals if fit.bic - most_gain < to_beat]
    mixed = [fitter.with_pairs(fit) for fit in mixed if fit.bic - most_gain < to_beat]
    for alike in (paired, mixed):
        if helped := [fit for fit in alike if fit.specification.pairs]:
            yield best_of([fitter.on_fine_grid(fit) if fit.bic < reach else fit for fit in helped])


def _where_order_holds(fitter: QuickFitter, fit: Fit) -> Ints:
    """Find the items that are ordinal already, or that BIC prefers as ordinal in a fit."""
    battery = fitter.battery
    if not len(battery.ordered) or fit.run.has_collapsed:
        return battery.ordinal
    counts = fit.specification.margin_counts(fit.run.counts)
    gains = gains_against_order(counts, battery.ordered, "bic", battery.dataset.n_cases)
    return np.union1d(battery.ordinal, battery.ordered[gains <= 0])


def _paired(fitter: QuickFitter, unpaired: Fit) -> list[Fit]:
    """Fit pairs to ever more clusters, since clusters that were spent on a pair hide it."""
    work = 0.0
    fits = [last := fitter.with_pairs(fitter.fit(unpaired.em, 1))]
    while (
        last.specification.pairs and last.n_clusters < unpaired.n_clusters and work < WORK_A_STAGE
    ):
        n_clusters = last.n_clusters + max(1, last.n_clusters // 3)
        is_past_best = last.n_clusters > best_of(fits).n_clusters + 1
        if (
            is_past_best
            or last.run.has_collapsed
            or not fitter.can_fit(last.specification, n_clusters)
        ):
            break
        last = fitter.with_pairs(fitter.fit(replace(last.em, work=0.0), n_clusters, last))
        fits.append(last)
        work += last.em.work
    return [fit for fit in (*fits, fitter.with_pairs(unpaired)) if fit.specification.pairs]


def _with_another_trait(fitter: QuickFitter, last: Fit) -> Fit | None:
    """Add a trait to a fit of one cluster, unless the items cannot carry it."""
    fewer = last.specification
    more = TraitSpecification.adding(fewer, Grid(fewer.n_traits + 1))
    if last.run.has_collapsed or not fitter.can_fit(more, 1):
        return None
    em, margins = fitter.em(more), fitter.margins(1)
    n_affordable = int(WORK_A_STAGE / (_STEPS_A_START * em.source.work(1)))
    starts = [
        more.lifted(margins, fitter.rng)
        for _ in range(np.clip(n_affordable, 1, _MOST_TRAIT_STARTS))
    ]
    for start in starts:
        start.values[: fewer.n_item_lines] = last.run.mixture.values[: fewer.n_item_lines]
    return Fit(em, em.race(starts, 0.0))
