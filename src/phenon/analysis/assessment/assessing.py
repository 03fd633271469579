"""The assessment of a fit, from its rows to the verdict."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phenon.analysis.assessment.battery import Battery
from phenon.analysis.assessment.candidates import Fit, Fitter, best_of
from phenon.analysis.assessment.resampling import stability
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.expectation.source import MemorySource, at_most
from phenon.model.assessment import (
    CLEAR_LEAD,
    UNCLEAR,
    AssessmentRecord,
    Candidate,
    TraitPicture,
)
from phenon.model.fitted import FittedModel
from phenon.model.traits.specification import TraitSpecification

_NEAR = 30.0  # in BIC; candidates this close to the best are converged further
_ROWS_FOR_STABILITY = 5000
_SCORE_STEP = 0.1  # in standard deviations


def can_assess(model: FittedModel) -> bool:
    return model.method == "em"


def assess(rows: FittedRows) -> AssessmentRecord:
    model, rng = rows.model, np.random.default_rng(rows.seed)
    battery = Battery.of(model, rows.dataset, rng)
    fitter = Fitter(battery, rng, rows.n_threads)
    rows.progress("Assessing clusters", 0.0)
    own = fitter.own()
    fits = list(fitter.clusters())
    rows.progress("Assessing traits", 0.35)
    fits += (with_traits := fitter.traits())
    rows.progress("Assessing clusters with a trait", 0.7)
    fits += fitter.clusters_with_a_trait(with_traits[0]) if with_traits else ()
    lowest = best_of([own, *fits]).bic
    own, *fits = (
        fitter.checked(fitter.converged(fit)) if fit.bic < lowest + _NEAR else fit
        for fit in (own, *fits)
    )
    candidates = _ranked(battery, own, fits)
    some = at_most(MemorySource(rows.dataset), _ROWS_FOR_STABILITY).dataset
    return AssessmentRecord(
        _verdict(battery, candidates),
        candidates,
        *stability(
            replace(
                rows, dataset=some, model=model if some.sample else replace(model, sampling=None)
            )
        ),
        battery.dataset.n_cases,
        len(battery.items),
        battery.is_sample,
        _picture(battery, best_of(with_traits)) if with_traits else None,
    )


def _ranked(battery: Battery, own: Fit, fits: Sequence[Fit]) -> list[Candidate]:
    """List the candidates by BIC, each structure once."""
    model, found = battery.model, _as_candidate(battery, own)._replace(is_own=True)
    if not battery.is_sample and not model.membership.varies_by_row:  # its own figures are exact
        found = found._replace(log_likelihood=model.log_likelihood, bic=model.scores["bic"])
    by_structure = {_as_candidate(battery, fit)[:5]: _as_candidate(battery, fit) for fit in fits}
    by_structure[found[:5]] = found
    fitted = (each for each in by_structure.values() if each.bic < math.inf)
    return sorted(fitted, key=lambda each: (each.bic, not each.is_own))


def _as_candidate(battery: Battery, fit: Fit) -> Candidate:
    specification = fit.specification
    ordinal = [family.items[family.is_ordinal] for family, _ in specification.table_spans]
    pairs = [battery.names(pair) for pair in sorted(specification.pairs)]
    return Candidate(
        fit.n_clusters,
        specification.n_traits,
        fit.is_skewed,
        battery.names(np.sort(np.concatenate([np.arange(0), *ordinal]))),
        tuple((first, second) for first, second in pairs),
        fit.n_parameters,
        fit.run.log_likelihood,
        fit.bic,
    )


def _verdict(battery: Battery, candidates: Sequence[Candidate]) -> str:
    best, least = candidates[0], CLEAR_LEAD * battery.model.design_effect
    rivals = [each for each in candidates if each.verdict != best.verdict]
    if not rivals or rivals[0].bic - best.bic < least:
        return UNCLEAR
    return best.verdict


def _picture(battery: Battery, fit: Fit) -> TraitPicture | None:
    specification = fit.specification
    assert isinstance(specification, TraitSpecification)
    if fit.run.has_collapsed:
        return None
    mixture, model, loadings = (
        specification.oriented(fit.run.mixture),
        battery.model,
        specification.loadings,
    )
    scores = fit.em.source.whole().posterior_means(mixture, specification.grid.points[:2])
    posteriors = MemorySource(battery.taken, 1, model.specification).posteriors(model.parameters)[0]
    rounded = np.round(scores[battery.dataset.places] / _SCORE_STEP)
    cells, places = np.unique(
        np.column_stack((posteriors.argmax(axis=1), rounded)), axis=0, return_inverse=True
    )
    cells[:, 1:] *= _SCORE_STEP
    weights = np.bincount(places.ravel(), battery.taken.weights)
    items = battery.dataset.schema.items_at(loadings.items)
    return TraitPicture(
        tuple(item.name for item in items),
        tuple(
            "" if at < 0 else str(item.levels[at])
            for item, at in zip(items, loadings.levels, strict=True)
        ),
        specification.standardised_loadings(mixture.values).T,
        np.column_stack((weights, cells.round(6)))[weights > 0],
    )
