"""The clusters in words, and what speaks against them."""

import math
from collections.abc import Iterator

import numpy as np

from phenon._words import as_count, counted, listed, quoted
from phenon.analysis.evidence import Evidence
from phenon.analysis.inference.errors import error_warnings
from phenon.model.fitted import FittedModel
from phenon.report import overview, wording
from phenon.report.blocks import Block, Note, Section, guide, omission
from phenon.report.page.drawing import drawn
from phenon.report.plots.overview import shares

_FEWEST_ROWS = 30
_SMALL_PART = 0.1  # of all rows where they are few, and of an even share where they are many


def clusters(evidence: Evidence) -> Section:
    model = evidence.model
    how = (
        "A cluster is a group of rows with like answers. Each is described by the levels that "
        "are most clearly commoner in it than in all other rows."
    )
    blocks: list[Block] = [guide(how)]
    fit = [Note(" ".join(wording.fit_sentences(model)))]
    fit += [Note(each, "warning") for each in _warnings(evidence)]
    if model.n_clusters <= overview.MOST_CARDS:
        blocks += [*overview.descriptions(model), *_sizes(model), *fit]
    else:  # the list is long, and would bury the warnings
        blocks += [*_sizes(model), *fit, *overview.descriptions(model)]
    if evidence.digest is None:
        lacking = (
            "intervals, the quality of classification, residuals, and typical and unusual rows"
        )
        blocks.append(omission(f"This report was written without the data, so it lacks {lacking}."))
    return Section("The clusters", blocks)


def _sizes(model: FittedModel) -> list[Block]:
    return [drawn("The share of each cluster", shares, model)] if model.n_clusters > 1 else []


def _warnings(evidence: Evidence) -> Iterator[str]:
    model = evidence.model
    yield from model.warnings
    if evidence.errors is not None:
        yield from error_warnings(evidence.errors, model.warnings)
    if evidence.digest and not evidence.has_training_rows:
        yield (
            f"The {counted(evidence.digest.n_rows, 'row')} that this report was given are not "
            f"the {as_count(model.n_rows_used)} that the model was fitted to. What it says of "
            "classification, residuals, single rows and missing cells is about those given."
        )

    sizes = np.array([wording.size_of(model, each) for each in range(model.n_clusters)])
    few = min(_FEWEST_ROWS, math.ceil(_SMALL_PART * model.n_rows_used))
    least = max(few, math.ceil(_SMALL_PART * model.n_rows_used / model.n_clusters))
    if model.n_clusters > 1 and len(tiny := np.flatnonzero(sizes < least)):
        which = f"Cluster {tiny[0]} is" if len(tiny) == 1 else f"Clusters {listed(list(tiny))} are"
        yield (
            f"{which} tiny, with under {counted(least, 'row')}. So few may be a chance grouping or "
            "errors in the data: look at the typical rows, and compare a fit with fewer clusters."
        )

    if evidence.dependence and len(found := evidence.dependence.pairs.query("dependent")):
        first = quoted(found.iloc[0][["item_1", "item_2"]])
        pairs = f"{len(found)} pairs of items, above all {first}," if len(found) > 1 else first
        remedy = (
            "The model takes items to be independent within a cluster, so extra clusters may only "
            "reflect such pairs. Drop one item of a pair or combine the two, and see whether the "
            "clusters stay."
            if model.n_clusters > 1
            else "Try more clusters."
        )
        yield f"{pairs} are related in a way that the model does not explain. {remedy}"
