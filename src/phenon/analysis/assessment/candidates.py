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
    yield fits[0]
    yield from _best_if_any(fits[1:])
    if best.n_clusters == 2 and fitter.can_fit(best.specification, 3):  # the verdict may need it
        yield fitter.converged(fitter.fit(best.em, 3, best))
    # An order that fails between many clusters may hold once pairs have replaced some of them.
    paired = _paired(fitter, best)
    if fits[-1] is not best:
        paired += _paired(fitter, fits[-1])
    yield from _best_if_any([fit for fit in paired if fit.n_clusters == 1])
    yield from _best_if_any([fit for fit in paired if fit.n_clusters > 1])


def with_traits(fitter: QuickFitter, to_beat: float) -> Iterator[Fit]:
    """Fit one to three traits alone, and clusters with a trait inside them, and pair the best.

    ``to_beat`` is the BIC of the assessed model. Less work goes into what is far behind that.
    """
    reach = to_beat + _HOPELESS * abs(to_beat) + _FAR_BEHIND
    if not (alone := _traits_alone(fitter, reach)):
        return
    yield from alone
    one_trait, mixed = alone[0], []
    if fitter.can_fit(one_trait.specification, 2) and not one_trait.run.has_collapsed:
        two = fitter.fit(em := replace(one_trait.em), 2, one_trait)
        yield (best := fitter.on_fine_grid(fitter.best_number(em, two, patience=1)))
        mixed = [best, two] if best.n_clusters > 2 else [best]

    # Pairs gain most where one trait is all there is, which bounds their gain in any larger model.
    one_paired = fitter.with_pairs(one_trait)
    most_gain = one_trait.bic - one_paired.bic + _FAR_BEHIND
    to_beat = min(to_beat, best_of([*alone, *mixed]).bic)

    def paired(fits: list[Fit]) -> list[Fit]:
        hopeful = (fit for fit in fits if fit is not one_trait and fit.bic - most_gain < to_beat)
        return list(map(fitter.with_pairs, hopeful))

    # Pairs may do the work of the last trait, so they are also tried with one trait fewer.
    best = best_of(alone)
    fewer = [fit for fit in alone if fit.specification.n_traits == best.specification.n_traits - 1]
    for alike in ([one_paired, *paired([best, *fewer[:1]])], paired(mixed)):
        helped = [fit for fit in alike if fit.specification.pairs]
        yield from _best_if_any([fitter.on_fine_grid(e) if e.bic < reach else e for e in helped])


def _traits_alone(fitter: QuickFitter, reach: float) -> list[Fit]:
    """Fit one cluster with ever more traits, and last with a skewed one.

    A fit whose BIC is beyond ``reach`` stays on the coarsest grid.
    """
    battery, orders = fitter.battery, [fitter.battery.ordered]
    if len(battery.ordinal) < len(battery.ordered):
        orders.append(battery.ordinal)
    plain = (battery.specification(each, with_covariances=False) for each in orders)
    possible = [TraitSpecification.adding(each, Grid(1)) for each in plain]
    ems = [fitter.em(each) for each in possible if fitter.can_fit(each, 1)]
    fits = _best_if_any([fitter.on_fine_grid(fitter.fit(em, 1)) for em in ems])
    while 0 < len(fits) < MOST_TRAITS and (more := _with_another_trait(fitter, fits[-1])):
        is_near = more.bic < min(best_of(fits).bic + _FAR_BEHIND, reach)
        fits.append(fitter.on_fine_grid(more) if is_near else more)
    if fits and len(battery.items) >= _FEWEST_FOR_SKEWNESS and not fits[0].run.has_collapsed:
        fits.append(fitter.skewed(fits[0]))
    return fits


def _best_if_any(fits: list[Fit]) -> list[Fit]:
    return [best_of(fits)] if fits else []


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
