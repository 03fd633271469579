"""The sentences and formatted figures that the summary and the page share."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from phenon._words import counted, listed, quoted
from phenon.analysis.cautions import cluster_sizes
from phenon.analysis.contrasts import contrasts
from phenon.data.kinds import Kinds, is_rating_scale
from phenon.data.schema import Kind, Role, Schema, group_by_reason
from phenon.model.families import Correlated, Gaussian
from phenon.model.fitted import FittedModel, Sampling
from phenon.model.membership import Multilevel
from phenon.model.moments import moments
from phenon.model.scores import CRITERIA, HIGHER_IS_BETTER
from phenon.report.blocks import Trait
from phenon.report.tables import favourites, reference_levels

_CRITERION_NAMES = {
    "complexity": "stochastic complexity",
    "cs": "Cheeseman-Stutz score",
    "cv": "cross-validated log-likelihood",
}
USUAL_CRITERIA = ("aic", "bic", "sabic", "caic")
_TESTS = {
    "vuong_p_value": "the Vuong test",
    "vuong_p_value_mplus": "the VLMR test",
    "bootstrap_p_value": "the bootstrap test",
}
_IN_A_TERMINAL = ("vuong_p_value", "bootstrap_p_value")  # which is narrow
P_VALUES = {
    "vuong_p_value": "Vuong p",
    "vuong_p_value_mplus": "VLMR p",
    "vuong_adjusted_p_value_mplus": "LMR p",
    "bootstrap_p_value": "bootstrap p",
}
_MOST_CONTRASTS = 4
_MOST_DECIMALS = 9
_AUTO_KINDS = "--kinds auto (in Python, kinds='auto')"

_STRENGTHS = {0.5: "strong", 0.3: "moderate", 0.1: "weak", 0.0: "slight"}  # after Cohen

NO_PAIRS = "No pair of items goes together beyond the clusters."


def one_group(model: FittedModel) -> list[str]:
    """What it means that one cluster was chosen, if it was."""
    if model.n_clusters > 1 or len(model.selection) == 1 or model.selected:
        return []
    if model.specification.pairs:
        return ["The data show no clusters: related pairs of items explain them better."]
    return ["The data give too little evidence for more than one group."]


def strength_text(strength: float) -> str:
    word = next(word for least, word in _STRENGTHS.items() if round(strength, 2) >= least)
    return f"{word} ({strength:.2f})"


def headline(model: FittedModel) -> str:
    found = counted(model.n_clusters, "cluster")
    sizes = [counted(model.n_rows_used, model.case), counted(len(model.schema.items), "item")]
    if model.is_panel:
        sizes.insert(1, counted(len(model.schema.outside[0].levels), "wave"))
    if multilevel := model.membership.find(Multilevel):
        found += f" and {counted(multilevel.n_group_clusters, 'group cluster')}"
        sizes.insert(1, counted(multilevel.n_groups, "group"))
    return f"{found} in {listed(sizes)}"


def group_choice_sentence(model: FittedModel, multilevel: Multilevel) -> str:
    if len(rows := multilevel.selection) == 1:
        return "No other number of group clusters was tried."
    criterion = criterion_of(model) if criterion_of(model) in rows[0] else "bic"
    return (
        f"Of {len(rows)} numbers of group clusters tried with "
        f"{counted(rows[0]['n_clusters'], 'cluster')}, {multilevel.n_group_clusters} has the "
        f"lowest {criterion_name(criterion)}, in which N is the groups."
    )


def group_selection_cells(multilevel: Multilevel) -> list[list[str]]:
    lines = [
        [
            f"{row['n_group_clusters']}",
            f"{row['log_likelihood']:,.2f}",
            f"{row['n_parameters']:,}",
            *(criterion_text(row[each], each) for each in ("aic", "bic")),
            share_text(row["smallest_share"]),
        ]
        for row in multilevel.selection
    ]
    return [["group clusters", "log-likelihood", "parameters", "AIC", "BIC", "smallest"], *lines]


def fit_sentences(model: FittedModel) -> list[str]:
    scores = model.scores
    sentences = [
        f"Log-likelihood {model.log_likelihood:,.2f} with "
        f"{counted(scores['n_parameters'], 'parameter')}; BIC {scores['bic']:,.1f}."
    ]
    if not math.isnan(scores["relative_entropy"]):
        sentences.append(
            f"Relative entropy {scores['relative_entropy']:.2f} "
            "(1 means that every row is assigned with certainty)."
        )
    if (gaussian := model.specification.find(Gaussian)) and model.n_clusters > 1:
        criterion, other = criterion_of(model), "equal" if gaussian.varies[0] else "varying"
        sentence = f"The Gaussian items have {variances_text(model)}"
        if gaussian.lead is not None:
            behind = criterion_text(gaussian.lead, criterion)
            sentence += f"; {other} ones are {behind} behind in {criterion_name(criterion)}"
        sentences.append(f"{sentence}.")
    if model.sampling:
        sentences.append(design_sentence(model.sampling))
    if "complexity" in scores:
        sentences.append(f"Stochastic complexity {scores['complexity']:.4f} bits a row.")
    n_out = model.n_rows_used - model.counts.clusters.sum()
    if model.method in ("cumulative", "complexity") and n_out > 1e-9 * model.n_rows_used:
        sentences.append(f"Rejected, and so in no cluster: {counted(n_out, 'row')}.")
    if "confidence" in scores:
        sentences.append(
            f"Rows joined their clusters with a mean confidence of {scores['confidence']:.2f}."
        )
    if "n_effective_parameters" in scores:
        sentences.append(
            f"The criteria count {scores['n_effective_parameters']:,.1f} effective parameters."
        )
    if model.n_clusters > 1 and len(model.starts) == 1:
        sentences.append("The fit had a single start, so a better one may exist.")
    elif model.n_clusters > 1 and model.starts:
        verdict = "replicated" if model.n_starts_at_best > 1 else "not replicated"
        sentences.append(
            f"The best fit was {verdict}: {model.n_starts_at_best} of "
            f"{counted(len(model.starts), 'start')} reached it."
        )
    if searched := model.chosen_row.get("n_search_rows"):
        sentences.append(
            f"The starts searched a sample of {searched:,.0f} rows, and were finished on all."
        )
    return sentences


def design_sentence(sampling: Sampling) -> str:
    design = sampling.design
    named = {"sampling weights": design.weights, "strata": design.strata, "PSUs": design.psu}
    parts = [f"{what} ({name})" for what, name in named.items() if name is not None]
    if design.replicates:
        n_given = counted(len(design.replicates), "replicate weight")
        parts.append("a jackknife" if design.is_jackknifed else n_given)
    effect = f"; the weights' design effect is {sampling.effect:.2f}" * (design.weights is not None)
    return f"The survey design has {listed(parts)}{effect}."


def criterion_of(model: FittedModel) -> str:
    return "complexity" if "complexity" in model.scores else model.settings.get("criterion", "bic")


def criterion_name(criterion: str) -> str:
    return _CRITERION_NAMES.get(criterion, criterion.upper())


def criterion_title(criterion: str) -> str:
    name = criterion_name(criterion)
    return name[0].upper() + name[1:]


def choice_sentence(model: FittedModel) -> str:
    criterion, tried = criterion_of(model), model.selection
    if model.method == "cumulative":
        return "Rows founded the clusters as they arrived."
    if len(tried) == 1 and model.settings.get("n_clusters") == "auto":
        return "The search saw no other number of clusters."
    if len(tried) == 1:
        return "The number of clusters was given, not chosen."
    if model.selected:
        row = next(row for row in tried if row["n_clusters"] == model.selected)
        lag = criterion_text(abs(row[criterion] - model.chosen_row[criterion]), criterion)
        return (
            f"Of {len(tried)} numbers of clusters tried, {model.n_clusters} was adopted by the "
            f"user. It is {lag} behind {model.selected}, which has the best "
            f"{criterion_name(criterion)}."
        )
    sign = -1 if criterion in HIGHER_IS_BETTER else 1
    sentence = (
        f"Of {len(tried)} numbers of clusters tried, {model.n_clusters} has the "
        f"{'highest' if sign < 0 else 'lowest'} {criterion_name(criterion)}"
    )
    rivals = [row for row in tried if row["n_occupied"] == row["n_clusters"] != model.n_clusters]
    if len(rivals) < len(tried) - 1:
        sentence += " among those without an empty cluster"
    if rivals:
        second = min(rivals, key=lambda row: sign * row[criterion])
        gap = abs(second[criterion] - model.chosen_row[criterion])
        sentence += f"; {second['n_clusters']} comes next, {criterion_text(gap, criterion)} behind"
    return sentence + (", all without the covariates." if model.own_scores else ".")


def disagreement(model: FittedModel) -> list[str]:
    """A sentence, if the usual criteria or the tests would choose otherwise."""
    criterion, by_number = criterion_of(model), defaultdict(list)
    for name, number in favourites(model).items() if criterion in CRITERIA else ():
        if name in (*USUAL_CRITERIA, criterion):
            by_number[number].append(criterion_name(name))
    for column, name in _TESTS.items():
        if last := _last_significant(model, column):
            by_number[last].append(name)
    if len(by_number) < 2:
        return []
    most = model.selection[-1]["n_clusters"]
    parts = [
        f"{number}{' or more' * (number == most)} by {listed(names)}"
        for number, names in sorted(by_number.items())
    ]
    return [f"The criteria disagree: {'; '.join(parts)}. Compare those solutions by their meaning."]


def _last_significant(model: FittedModel, column: str) -> int | None:
    """Going up, the number of clusters before the first test that fails at 5%."""
    tested = [row for row in model.selection if not math.isnan(row.get(column, math.nan))]
    if len(model.selection) < 2 or not tested:
        return None
    failed = (row["n_clusters"] - 1 for row in tested if row[column] > 0.05)
    return int(next(failed, tested[-1]["n_clusters"]))


def nearest_rows(model: FittedModel, most: int) -> list[Mapping[str, float]]:
    """The rows of the selection around the chosen one."""
    nearest = sorted(model.selection, key=lambda row: abs(row["n_clusters"] - model.n_clusters))
    return sorted(nearest[:most], key=lambda row: row["n_clusters"])


def selection_cells(
    rows: Sequence[Mapping[str, float]], criteria: Sequence[str]
) -> list[list[str]]:
    """A header and a line of text for each row."""
    header = [
        "clusters",
        "log-likelihood",
        "parameters",
        *(each if each == "complexity" else each.upper() for each in criteria),
    ]
    tests = [name for name in P_VALUES if all(name in row for row in rows)]
    tests = [name for name in tests if len(criteria) > 1 or name in _IN_A_TERMINAL]
    header += map(P_VALUES.__getitem__, tests)
    lines = [[*header, "entropy", "smallest", "starts at best"]]
    for row in rows:
        entropy = row["relative_entropy"]
        lines.append(
            [
                f"{row['n_clusters']}",
                f"{row['log_likelihood']:,.2f}",
                f"{row['n_parameters']:,}",
                *(criterion_text(row[criterion], criterion) for criterion in criteria),
                *(p_text(row[name]) for name in tests),
                "" if math.isnan(entropy) else f"{entropy:.2f}",
                share_text(row["smallest_share"]),
                f"{row['n_starts_at_best']} of {row['n_starts']}",
            ]
        )
    return lines if any(row["n_starts"] for row in rows) else [line[:-1] for line in lines]


def criterion_text(value: float, criterion: str) -> str:
    return f"{value:.4f}" if criterion == "complexity" else f"{value:,.1f}"


def p_text(p_value: float, equals: str = "") -> str:
    if math.isnan(p_value):
        return ""
    return "<\N{NO-BREAK SPACE}0.001" if p_value < 0.0005 else f"{equals}{p_value:.3f}"


def finite_text(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "\N{EN DASH}"


def interval_text(lower: float, upper: float) -> str:
    return "" if math.isnan(lower) else f"{lower:.2f}\N{EN DASH}{upper:.2f}"


def share_text(share: float) -> str:
    return "< 0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def size_of(model: FittedModel, cluster: int) -> int:
    return cluster_sizes(model)[cluster]


def size_text(model: FittedModel, cluster: int) -> str:
    return f"about {counted(size_of(model, cluster), 'person-wave' if model.is_panel else 'row')}"


def term_text(term: str) -> str:
    """``Age=> 60`` would read as 60 or more."""
    return term.replace("=", ": ", 1)


def references_text(coefficients: pd.DataFrame) -> list[str]:
    """A sentence, if any covariate has levels."""
    parts = [f"{level} for {name}" for name, level in reference_levels(coefficients).items()]
    which = "level is" if len(parts) == 1 else "levels are"
    return [f"The reference {which} {listed(parts, 20)}."] if parts else []


def item_title(model: FittedModel, name: str) -> str:
    """The user's label, or else the name with the question where the file has it."""
    question = model.reading.questions.get(name) if model.reading else None
    return item_label(model, name, f"{name}. {question}" if question else name)


def item_label(model: FittedModel, name: str, otherwise: str | None = None) -> str:
    return (model.reading and model.reading.item_labels.get(name)) or otherwise or name


def item_in_prose(model: FittedModel, item: int) -> str:
    """In quotation marks, if it is more than one word."""
    label = item_label(model, model.schema.items[item].name)
    return f"“{label}”" if " " in label else label


def cluster_tag(model: FittedModel, cluster: int) -> str:
    return f"{cluster} {model.cluster_names.get(cluster, '')}".rstrip()


def cluster_title(model: FittedModel, cluster: int) -> str:
    name = model.cluster_names.get(cluster)
    return f"Cluster {cluster}" + (f", {name}" if name else "")


def level_text(model: FittedModel, item: int, level: int) -> tuple[str, str]:
    """The item's name, and the level's."""
    name, levels = item_title(model, model.schema.items[item].name), model.schema.items[item].levels
    if level == len(levels):
        return name, "(missing)"
    if model.reading and model.reading.baskets:
        return name, "present" if levels[level] else "absent"
    is_tick = model.reading and model.schema.items[item].name in model.reading.tick_boxes
    return name, "ticked" if is_tick and name.endswith(str(levels[level])) else str(levels[level])


def number_form(model: FittedModel, item: int, extra_digits: int = 0) -> Callable[[float], str]:
    """How to write a numeric item's values: to about a tenth of its spread within the clusters."""
    spread = (
        moments(model).deviations[model.schema.numeric.searchsorted(item)] @ model.mixture.shares
    )
    decimals = extra_digits - math.floor(math.log10(spread / 5))
    form = f",.{max(decimals, 0)}f" if -_MOST_DECIMALS < decimals <= _MOST_DECIMALS else ".6g"
    return lambda number: format(number, "z" + form)


def contrast_cells(model: FittedModel, cluster: int) -> list[Trait]:
    traits = []
    for item, level, inside, outside in contrasts(model, cluster, _MOST_CONTRASTS):
        if level is None:
            name, text = item_title(model, model.schema.items[item].name), number_form(model, item)
            traits.append(Trait(name, None, text(inside), text(outside)))
        else:
            traits.append(Trait(*level_text(model, item, level), f"{inside:.0%}", f"{outside:.0%}"))
    return traits


def variances_text(model: FittedModel) -> str | None:
    """Of the Gaussian items."""
    if (gaussian := model.specification.find(Gaussian)) is None:
        return None
    what = "variances and covariances" if isinstance(gaussian, Correlated) else "variances"
    if gaussian.varies.all() or not gaussian.varies.any():
        how = "free in each cluster" if gaussian.varies[0] else "equal in all clusters"
        return f"{what} that are {how}"
    equal = quoted(model.schema.items[item].name for item in gaussian.items[~gaussian.varies])
    return f"variances that are free in each cluster, but for {equal}"


def schema_notes(schema: Schema, *, could_have_kinds: bool = False) -> list[str]:
    notes = []
    groups = group_by_reason(schema.ignored)
    groups.pop(Role.LATER_WAVE, None)
    if groups:
        parts = [f"{quoted(names)} ({reason})" for reason, names in groups.items()]
        notes.append(f"Set aside: {'; '.join(parts)}.")
    by_kind = {kind: [schema.items[item].name for item in schema.of_kind(kind)] for kind in Kind}
    if len(by_kind[Kind.NOMINAL]) < len(schema.items):
        parts = [f"{quoted(names)} ({kind})" for kind, names in by_kind.items() if names]
        notes.append(f"Kinds of item: {'; '.join(parts)}.")
    if binned := [item for item in schema.items if item.bins and not item.is_numeric]:
        sizes = sorted({len(item.levels) for item in binned})
        notes.append(
            f"Cut into {listed(sizes, last='or')} quantile bins: "
            f"{quoted(item.name for item in binned)}. See --bins and --categorical."
            + f" To model the numbers themselves, use {_AUTO_KINDS}."
            * could_have_kinds
        )
    if could_have_kinds and (scales := [e.name for e in schema.items if is_rating_scale(e)]):
        notes.append(
            f"The levels of {quoted(scales, 3)} seem to have an order, which the model ignores. "
            f"To use it, add {_AUTO_KINDS}."
        )
    return notes


def data_notes(model: FittedModel) -> list[str]:
    could_have_kinds = (model.is_by_em or model.method == "cem") and not model.settings.get("kinds")
    notes = schema_notes(model.schema, could_have_kinds=could_have_kinds)
    are_all_nominal = len(model.schema.of_kind(Kind.NOMINAL)) == len(model.schema.items)
    if model.settings.get("kinds") and are_all_nominal:
        notes.append("Kinds of item: all are nominal.")
    kinds = Kinds.of(model.settings.get("kinds"))
    if unordered := [e.name for e in model.schema.items if kinds.was_left_nominal(e)]:
        notes.append(
            f"The criterion preferred free probabilities to the order of {quoted(unordered)}."
        )
    if (link := model.schema.link) and link.waves[1:]:
        notes.append("Each item has the name of its column at the first wave.")
    if model.sampling and (scale := model.sampling.inferred_scale):
        notes.append(
            f"Inferred a multiplier of {scale:.4g} for the replicates' squared deviations. If the "
            "survey's manual gives another, pass it with --replicate-scale."
        )
    return [*(model.reading.notes if model.reading else ()), *notes]
