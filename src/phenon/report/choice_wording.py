"""What is said of the choice of the number of clusters: its sentences and its table."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from phenon._words import counted, listed
from phenon.model.fitted import FittedModel
from phenon.model.membership import Multilevel
from phenon.model.scores import CRITERIA, HIGHER_IS_BETTER
from phenon.report.tables import favourites
from phenon.report.wording import criterion_name, criterion_of, criterion_text, p_text, share_text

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


def one_group(model: FittedModel) -> list[str]:
    """What it means that one cluster was chosen, if it was."""
    if model.n_clusters > 1 or len(model.selection) == 1 or model.selected:
        return []
    if model.specification.pairs:
        return ["The data show no clusters: related pairs of items explain them better."]
    return ["The data give too little evidence for more than one group."]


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
