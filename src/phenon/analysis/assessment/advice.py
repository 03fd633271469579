"""What follows from an assessment: one recommendation, and a warning of unstable clusters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phenon._words import counted, listed
from phenon.analysis.assessment.battery import order_of
from phenon.analysis.cautions import related_items_text
from phenon.analysis.related_items import items_to_check
from phenon.data.variables.schema import Kind
from phenon.findings import Finding, Remedy, caution, note, remedy, serious
from phenon.model.assessment import BOTH, CLEAR_LEAD, DEGREES, Candidate
from phenon.model.fitted import FittedModel

UNSTABLE, STABLE = 0.6, 0.75  # in the mean Jaccard index (Hennig 2007)
RECOMMENDATIONS = ("continuum", "related-items", "better-structure", "closer-fit")
_MOST_NAMED_PAIRS = 6  # in a remedy; more are searched for afresh
CODES = (*RECOMMENDATIONS, "unstable-clusters")


def with_advice(model: FittedModel) -> FittedModel:
    """Put the findings of a model's assessment in place of the quicker hints that it answers."""
    new = [*_recommendation(model), *_unstable(model)]
    answered = {*CODES, *["correlated-items"] * any(each.code == "continuum" for each in new)}
    n_general = model.n_general_findings
    general, own = model.findings[:n_general], model.findings[n_general:]
    return replace(model, findings=[*general, *new, *(e for e in own if e.code not in answered)])


def recommended(model: FittedModel) -> Candidate | None:
    """Return the best candidate, if it is clearly better than the model and is of another kind."""
    assert model.assessment is not None
    best, own = model.assessment.best, model.assessment.own
    if own is None or best.runs_away or own.bic - best.bic < CLEAR_LEAD * model.design_effect:
        return None
    # What the fit has searched for in full, it knows better than a quick search does.
    if model.settings.get("dependence") == "auto":
        own = own._replace(pairs=best.pairs)
    was_tried = best.n_clusters in model.solutions or model.assessment.is_sample
    return None if was_tried and best.differs_only_in_clusters(own) else best


def options_for(model: FittedModel, candidate: Candidate) -> dict[str, Any]:
    """Give the settings by which a full fit gets a candidate's structure.

    The keys are fields of a study. ``ordinal`` lists the items to add, and ``dependence`` is a list
    of pairs, or "auto" where the candidate saw only some of the items.
    """
    assert model.assessment is not None
    schema, seen = model.schema, set(items_to_check(model).tolist())
    has_unseen, free = len(seen) < len(schema.items), set(model.specification.free_items)
    ordinal = [
        item.name
        for position, item in enumerate(schema.items)
        if item.kind != Kind.ORDINAL and candidate.ordinal
        if item.name in candidate.ordinal
        or (position not in seen and order_of(model, item) is not None)
    ]
    pairs = [pair for pair in candidate.pairs if free.isdisjoint(map(schema.position_of, pair))]
    # All the rows may support more clusters than a sample does.
    is_open = model.assessment.is_sample and candidate.n_clusters > 1
    return {
        "clusters": None if is_open else candidate.n_clusters,
        "traits": candidate.n_traits or None,
        "trait_shape": "skewed" if candidate.is_skewed else None,
        "loadings": None,
        "ordinal": ordinal,
        "dependence": ("auto" if has_unseen else pairs) if pairs else None,
        "association": None,
        **(
            {"reference_cluster": 0}
            if model.study.reference_cluster >= candidate.n_clusters
            else {}
        ),
        **({"covariances": None} if candidate.n_traits else {}),
    }


def loss_without_clusters(model: FittedModel, candidate: Candidate) -> str:
    """Say in a further sentence if a candidate has no clusters for the study's other columns."""
    study = model.study
    if candidate.n_clusters > 1 or not (study.covariates or study.outcomes or study.groups):
        return ""
    loss = " That model has no clusters to compare on covariates, groups or outcomes."
    return f"{loss} Relate those to its trait scores instead." if candidate.n_traits else loss


def _recommendation(model: FittedModel) -> Iterator[Finding]:
    if (best := recommended(model)) is None:
        return
    assert model.assessment is not None
    own, verdict = model.assessment.own, model.assessment.verdict
    assert own is not None
    without = " without the covariates, groups and labels" * model.membership.varies_by_row
    evidence = (
        f"model with {best.description} fits the items better, by {own.bic - best.bic:,.0f} in "
        f"BIC{without}.{loss_without_clusters(model, best)}"
    )
    remedies = _remedies(model, best)
    has_too_many = own.n_clusters > best.n_clusters
    if has_too_many and verdict in (DEGREES, BOTH):
        which = "The clusters" if verdict == DEGREES else "Some clusters"
        message = f"{which} may be only slices of a continuum. A {evidence}"
        yield serious("continuum", message, (), *remedies)
    elif new := [each for each in best.pairs if each not in own.pairs]:
        message = f"{related_items_text(new, own.n_clusters)} A {evidence}"
        yield serious(
            "related-items", message, dict.fromkeys(e for pair in new for e in pair), *remedies
        )
    elif has_too_many or best.verdict != own.verdict:
        yield caution("better-structure", f"A {evidence}", (), *remedies)
    else:
        yield note("closer-fit", f"A {evidence}", (), *remedies)


def _remedies(model: FittedModel, best: Candidate) -> list[Remedy]:
    """Offer the candidate by its own options, where those can simply be added to the study."""
    if model.known or model.study.structure:
        return []
    by_itself = remedy(
        "Let the assessment choose the model", structure="auto", adopt=None, names=None
    )
    options = options_for(model, best)
    if options["dependence"] and model.study.dependence not in ((), ("auto",)):
        return [by_itself]
    ordinal = options.pop("ordinal")
    if len(ordinal) == len(model.schema.items):
        options |= {"kinds": "ordinal"}
    elif ordinal:
        options |= {"ordinal": ordinal}
    if pairs := options["dependence"]:
        can_name = (
            pairs != "auto" and len(pairs) <= _MOST_NAMED_PAIRS and not model.study.dependence
        )
        options["dependence"] = list(map("+".join, pairs)) if can_name else ["auto"]
    options |= {"adopt": None, "names": None}
    return [remedy("Use that model", **options), by_itself]


def _unstable(model: FittedModel) -> Iterator[Finding]:
    assert model.assessment is not None
    if not len(clusters := np.flatnonzero(model.assessment.stability < UNSTABLE).tolist()):
        return
    which = (
        f"Cluster {clusters[0]} does" if len(clusters) == 1 else f"Clusters {listed(clusters)} do"
    )
    message = (
        f"{which} not come back when the rows are resampled: the mean overlap in "
        f"{counted(model.assessment.n_resamples, 'fresh search', 'fresh searches')} was under "
        f"{UNSTABLE}. Do not rest a claim on such a cluster, and compare a fit with fewer."
    )
    yield caution("unstable-clusters", message)
