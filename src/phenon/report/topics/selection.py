"""The choice of the number of clusters: the criteria, the tests and the starts."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import softmax

from phenon._arrays import Floats, Ints
from phenon._checks import is_auto
from phenon._words import as_count, listed
from phenon.io.writing.xlsx import Sheet
from phenon.learn.choosing import criterion_loss, lowest
from phenon.model.fitted import FittedModel, Start
from phenon.model.scores import CRITERIA, HIGHER_IS_BETTER
from phenon.report import wording
from phenon.report.blocks import Block, Note, Section, drawn, guide, omission
from phenon.report.formats import INTEGER, P_VALUE, PERCENT, TWO_PLACES, WHOLE, criterion_format
from phenon.report.layout import sheets
from phenon.report.layout.grids import selection_grid
from phenon.report.plots import style
from phenon.report.plots.style import FAINT, GREY, INK, SIZE, NewAxes
from phenon.report.result_table import ResultTable, of_model
from phenon.report.text import aligned, wrapped
from phenon.report.topics.checks import notes_on_fit
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_USUAL_CRITERIA = ("aic", "bic", "sabic", "caic")
_DEVIANCES = (*_USUAL_CRITERIA, "icl")  # on one scale
_P_VALUES = {
    "vuong_p_value": "Vuong p",
    "vuong_p_value_mplus": "VLMR p",
    "vuong_adjusted_p_value_mplus": "LMR p",
    "bootstrap_p_value": "bootstrap p",
}
_TESTS = {
    "vuong_p_value": "the Vuong test",
    "vuong_p_value_mplus": "the VLMR test",
    "bootstrap_p_value": "the bootstrap test",
}
_TEST_NOTES = {
    "vuong_p_value": "Each p tests that number of clusters against one fewer. Vuong p is Vuong's "
    "own form; VLMR and the adjusted LMR are those of Mplus's TECH11. None of the three keeps "
    "its level.",
    "bootstrap_p_value": "The bootstrap p is that of the parametric likelihood-ratio test.",
}
_TESTS_IN_A_TERMINAL = ("vuong_p_value", "bootstrap_p_value")  # which is narrow
_MOST_TERMINAL_ROWS, _MOST_PAGE_ROWS = 9, 20
_DASHES = ("--", ":", "-.", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_MOST_SQUEEZE = 8  # how many times the range around the choice the axis may span

# The tables


def selection_table(model: FittedModel) -> pd.DataFrame:
    frame = pd.DataFrame(model.selection)
    numbers, bic, best = frame["n_clusters"], frame["bic"], _favourites(model)
    penalty = frame["n_parameters"] * (2 * math.log(model.n_rows_used) + 3)
    return frame.assign(
        chosen=numbers == model.n_clusters,
        awe=penalty - 2 * frame["log_likelihood"],
        bic_probability=softmax(-bic.to_numpy() / 2),
        smallest_size=frame["smallest_share"] * model.n_rows_used,
        best_by=[" ".join(name for name in best if best[name] == each) for each in numbers],
    )


def _favourites(model: FittedModel) -> dict[str, int]:
    """Find the number of clusters that each criterion prefers, among those tried."""
    rows = {int(row["n_clusters"]): row for row in model.selection}
    return {
        name: lowest({number: criterion_loss(row, name) for number, row in rows.items()})
        for name in CRITERIA
        if name in model.chosen_row and len(rows) > 1
    }


def starts_table(model: FittedModel) -> pd.DataFrame:
    return pd.DataFrame(model.starts, columns=Start._fields).rename_axis("start").reset_index()


def _note(analysis: Analysis) -> str:
    model = analysis.model
    text = (
        f"N = {as_count(model.n_rows_used)}. The model that is reported is in bold. "
        f"{_choice_sentence(model)} SABIC is the sample-size-adjusted BIC, and CAIC the consistent "
        "AIC. Entropy is relative: 1 means that every row is assigned with certainty."
    )
    return " ".join([text, *(e for name, e in _TEST_NOTES.items() if name in model.chosen_row)])


SELECTION = ResultTable(
    "selection",
    "Fit by number of clusters",
    of_model(selection_table),
    note=_note,
    formats={
        **dict.fromkeys(("n_clusters", "n_starts", "n_starts_at_best"), INTEGER),
        **{each: criterion_format(each) for each in (*CRITERIA, "complexity")},
        **dict.fromkeys(_P_VALUES, P_VALUE),
        "log_likelihood": TWO_PLACES,
        "n_parameters": WHOLE,
        "relative_entropy": TWO_PLACES,
        "smallest_share": PERCENT,
    },
    sheet_name="Fit",
    has_own_sheet=True,
    has_own_section=True,
)

# The sentences


def _choice_sentence(model: FittedModel) -> str:
    criterion, tried = wording.criterion_of(model), model.selection
    if model.method == "cumulative":
        return "Rows founded the clusters as they arrived."
    if len(tried) == 1 and model.settings.get("n_clusters") == "auto":
        return "The search saw no other number of clusters."
    if len(tried) == 1 and model.study.structure:
        return "The assessment chose the number of clusters."
    if len(tried) == 1:
        return "The number of clusters was given, not chosen."
    if model.selected:
        row = next(row for row in tried if row["n_clusters"] == model.selected)
        lag = wording.criterion_text(abs(row[criterion] - model.chosen_row[criterion]), criterion)
        return (
            f"Of {len(tried)} numbers of clusters tried, {model.n_clusters} was adopted by the "
            f"user. It is {lag} behind {model.selected}, which has the best "
            f"{wording.criterion_name(criterion)}."
        )
    sign = -1 if criterion in HIGHER_IS_BETTER else 1
    sentence = (
        f"Of {len(tried)} numbers of clusters tried, {model.n_clusters} has the "
        f"{'highest' if sign < 0 else 'lowest'} {wording.criterion_name(criterion)}"
    )
    rivals = [row for row in tried if row["n_occupied"] == row["n_clusters"] != model.n_clusters]
    if len(rivals) < len(tried) - 1:
        sentence += " among those without an empty cluster"
    if rivals:
        second = min(rivals, key=lambda row: sign * row[criterion])
        gap = abs(second[criterion] - model.chosen_row[criterion])
        behind = wording.criterion_text(gap, criterion)
        sentence += f"; {second['n_clusters']} comes next, {behind} behind"
    return sentence + (", all without the covariates." if model.own_scores else ".")


def _disagreement(model: FittedModel) -> list[str]:
    """Say so in a sentence, if the usual criteria or the tests would choose differently."""
    criterion, by_number = wording.criterion_of(model), defaultdict(list)
    for name, number in _favourites(model).items() if criterion in CRITERIA else ():
        if name in (*_USUAL_CRITERIA, criterion):
            by_number[number].append(wording.criterion_name(name))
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
    """Find the last number of clusters before the first test that fails at 5%."""
    tested = [row for row in model.selection if not math.isnan(row.get(column, math.nan))]
    if len(model.selection) < 2 or not tested:
        return None
    failed = (row["n_clusters"] - 1 for row in tested if row[column] > 0.05)
    return int(next(failed, tested[-1]["n_clusters"]))


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if len(numbers := analysis.tables["selection"]["n_clusters"].tolist()) > 1:
        criterion = wording.criterion_name(wording.criterion_of(model))
        yield (
            f"Models with {numbers[0]} to {numbers[-1]} clusters ({len(numbers)} in all) were "
            f"compared by their {criterion}, which selected {model.selected or model.n_clusters}."
        )
    if model.selected:
        yield f"The model with {model.n_clusters} was adopted on other grounds."
    names = {
        "vuong_p_value": "Vuong's test (also in the VLMR and adjusted LMR forms of Mplus)",
        "bootstrap_p_value": "the parametric bootstrap",
    }
    made = [name for column, name in names.items() if column in model.chosen_row]
    if made and numbers[-1] > 1:
        yield f"Each number of clusters was tested against one fewer by {listed(made)}."


# The terminal, the page and the workbook


def _nearest_rows(analysis: Analysis, most: int) -> pd.DataFrame:
    """Pick the rows of the selection around the chosen one."""
    table = analysis.tables["selection"]
    distances = (table["n_clusters"] - analysis.model.n_clusters).abs()
    return table.loc[distances.sort_values(kind="stable").index[:most]].sort_index()


def _tabled_criteria(model: FittedModel) -> list[str]:
    return list(dict.fromkeys([*_USUAL_CRITERIA, wording.criterion_of(model)]))


def _cells(table: pd.DataFrame, criteria: Sequence[str], tests: Iterable[str]) -> list[list[str]]:
    """Write rows of the selection as text, below a header. Tests that were not made are skipped."""
    titles = {
        "n_clusters": "clusters",
        "log_likelihood": "log-likelihood",
        "n_parameters": "parameters",
        **{each: each if each == "complexity" else each.upper() for each in criteria},
        **{each: _P_VALUES[each] for each in tests if each in table},
    }
    lines = [[*titles.values(), "entropy", "smallest", "starts at best"]]
    for row in table.to_dict("records"):
        *figures, entropy, smallest = SELECTION.texts(
            row, *titles, "relative_entropy", "smallest_share"
        )
        entropy = "" if math.isnan(row["relative_entropy"]) else entropy
        starts = " of ".join(SELECTION.texts(row, "n_starts_at_best", "n_starts"))
        lines.append([*figures, entropy, smallest, starts])
    return lines if table["n_starts"].any() else [line[:-1] for line in lines]


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    model = analysis.model
    lines = [wrapped(_choice_sentence(model))]
    if len(model.selection) > 1:
        table = _nearest_rows(analysis, _MOST_TERMINAL_ROWS)
        cells = _cells(table, [wording.criterion_of(model)], _TESTS_IN_A_TERMINAL)
        marks = ["", *("*" if is_chosen else "" for is_chosen in table["chosen"])]
        marked = [[mark, *line] for mark, line in zip(marks, cells, strict=True)]
        lines += aligned(marked, ">" * len(marked[0]))
        if len(table) < len(model.selection):
            lines.append(f"These are the nearest {len(table)}; the selection table has all.")
        if not is_auto(model.settings.get("n_clusters")) or "vuong_p_value" in table:
            lines += map(wrapped, _disagreement(model))
    yield lines


def _table_blocks(analysis: Analysis) -> list[Block]:
    model, table = analysis.model, _nearest_rows(analysis, _MOST_PAGE_ROWS)
    cells = _cells(table, _tabled_criteria(model), _P_VALUES)
    blocks: list[Block] = [selection_grid(cells, table), *map(Note, _disagreement(model))]
    if len(table) < len(model.selection):
        shown = f"the {len(table)} nearest the choice, of {len(model.selection)} numbers tried"
        blocks.append(omission(f"The table has {shown}; selection.csv has all."))
    return blocks


def _notebook(analysis: Analysis) -> list[Block]:
    return [Note(_choice_sentence(analysis.model)), *_table_blocks(analysis)]


def _section(analysis: Analysis) -> Section:
    model = analysis.model
    how = (
        "Each criterion weighs fit against the number of parameters. Entropy is 1 if every row is "
        "assigned with certainty, and “smallest” is the share of the smallest cluster."
    )
    if model.starts:
        how += " A fit that several starts reached is probably the best."
    if "vuong_p_value" in model.chosen_row:
        how += (
            " A small p says that a model beats the one with a cluster fewer. VLMR and LMR are "
            "Mplus's forms of the Vuong test. None of the three keeps its 5% level well."
        )
    elif "bootstrap_p_value" in model.chosen_row:
        how += " A small bootstrap p says that a model beats the one with a cluster fewer."
    blocks: list[Block] = [guide(how), Note(_choice_sentence(model))]
    if len(model.selection) > 1:
        description = "The criteria at each number of clusters"
        blocks.append(drawn(description, plot_criteria, model, plotted_criteria(model)))
        if _zoomed_span(model, plotted_criteria(model)):
            blocks.append(omission("Values far worse than the best run off the plot."))
    blocks += [*_table_blocks(analysis), *notes_on_fit(analysis)]
    return Section("Number of clusters", blocks)


def _sheets(analysis: Analysis) -> Iterator[Sheet]:
    model, table = analysis.model, analysis.tables["selection"]
    titles = {
        "n_clusters": "Clusters",
        "log_likelihood": "Log-likelihood",
        "n_parameters": "Parameters",
        **{each: wording.criterion_title(each) for each in _tabled_criteria(model)},
        **{name: title for name, title in _P_VALUES.items() if name in table},
        "relative_entropy": "Entropy",
        "smallest_share": "Smallest share",
    }
    if model.starts:
        titles |= {"n_starts": "Starts", "n_starts_at_best": "Starts at best"}
    rows = table[list(titles)].astype(object).to_numpy().tolist()
    chosen = np.flatnonzero(table["chosen"]).tolist()
    yield sheets.sheet_of(analysis, SELECTION, SELECTION.columns(titles), rows, bold=chosen)


# The plot


def plotted_criteria(model: FittedModel) -> list[str]:
    """List the criterion that chose, together with the usual ones if it is on their scale."""
    chosen = wording.criterion_of(model)
    return _tabled_criteria(model) if chosen in _DEVIANCES else [chosen]


def plot_criteria(new_axes: NewAxes, model: FittedModel, criteria: Sequence[str]) -> Axes:
    ax = style.plain(new_axes(3.6, 2.4), "Number of clusters")
    numbers, values = _scores(model, criteria)
    lines, size = [], 4 if len(numbers) <= 30 else 2
    for position, (name, scores) in enumerate(zip(criteria, values, strict=True)):
        is_used = name == wording.criterion_of(model)
        lines += ax.plot(
            numbers,
            scores,
            color=INK if is_used else GREY,
            linestyle="-" if is_used else _DASHES[position % len(_DASHES)],
            linewidth=1.8 if is_used else 1,
            marker=style.MARKERS[position],
            markersize=size,
            markerfacecolor=INK if is_used else "white",
            zorder=3 if is_used else 2,
        )
    chosen = ax.axvline(
        model.n_clusters, color="#cfd9e4", linewidth=7, solid_capstyle="butt", zorder=1
    )
    style.key(ax, [*lines, chosen], [*map(wording.criterion_title, criteria), "chosen"], room=70)
    is_higher = criteria[0] in HIGHER_IS_BETTER
    ax.set_ylabel(f"{'Higher' if is_higher else 'Lower'} is better", fontsize=SIZE)
    ax.xaxis.set_major_locator(style.round_ticks(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_locator(style.round_ticks(6))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(axis="y", color=FAINT)
    if span := _zoomed_span(model, criteria):
        ax.set_ylim(span)
    return ax


def _zoomed_span(model: FittedModel, criteria: Sequence[str]) -> tuple[float, float] | None:
    """Limit the axis, if the first few scores are so poor that all others would look equal."""
    numbers, values = _scores(model, criteria)
    sign = -1 if criteria[0] in HIGHER_IS_BETTER else 1
    near = sign * values[:, numbers >= min(0.7 * model.n_clusters, model.n_clusters - 1)]
    if not 0 < _MOST_SQUEEZE * np.ptp(near) < np.ptp(values):
        return None
    low, high = sorted(sign * (near.min() + np.ptp(near) * np.array([-0.15, 2.5])))
    return low, high


def _scores(model: FittedModel, criteria: Sequence[str]) -> tuple[Ints, Floats]:
    numbers = np.array([row["n_clusters"] for row in model.selection])
    return numbers, np.array([[row[name] for row in model.selection] for name in criteria])


TOPIC = Topic(
    tables=(SELECTION,),
    summary=_summary,
    notebook=_notebook,
    sections=(_section,),
    methods=_methods,
    sheets=_sheets,
)
