"""Pairs of items that go together beyond the clusters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from phenon._words import counted, listed
from phenon.analysis.associations import Association, associations
from phenon.model.families import Forest
from phenon.model.fitted import FittedModel
from phenon.report import wording
from phenon.report.blocks import Block, Grid, Note, Section, drawn, guide, omission
from phenon.report.formats import SCORE, TWO_PLACES
from phenon.report.labels import fitted_labels
from phenon.report.layout import terminal
from phenon.report.plots import style
from phenon.report.plots.style import FAINT, GREY, INK, SIZE, NewAxes
from phenon.report.result_table import ResultTable, of_model
from phenon.report.text import aligned
from phenon.report.topics.topic import Phrases, Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_MOST_IN_A_TERMINAL, _MOST_ON_THE_PAGE = 10, 30
_STRENGTHS = {0.5: "strong", 0.3: "moderate", 0.1: "weak", 0.0: "slight"}  # after Cohen


def dependence_table(model: FittedModel) -> pd.DataFrame:
    items = model.schema.items
    rows = [
        (
            items[item].name,
            items[other].name,
            gain,
            strength,
            items[item].levels[a],
            items[other].levels[b],
        )
        for item, other, gain, strength, a, b in associations(model)
    ]
    return pd.DataFrame(rows, columns=Association._fields, dtype=object).infer_objects()


DEPENDENCE = ResultTable(
    "dependence",
    "Pairs of items that go together beyond the clusters",
    of_model(dependence_table),
    note="The strength runs from 0 to 1. The gain is the log-likelihood that a pair adds, less the "
    "criterion's penalty.",
    formats={"gain": SCORE, "strength": TWO_PLACES},
    has_own_section=True,
)


class _Pair(NamedTuple):
    """The words for one row of the table."""

    item: str
    level: str
    other: str
    other_level: str
    strength: str
    gain: str


def _strongest_pairs(analysis: Analysis, most: int) -> Iterator[_Pair]:
    model = analysis.model
    positions = {item.name: position for position, item in enumerate(model.schema.items)}

    def words(name: str, level: object) -> tuple[str, str]:
        item = positions[name]
        return wording.level_text(model, item, model.schema.items[item].levels.index(level))

    for row in analysis.tables["dependence"].head(most).to_dict("records"):
        strength, gain = DEPENDENCE.texts(row, "strength", "gain")
        word = next(e for least, e in _STRENGTHS.items() if round(row["strength"], 2) >= least)
        first, second = words(row["item"], row["level"]), words(row["other"], row["other_level"])
        yield _Pair(*first, *second, f"{word} ({strength})", gain)


def _were_sought(model: FittedModel) -> bool:
    return model.settings.get("dependence") == "auto"


def _no_pairs(model: FittedModel) -> str:
    return f"No pair of items goes together beyond {wording.latent_part(model)}."


def _phrases(analysis: Analysis) -> Phrases:
    return Phrases(dependent_items="some pairs" if analysis.model.specification.pairs else "")


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if forest := model.specification.find(Forest):
        names = [
            " with ".join(wording.item_in_prose(model, item) for item in pair)
            for pair in forest.pairs
        ]
        how = "the same in all clusters" if forest.association == "shared" else "free by cluster"
        yield f"A direct effect, {how}, joined {listed(names, 20)}."
    if _were_sought(model):
        yield (
            "Pairs of dependent items were sought by structural EM at each number of clusters; "
            "errors and tests take the choice as given."
        )


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    if not (pairs := list(_strongest_pairs(analysis, _MOST_IN_A_TERMINAL))):
        yield [_no_pairs(analysis.model)] * _were_sought(analysis.model)
        return
    items = terminal.short_labels([e.item for e in pairs] + [e.other for e in pairs], 20)
    levels = terminal.short_labels([e.level for e in pairs] + [e.other_level for e in pairs], 14)
    cells = [
        [
            f"  {items[each.item]}: {levels[each.level]}",
            f"with  {items[each.other]}: {levels[each.other_level]}",
            each.strength,
        ]
        for each in pairs
    ]
    lines = aligned(cells, "<<<")
    if n_more := len(analysis.tables["dependence"]) - len(pairs):
        lines.append(f"  and {counted(n_more, 'more pair')}")
    beyond = wording.latent_part(analysis.model)
    yield [f"Items that go together beyond {beyond}, and how strongly:", *lines]


def _table_blocks(analysis: Analysis) -> list[Block]:
    rows = [
        [each.item, each.other, f"{each.level} with {each.other_level}", each.strength, each.gain]
        for each in _strongest_pairs(analysis, _MOST_ON_THE_PAGE)
    ]
    header = ["Item", "Goes together with", "Above all", "Strength", "Gain"]
    blocks: list[Block] = [Grid(header, rows, "<<<<>")] if rows else []
    if n_left := len(analysis.tables["dependence"]) - len(rows):
        blocks.append(omission(f"Left out: {counted(n_left, 'pair')} with less gain."))
    return blocks


def _section(analysis: Analysis) -> Section | None:
    model, title = analysis.model, "Related items"
    if not model.specification.pairs:
        return Section(title, [Note(_no_pairs(model))]) if _were_sought(model) else None
    where = "even among the rows of one cluster"
    if model.specification.n_traits:
        where = f"beyond {wording.latent_part(model)}"
    how = (
        f"A line joins two items that go together {where}, as when one "
        "question follows up another. The model allows for that, and so spends no cluster on it. "
        f"{DEPENDENCE.note_for(analysis)}"
    )
    picture = drawn("The pairs of related items", plot_forest, model, _MOST_ON_THE_PAGE)
    return Section(title, [guide(how), picture, *_table_blocks(analysis)])


def plot_forest(new_axes: NewAxes, model: FittedModel, n_pairs: int) -> Axes:
    """Draw the pairs with the most gain: a row for each item, indented under its parent."""
    strengths = {(each.item, each.other): each.strength for each in associations(model)[:n_pairs]}
    shown = Forest.of(strengths, model.schema.n_levels, "shared")
    titles = [wording.item_title(model, model.schema.items[item].name) for item in shown.items]
    ax = style.row_axes(new_axes, fitted_labels(titles), "A thicker line is a stronger pair")
    depths: list[int] = []
    for parent in shown.parents:
        depths.append(0 if parent < 0 else depths[parent] + 1)
    rows, right = range(len(depths)), max(*depths, 4)
    for child, pair in zip(shown.children, shown.pairs, strict=True):
        parent, strength = shown.parents[child], strengths[pair]
        left = depths[parent]
        ax.plot([left, left], [parent, child], color=GREY, linewidth=0.8)
        ax.plot(
            [left, left + 1],
            [child, child],
            color=INK,
            linewidth=0.8 + 6 * strength,
            solid_capstyle="butt",
        )
        ax.annotate(
            f"{strength:.2f}",
            (left + 1, child),
            (7, 0),
            textcoords="offset points",
            size=SIZE,
            va="center_baseline",
        )
    ax.hlines(rows, -0.05 * right, depths, color=FAINT, linewidth=0.8, zorder=0)
    ax.scatter(depths, rows, 30, "white", edgecolors=INK, zorder=3)
    ax.set_xlim(-0.05 * right, 1.2 * right)
    ax.set_xticks([])
    ax.spines[["left", "bottom"]].set_visible(False)
    return ax


TOPIC = Topic(
    applies=lambda analysis: analysis.model.settings.get("dependence") is not None,
    tables=(DEPENDENCE,),
    phrases=_phrases,
    summary=_summary,
    notebook=_table_blocks,
    sections=(_section,),
    methods=_methods,
)
