"""The headline of a fit, and the sentences that sum it up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from phenon._words import counted, listed
from phenon.model.fitted import FittedModel

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis


def is_about_clusters(analysis: Analysis) -> bool:
    """Whether the model is presented as clusters. One cluster with traits is not."""
    return not any(topic.phrases(analysis).replaces_clusters for topic in analysis.topics)


def headline(analysis: Analysis) -> str:
    model, phrases = analysis.model, [topic.phrases(analysis) for topic in analysis.topics]
    found = [each.found for each in phrases if each.found]
    if is_about_clusters(analysis):
        found.insert(0, counted(model.n_clusters, "cluster"))
    sizes = [
        counted(model.n_rows_used, model.case),
        *(each.size for each in phrases if each.size),
        counted(len(model.schema.items), "item"),
    ]
    return f"{listed(found)} in {listed(sizes)}"


def fit_sentences(analysis: Analysis) -> Iterator[str]:
    model, scores = analysis.model, analysis.model.scores
    yield (
        f"Log-likelihood {model.log_likelihood:,.2f} with "
        f"{counted(scores['n_parameters'], 'parameter')}; BIC {scores['bic']:,.1f}."
    )
    if not math.isnan(scores["relative_entropy"]):
        yield (
            f"Relative entropy {scores['relative_entropy']:.2f} "
            "(1 means that every row is assigned with certainty)."
        )
    for topic in analysis.topics:
        yield from topic.fit_sentences(analysis)
    yield from _on_the_method(model)
    yield from _on_the_starts(model)


def _on_the_method(model: FittedModel) -> Iterator[str]:
    scores = model.scores
    if "complexity" in scores:
        yield f"Stochastic complexity {scores['complexity']:.4f} bits a row."
    n_out = model.n_rows_used - model.counts.clusters.sum()
    if model.method in ("cumulative", "complexity") and n_out > 1e-9 * model.n_rows_used:
        yield f"Rejected, and so in no cluster: {counted(n_out, 'row')}."
    if "confidence" in scores:
        yield f"Rows joined their clusters with a mean confidence of {scores['confidence']:.2f}."
    if "n_effective_parameters" in scores:
        yield f"The criteria count {scores['n_effective_parameters']:,.1f} effective parameters."


def _on_the_starts(model: FittedModel) -> Iterator[str]:
    if model.n_clusters > 1 and len(model.starts) == 1:
        yield "The fit had a single start, so a better one may exist."
    elif model.n_clusters > 1 and model.starts:
        verdict = "replicated" if model.n_starts_at_best > 1 else "not replicated"
        yield (
            f"The best fit was {verdict}: {model.n_starts_at_best} of "
            f"{counted(len(model.starts), 'start')} reached it."
        )
    if searched := model.chosen_row.get("n_search_rows"):
        yield f"The starts searched a sample of {searched:,.0f} rows, and were finished on all."
