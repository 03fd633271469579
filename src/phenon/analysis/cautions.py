"""What changes the reading of a fit: items that are related within clusters, and tiny clusters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from phenon._words import counted, listed, quoted
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import Information
from phenon.analysis.numeric_cautions import numeric_cautions
from phenon.analysis.related_items import telling_pairs
from phenon.analysis.trait_cautions import trait_cautions
from phenon.expectation.source import Source
from phenon.findings import Finding, caution, remedy, serious
from phenon.learn.identification import can_carry
from phenon.model.families.forest import Pair
from phenon.model.fitted import FittedModel
from phenon.model.scores import penalised_scores

_LEAST_EFFECT = 1.1
_FEWEST_DF = 8  # below which the US health statistics office asks for a review
_MOST_PAIRS = 3
_MOST_CHECKED_PARAMETERS = 150
_FEWEST_ROWS = 30
_SMALL_PART = 0.1  # of all rows where they are few, and of an even share where they are many


def with_cautions(model: FittedModel, source: Source) -> FittedModel:
    found = [
        *_unequal_weights(model),
        *_lone_psus(model, source),
        *_few_psus(model, source),
        *_unidentified(model, source),
        *numeric_cautions(model, source),
        *trait_cautions(model, source),
        *tiny_clusters(model),
    ]
    if model.settings.get("dependence") is None and (pairs := telling_pairs(model, source)):
        found.insert(0, _related_items(model, pairs))
    return replace(model, findings=[*model.findings, *found])


def _unequal_weights(model: FittedModel) -> list[Finding]:
    """Warn if unequal sampling weights may have made the criterion choose too many clusters.

    The criteria count every row of a weighted sample, which is more than the sample is worth.
    """
    effect, criterion = model.design_effect, model.settings.get("criterion", "bic")
    if not model.sampling or criterion == "cv":
        return []
    n_rows = max(model.n_rows_used / effect, 2.0)

    def score(row: Mapping[str, float]) -> float:
        scores = penalised_scores(row["log_likelihood"] / effect, n_rows, row["n_parameters"])
        return scores.get(criterion, scores["bic"])

    if (
        effect < _LEAST_EFFECT
        or (best := min(model.selection, key=score)["n_clusters"]) >= model.n_clusters
    ):
        return []
    message = (
        f"The weights are so unequal that the sample is worth about {n_rows:,.0f} rows. "
        f"Allowing for that, the criterion favours {counted(best, 'cluster')}, not "
        f"{model.n_clusters}. Compare the two, also by the Vuong test."
    )
    keeping = remedy(f"Keep the fit with {counted(best, 'cluster')}", adopt=int(best), names=None)
    return [serious("unequal-weights", message, _named(model.sampling.design.weights), keeping)]


def _lone_psus(model: FittedModel, source: Source) -> list[Finding]:
    """Say how the strata with one PSU were treated, and what that does to the errors."""
    if not model.sampling:
        return []
    dataset = source.whole().dataset
    if not (sample := dataset.sample) or sample.factors is not None or not sample.n_lone_psus:
        return []
    weights = dataset.row_weights
    found = (
        f"Only one PSU was sampled in {counted(sample.n_lone_psus, 'stratum', 'strata')} of "
        f"{model.sampling.design.strata!r}, with {sample.lone_part(weights):.1%} of the weight."
    )
    effect = (
        "So small a part is left out of the errors. That makes them too small by about 1% at "
        "most, or by more for a cluster or group that lies mainly in those strata."
    )
    if sample.centred_psus(weights).any():
        effect = (
            "Such a PSU is compared with the mean of all PSUs and adds no degree of freedom, so "
            "errors and intervals tend to be too large, the more so the more the strata differ."
        )
    message = f"{found} {effect} Merge each such stratum with a similar one."
    return [caution("lone-psus", message, _named(model.sampling.design.strata))]


def _named(column: object) -> list[str]:
    return [] if column is None else [str(column)]


def _few_psus(model: FittedModel, source: Source) -> list[Finding]:
    if not model.sampling:
        return []
    findings, dataset = [], source.whole().dataset
    if model.design_df < _FEWEST_DF:
        message = (
            f"The design has only {counted(model.design_df, 'degree')} of freedom, so errors and "
            "tests are unreliable, and no more terms than that can be tested together."
        )
        findings.append(caution("few-psus", message))
    if (groups := model.groups) and (sample := dataset.sample):
        codes, levels = dataset.numbers.codes(groups)[dataset.places], groups.levels
        if lone := [
            e for code, e in enumerate(levels) if sample.keep_rows(codes == code).is_one_psu
        ]:
            message = (
                f"The rows of {quoted(lone)} lie in a single PSU. The errors of such a group are "
                "far too small, and tests of it mean nothing. Merge it with another."
            )
            findings.append(caution("group-in-one-psu", message, [groups.name]))
    return findings


def _unidentified(model: FittedModel, source: Source) -> list[Finding]:
    """Warn if a model with dependent pairs or traits is not identified.

    These use up what few items can determine, which the check of a classical fit cannot see.
    """
    specification = model.specification
    if model.n_parameters > _MOST_CHECKED_PARAMETERS:
        return []
    if specification.n_traits:
        is_identified = can_carry(specification, model.n_clusters)
    else:
        is_identified = not specification.pairs or not _has_ridges(model, source)
    if is_identified:
        return []
    message = (
        "The model is not identified: other estimates fit equally well. "
        f"Use fewer clusters or {'traits' if specification.n_traits else 'pairs'}."
    )
    return [serious("not-identified", message)]


def _has_ridges(model: FittedModel, source: Source) -> bool:
    return bool(Information(FittedRows.of_source(model, source)).of_ridges().unknown.size)


def related_items_text(named: Sequence[Sequence[str]], n_clusters: int) -> str:
    """Say that some pairs of items, given by name, go together within the clusters."""
    worst = [quoted(pair) for pair in named[:_MOST_PAIRS]]
    which = f"{len(named)} pairs of items (such as {'; '.join(worst)})" if named[1:] else worst[0]
    message = f"{which} are related in a way that the model does not explain."
    return message + " Some clusters may only reflect such pairs." * (n_clusters > 1)


def _related_items(model: FittedModel, pairs: Sequence[Pair]) -> Finding:
    named = [[model.schema.items[item].name for item in pair] for pair in pairs]
    message = related_items_text(named, model.n_clusters)
    columns = dict.fromkeys(name for pair in named for name in pair)
    if not model.is_by_em:
        return serious("related-items", f"{message} A fit by EM can allow for them.", columns)
    return serious("related-items", message, columns, remedy("Allow for them", dependence=["auto"]))


def cluster_sizes(model: FittedModel) -> Sequence[int]:
    sizes = model.counts.clusters
    if model.method == "agglomerative":  # its counts may be those of a sample
        sizes = sizes * model.n_rows_used / sizes.sum()
    return [round(size) for size in sizes.tolist()]


def tiny_clusters(model: FittedModel) -> list[Finding]:
    few = min(_FEWEST_ROWS, math.ceil(_SMALL_PART * model.n_rows_used))
    least = max(few, math.ceil(_SMALL_PART * model.n_rows_used / model.n_clusters))
    tiny = [cluster for cluster, size in enumerate(cluster_sizes(model)) if size < least]
    if model.n_clusters == 1 or not tiny:
        return []
    which = f"Cluster {tiny[0]} is" if len(tiny) == 1 else f"Clusters {listed(tiny)} are"
    message = (
        f"{which} tiny, with under {counted(least, 'row')}. So few may be a chance grouping or "
        "errors in the data: look at the typical rows, and compare a fit with fewer clusters."
    )
    return [caution("tiny-clusters", message)]
