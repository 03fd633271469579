"""The assessment: how far to trust the clusters, and whether the rows differ by type or degree."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phenon._words import counted
from phenon.analysis.assessment.advice import RECOMMENDATIONS, STABLE, UNSTABLE, recommended
from phenon.model.assessment import (
    BOTH,
    DEGREES,
    NONE,
    TYPES,
    AssessmentRecord,
    Doubt,
)
from phenon.model.fitted import FittedModel
from phenon.report import wording
from phenon.report.blocks import Block, Grid, Note, Plots, Row, Section, drawn, guide
from phenon.report.formats import SCORE, TWO_PLACES
from phenon.report.layout.grids import MOST_TABLED_CLUSTERS, cluster_cell, finding_notes
from phenon.report.plots.candidates import plot_candidates
from phenon.report.plots.traits import MOST_LOADINGS, plot_loadings, plot_scores
from phenon.report.result_table import ResultTable, of_model
from phenon.report.text import aligned, wrapped
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis

_MOST_IN_A_TERMINAL = 4
_MEANINGS = {
    TYPES: "The rows seem to fall into distinct groups, so you may describe clusters as types.",
    DEGREES: "The rows seem to differ by degree and not in kind. Clusters can still be a useful "
    "summary, but report them as ranges on a scale, and do not claim that distinct types exist.",
    BOTH: "There seem to be distinct groups, within which the rows also differ by degree. Clusters "
    "alone would cut those groups into slices.",
    NONE: "There is no sign of groups or of a continuum, so do not report clusters.",
}
_DOUBTS = {
    Doubt.FEW_ITEMS: "The items are too few to tell types from degrees.",
    Doubt.SMALL_LEAD: "That is too close to call. More items or more rows could decide it.",
    Doubt.RUNAWAY: "But in that model the traits all but decide many answers, as clusters would. A "
    "distinct group, such as those to whom the questions do not apply, may be the cause.",
    Doubt.ONLY_SIMPLER: "But the lead comes from having fewer parameters, not from a closer fit. "
    "More items or more rows could decide it.",
}


def _record(model: FittedModel) -> AssessmentRecord:
    assert model.assessment is not None
    return model.assessment


def candidate_table(record: AssessmentRecord) -> pd.DataFrame:
    rows = [
        (
            e.structure,
            e.n_clusters,
            e.n_traits,
            len(e.pairs),
            e.n_parameters,
            e.log_likelihood,
            e.bic,
            e.is_own,
        )
        for e in record.candidates
    ]
    sizes = ["n_clusters", "n_traits", "n_pairs", "n_parameters"]
    return pd.DataFrame(rows, columns=["structure", *sizes, "log_likelihood", "bic", "assessed"])


def _stability_table(model: FittedModel) -> pd.DataFrame:
    return pd.DataFrame({"cluster": range(model.n_clusters), "jaccard": _record(model).stability})


def assessment_json(model: FittedModel) -> dict[str, Any] | None:
    if (record := model.assessment) is None:
        return None
    return {
        "verdict": record.verdict,
        "text": verdict_text(model),
        "candidates": candidate_table(record).to_dict("records"),
        "stability": record.stability,
        "n_rows": record.n_rows,
        "n_items": record.n_items,
    }


# The sentences


def verdict_text(model: FittedModel) -> str:
    """Say what was found, and what that means for the user's claims."""
    record = _record(model)
    best, rival = record.best, record.rival
    n_models = counted(len(record.candidates), "model")
    parts = [f"Of {n_models}, that with {best.description} has the lowest BIC."]
    if rival:
        lag = rival.bic - best.bic
        parts.append(f"The best of another kind, with {rival.description}, is {lag:,.0f} behind.")
    return " ".join([*parts, _meaning(model)])


def _meaning(model: FittedModel) -> str:
    record, has_clusters = _record(model), model.n_clusters > 1
    if record.doubt:
        advice = " Present the clusters as a summary, and not as proof that types exist."
        return _DOUBTS[record.doubt] + advice * has_clusters
    if record.verdict == TYPES and record.best.n_clusters < model.n_clusters and recommended(model):
        return (
            "The rows seem to fall into distinct groups, but into fewer than the "
            f"{model.n_clusters} clusters of this fit. Describe only that model's as types."
        )
    if record.verdict == NONE and record.best.pairs:
        return (
            "Items go together in pairs, and that explains the rows better than groups or a "
            "continuum do. If only some of the items belong to one topic, fit those alone."
        )
    if record.verdict == DEGREES and not has_clusters:
        return "The rows seem to differ by degree and not in kind, so report scores and not types."
    return _MEANINGS[record.verdict]


def _scope(model: FittedModel) -> str:
    """Say which rows and items the candidates were fitted to, unless they are those of the fit."""
    record, parts = _record(model), []
    if record.is_sample:
        parts.append(
            f"These models were fitted to only {counted(round(record.n_rows), 'row')} and "
            f"{counted(record.n_items, 'item')}, so their figures are not those of the fit."
        )
    if model.membership.varies_by_row:
        parts.append("They leave out covariates, groups and labels, which only clusters could use.")
    return " ".join(parts)


def _grade(index: float) -> str:
    return "stable" if index >= STABLE else "doubtful" if index >= UNSTABLE else "unstable"


def _stability_note(analysis: Analysis) -> str:
    return (
        "Stability is a cluster's mean overlap (Jaccard index) with its nearest match in "
        f"{_record(analysis.model).n_resamples} fresh searches on resampled rows. From {STABLE} a "
        f"cluster counts as stable, and under {UNSTABLE} as unstable. Slices of a continuum can be "
        "stable too."
    )


def _candidate_note(analysis: Analysis) -> str:
    how = (
        "Each model was fitted by a quick search, and a lower BIC is better. A trait is a "
        "continuous scale on which the rows differ. This is evidence, and not proof."
    )
    return f"{how} {_scope(analysis.model)}".strip()


CANDIDATES = ResultTable(
    "candidates",
    "Models with clusters, traits or both, compared by BIC",
    of_model(lambda model: candidate_table(_record(model))),
    note=_candidate_note,
    formats={"log_likelihood": SCORE, "bic": SCORE},
    has_own_section=True,
)
STABILITY = ResultTable(
    "stability",
    "Stability of the clusters in resampled rows",
    of_model(_stability_table),
    applies=lambda analysis: analysis.model.n_clusters > 1,
    note=_stability_note,
    formats={"jaccard": TWO_PLACES},
    has_own_section=True,
)


def _methods(analysis: Analysis) -> Iterator[str]:
    model, record = analysis.model, _record(analysis.model)
    sample = f" to {record.n_rows:,.0f} rows and {record.n_items} items" * record.is_sample
    rival = record.rival
    against = f", against {rival.bic:,.1f} with {rival.description}" if rival else ""
    yield (
        "To tell types from degrees, models with clusters, with up to three latent traits and "
        f"with both were fitted{sample}; BIC was lowest with {record.best.description} "
        f"({record.best.bic:,.1f}{against})."
    )
    if model.n_clusters > 1:
        yield (
            f"In {record.n_resamples} bootstrap samples, the clusters' mean Jaccard indices "
            f"(Hennig 2007) ran from {record.stability.min():.2f} to "
            f"{record.stability.max():.2f}."
        )


def _stability_sentence(model: FittedModel) -> str:
    indices = _record(model).stability
    if model.n_clusters <= MOST_TABLED_CLUSTERS:
        each = ", ".join(f"{index:.2f}" for index in indices)
        return f"Stability of each cluster in resampled rows: {each} (from {STABLE} is stable)."
    return f"{(indices >= STABLE).sum()} of the {len(indices)} clusters are stable."


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    model, record = analysis.model, _record(analysis.model)
    shown = [e for at, e in enumerate(record.candidates) if at < _MOST_IN_A_TERMINAL or e.is_own]
    rows = [[f"  {e.title}" + " (yours)" * e.is_own, f"BIC {e.bic:,.1f}"] for e in shown]
    after = [_scope(model), _stability_sentence(model) if model.n_clusters > 1 else ""]
    yield [
        wrapped(f"Types or degrees? Verdict: {record.verdict}. {verdict_text(model)}"),
        *aligned(rows, "<>"),
        *map(wrapped, filter(None, after)),
    ]


def _workbook_notes(analysis: Analysis) -> Iterator[tuple[str, str]]:
    yield f"Verdict: {_record(analysis.model).verdict}", verdict_text(analysis.model)


# The page


def _verdict_blocks(analysis: Analysis) -> list[Block]:
    model = analysis.model
    return [Note(verdict_text(model), "verdict", f"Verdict: {_record(model).verdict}.")]


def _opening(analysis: Analysis) -> Section:
    model, findings = analysis.model, analysis.findings_with_checks
    advice = [each for each in findings if each.code in RECOMMENDATIONS]
    blocks = [*_verdict_blocks(analysis), *finding_notes(findings, "serious", model)]
    blocks += [*finding_notes(advice, "caution", model), *finding_notes(advice, "note", model)]
    if model.n_clusters == 1:
        return Section("How far to trust the fit", blocks)
    if model.n_clusters <= MOST_TABLED_CLUSTERS:
        indices = _record(model).stability
        header: Row = ["Cluster", *(cluster_cell(model, each) for each in range(model.n_clusters))]
        rows = [["Stability", *(f"{each:.2f}" for each in indices)], ["", *map(_grade, indices)]]
        blocks.append(Grid(header, rows, ruled=[0]))
    else:
        blocks.append(Note(_stability_sentence(model)))
    return Section("How far to trust the clusters", [*blocks, guide(_stability_note(analysis))])


def _evidence(analysis: Analysis) -> Section:
    model, record = analysis.model, _record(analysis.model)
    rows = [
        [
            each.title + " (yours)" * each.is_own,
            *CANDIDATES.texts(each._asdict(), "log_likelihood", "bic"),
            f"{each.n_parameters:,}",
        ]
        for each in record.candidates
    ]
    blocks: list[Block] = [
        guide(_candidate_note(analysis)),
        drawn("How far each model's BIC is above the best", plot_candidates, record.candidates),
        Grid(
            ["Model", "Log-likelihood", "BIC", "Parameters"], rows, marked=[0], folded="The figures"
        ),
    ]
    # A model that has traits shows its own loadings and scores.
    if record.picture and record.verdict != NONE and not model.specification.n_traits:
        blocks += _pictures(model, record)
    if model.n_clusters > MOST_TABLED_CLUSTERS:
        by_cluster: list[Row] = [
            [cluster_cell(model, k), f"{e:.2f}", _grade(e)] for k, e in enumerate(record.stability)
        ]
        blocks.append(
            Grid(
                ["Cluster", "Stability", ""],
                by_cluster,
                "<><",
                folded="The stability of each cluster",
            )
        )
    return Section("Types or degrees", blocks)


def _pictures(model: FittedModel, record: AssessmentRecord) -> list[Block]:
    assert record.picture is not None
    items, levels, loadings, cells = record.picture
    shown = np.sort(np.argsort(-(loadings**2).sum(axis=1), kind="stable")[:MOST_LOADINGS])
    titles = [
        wording.item_title(model, items[at]) + f": {levels[at]}" * bool(levels[at]) for at in shown
    ]
    weights, clusters, scores = cells[:, 0], cells[:, 1].astype(np.intp), cells[:, 2:]
    how = (
        "These two pictures come from the best model that has traits and no clusters. Types "
        "show as separate lumps of scores, and slices of a continuum as bands of colour that cut "
        "through one lump. A loading says how closely an item follows a trait."
    )
    plots = [
        drawn(
            "The rows' scores on the best traits, by cluster",
            plot_scores,
            model,
            scores,
            clusters,
            weights,
            title="Trait scores",
        ),
        drawn(
            "The items' loadings on the best traits",
            plot_loadings,
            titles,
            loadings[shown],
            title="Loadings",
        ),
    ]
    return [guide(how), Plots(plots)]


def _is_assessed(analysis: Analysis) -> bool:
    return analysis.model.assessment is not None


OPENING = Topic(applies=_is_assessed, notebook=_verdict_blocks, sections=(_opening,))
TOPIC = Topic(
    applies=_is_assessed,
    tables=(CANDIDATES, STABILITY),
    summary=_summary,
    sections=(_evidence,),
    methods=_methods,
    workbook_notes=_workbook_notes,
)
