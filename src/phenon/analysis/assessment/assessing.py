"""The assessment of a fit, from its rows to the verdict and the findings that follow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, TypeVar

import numpy as np

from phenon._threads import share_out
from phenon.analysis.assessment import candidates
from phenon.analysis.assessment.advice import with_advice
from phenon.analysis.assessment.battery import Battery
from phenon.analysis.assessment.quick_fits import Fit, QuickFitter, best_of
from phenon.analysis.assessment.resampling import stability
from phenon.analysis.assessment.verdict import doubt_about
from phenon.analysis.related_items import items_to_check
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource, Source, at_most
from phenon.learn.progress import Progress, silent
from phenon.model.assessment import AssessmentRecord, Candidate, TraitPicture
from phenon.model.fitted import FittedModel
from phenon.model.traits.rotation import oriented, runaway_items, standardised_loadings
from phenon.model.traits.specification import TraitSpecification

Found = TypeVar("Found")

MOST_CLUSTERS = 200
_USUAL_STEPS = 32  # candidates and resamples, for showing progress
_MOST_ROWS = 200_000  # distinct ones, that are gathered before any are drawn
_NEAR = 30.0  # in BIC; candidates this close to the best are converged further
_NEAR_WITH_PAIRS = 100.0  # likewise, and these get a harder look for pairs
_MANY_RUNAWAYS = 0.25  # of the items
_SCORE_STEPS = (0.01, 0.1)  # in standard deviations, for a histogram and for a scatter


def assess(model: FittedModel, source: Source, progress: Progress = silent) -> AssessmentRecord:
    """Compare a model with the other structures that its rows could have, and test its clusters."""
    _require_assessable(model)
    rows = at_most(source, _MOST_ROWS)
    for_rows, *streams = np.random.default_rng(model.study.seed).spawn(4)
    battery = Battery.of(model, rows.dataset, for_rows)
    fitters = [QuickFitter(battery, each, rows.n_threads) for each in streams]
    n_done = count()

    def step(found: Found) -> Found:
        progress("Assessing the clusters", min(next(n_done) / _USUAL_STEPS, 1.0))
        return found

    own = candidates.own_structure(step(fitters[0]))
    tasks: list[Callable[[], Any]] = [
        lambda: list(map(step, candidates.with_traits(fitters[1], own.bic))),
        lambda: list(map(step, candidates.without_traits(fitters[2]))),
        lambda: stability(model, rows, lambda *_: step(None)),
    ]
    of_traits, of_clusters, (indices, n_resamples) = share_out(tasks, rows.n_threads, nested=True)
    own, *others = _contested(fitters[0], own, [*of_traits, *of_clusters])
    ranked = _ranked(battery, own, others)
    alone = [fit for fit in (own, *others) if fit.n_clusters == 1 and fit.specification.n_traits]
    return AssessmentRecord(
        doubt_about(ranked, battery.dataset.schema, model.design_effect),
        ranked,
        indices,
        n_resamples,
        battery.dataset.n_cases,
        len(battery.items),
        battery.is_sample,
        _picture(battery, best_of(alone)) if alone and best_of(alone).bic < math.inf else None,
    )


def assessed(model: FittedModel, source: Source, progress: Progress = silent) -> FittedModel:
    """Add an assessment to a model, with the findings that follow from it."""
    return with_advice(replace(model, assessment=assess(model, source, progress)))


def _require_assessable(model: FittedModel) -> None:
    if model.method != "em":
        raise PhenonError("The assessment needs a fit by EM. Fit with the default method.")
    if model.n_clusters > MOST_CLUSTERS:
        raise PhenonError(f"The assessment takes at most {MOST_CLUSTERS} clusters.")
    if not len(items_to_check(model)):
        raise PhenonError("Every item has too many levels for the assessment.")


def _contested(fitter: QuickFitter, own: Fit, others: list[Fit]) -> list[Fit]:
    """Spend more work on the fits that may be the best. The result begins with ``own``."""
    near = best_of([own, *others]).bic + _NEAR_WITH_PAIRS
    if sum(fit.bic < near for fit in (own, *others)) > 1:
        others = [fitter.with_more_pairs(fit) if fit.bic < near else fit for fit in others]
    near = best_of([own, *others]).bic + _NEAR
    return [fitter.converged(fit) if fit.bic < near else fit for fit in (own, *others)]


def _ranked(battery: Battery, own: Fit, others: Sequence[Fit]) -> list[Candidate]:
    """List the candidates by BIC, with the best fit of each structure."""
    model, mine = battery.model, _as_candidate(battery, own)._replace(is_own=True)
    found = [_as_candidate(battery, fit) for fit in others]
    if not battery.is_sample and not model.membership.varies_by_row:
        mine = mine._replace(log_likelihood=model.log_likelihood, bic=model.scores["bic"])
    else:
        mine = min(mine, *filter(mine.has_structure_of, found), mine, key=lambda each: each.bic)
    ranked = [mine._replace(is_own=True)]
    for each in sorted(found, key=lambda each: each.bic):
        if not any(map(each.has_structure_of, ranked)):
            ranked.append(each)
    return sorted((each for each in ranked if each.bic < math.inf), key=lambda each: each.bic)


def _as_candidate(battery: Battery, fit: Fit) -> Candidate:
    specification = fit.specification
    ordinal = [family.items[family.is_ordinal] for family, _ in specification.table_spans]
    pairs = [battery.names(pair) for pair in sorted(specification.pairs)]
    return Candidate(
        fit.n_clusters,
        specification.n_traits,
        isinstance(specification, TraitSpecification) and specification.is_skewed,
        battery.names(np.sort(np.concatenate([np.arange(0), *ordinal]))),
        tuple((first, second) for first, second in pairs),
        fit.n_parameters,
        fit.run.log_likelihood,
        fit.bic,
        _runs_away(fit),
    )


def _runs_away(fit: Fit) -> bool:
    """Tell whether traits decide so many items that they act as clusters would."""
    if not isinstance(specification := fit.specification, TraitSpecification):
        return False
    n_items = len(specification.level_starts) - 1
    return len(runaway_items(specification, fit.run.mixture.values)) >= _MANY_RUNAWAYS * n_items


def _picture(battery: Battery, fit: Fit) -> TraitPicture:
    """Score the rows on a candidate's traits, and tally them by the assessed model's clusters."""
    model, specification = battery.model, fit.specification
    assert isinstance(specification, TraitSpecification)
    mixture, loadings = oriented(specification, fit.run.mixture), specification.loadings
    scores = fit.em.source.whole().posterior_means(mixture, specification.grid.points[:2])
    step = _SCORE_STEPS[scores.shape[1] - 1]
    rounded = np.round(scores[battery.dataset.places] / step)
    posteriors = MemorySource(battery.taken, 1, model.specification).posteriors(model.parameters)[0]
    by_row = np.column_stack((posteriors.argmax(axis=1), rounded))
    cells, places = np.unique(by_row, axis=0, return_inverse=True)
    cells[:, 1:] *= step
    weights = np.bincount(places.ravel(), battery.taken.weights)
    items = battery.dataset.schema.items_at(loadings.items)
    levels = zip(items, loadings.levels.tolist(), strict=True)
    return TraitPicture(
        tuple(item.name for item in items),
        tuple("" if level < 0 else str(item.levels[level]) for item, level in levels),
        standardised_loadings(specification, mixture.values).T,
        np.column_stack((weights, cells.round(6)))[weights > 0],
    )
