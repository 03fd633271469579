"""The profiles: the probability of each level in each cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from phenon._arrays import Floats, Ints
from phenon._words import counted
from phenon.analysis.bases import Bases
from phenon.analysis.relevance import ranked_items
from phenon.io.writing.xlsx import Sheet
from phenon.model.fitted import FittedModel
from phenon.model.priors import pseudo_count
from phenon.model.profiles import profile_frame
from phenon.report import wording
from phenon.report.blocks import Block, Grid, Key, Note, Plots, Row, Section, drawn, guide, omission
from phenon.report.colours import PALETTE, level_colours
from phenon.report.formats import TWO_PLACES
from phenon.report.layout import sheets
from phenon.report.layout.grids import (
    MOST_TABLED_CLUSTERS,
    about_bases,
    base_rows,
    cluster_cells,
    probability_cells,
    share_row,
)
from phenon.report.plots import profiles as plots
from phenon.report.plots.style import NewAxes
from phenon.report.result_table import ResultTable, of_model
from phenon.report.tables import by_cluster, with_names
from phenon.report.topics import ordinal_items
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_Draw: TypeAlias = Callable[[NewAxes, int], "Axes"]
_CLUSTERS_A_MAP, _MOST_MAPS = 24, 3
_MOST_TABLE_LEVELS, _MOST_OPEN_LEVELS, _LEVELS_AN_ITEM = 200, 30, 30
_PRIORS = {
    "weak": "Estimates were smoothed by a weak Dirichlet prior, worth one average row in all.",
    "none": "No prior was used.",
    "uniform": "Estimates were smoothed by a uniform Dirichlet prior.",
    "jeffreys": "Estimates were smoothed by Jeffreys' prior.",
}

# The table


def profile_table(model: FittedModel) -> pd.DataFrame:
    return with_names(model, profile_frame(model))


def wide_profiles(model: FittedModel) -> pd.DataFrame:
    """Tabulate the probabilities with a row for each level and a column for each cluster."""
    model = model.by_levels
    pairs = [(item.name, level) for item in model.schema.items for level in item.levels]
    clusters = [model.cluster_names.get(each, each) for each in range(model.n_clusters)]
    return pd.DataFrame(
        model.mixture.probabilities.copy(),
        pd.MultiIndex.from_tuples(pairs, names=["item", "level"]),
        pd.Index(clusters, name="cluster"),
    )


def _note(analysis: Analysis) -> str:
    text = "An estimate at or very near 0 or 1 has no interval. CI is confidence interval."
    if analysis.errors is None:
        text = "Intervals need a fit by EM, its rows and, for a large model, --inference."
    text = f"{wording.averaged_over_traits(analysis.model, 'probabilities')} {text}".lstrip()
    has_short_base = Bases.of(analysis.model.by_levels).is_short.any()
    return f"{text} {wording.ABOUT_BASES}" if has_short_base else text


PROFILES = ResultTable(
    "profiles",
    "Share of each cluster, and probability of each level within it",
    of_model(profile_table),
    note=_note,
    formats={"probability": TWO_PLACES},
    has_own_sheet=True,
    has_own_section=True,
)


def _probabilities(analysis: Analysis) -> Floats:
    """Give the table's probabilities with the shape ``(levels, clusters)``."""
    return by_cluster(analysis.model, analysis.tables["profiles"]["probability"])


def _sheets(analysis: Analysis) -> Iterator[Sheet]:
    model = analysis.model.by_levels
    if not model.schema.items:
        return
    bounds, chances = plots.bounds_of(model, analysis.errors), _probabilities(analysis)
    rows = sheets.ItemsByCluster(analysis, has_intervals=bounds is not None)
    for item, among_all in enumerate(analysis.model.schema.categorical.tolist()):
        for level in range(model.schema.n_levels[item]):
            name, value = wording.level_text(model, item, level)
            line = model.schema.level_starts[item] + level
            ends = None if bounds is None else bounds[:, line]
            rows.add(name * (level == 0), value, chances[line].tolist(), ends)
        rows.add_base(among_all)
    yield rows.sheet(PROFILES, "Level", ("Probability", PROFILES.format_of("probability")))


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    prior = model.settings.get("prior", "uniform")
    if model.method == "ema" and prior == "weak":
        prior = "uniform"
    yield _PRIORS.get(str(prior), f"Estimates were smoothed by adding {prior} to every count.")
    if model.specification.n_traits and pseudo_count(prior) != 0:
        yield (
            f"The prior's imaginary rows were spread over {wording.the_traits(model)}, which draws "
            "the loadings towards 0 and keeps them finite."
        )


# The page


def _section(analysis: Analysis) -> Section | None:
    model = analysis.model.by_levels
    if not (n_items := len(model.schema.items)):
        return None
    bounds, scales = plots.bounds_of(model, analysis.errors), _rating_scales(model)
    blocks = _ratings(model, scales) if scales else []
    is_lined = (
        not scales and plots.suitable_kind(model, range(n_items), model.n_clusters) == "lines"
    )
    if not is_lined and n_items > 1 and 1 < model.n_clusters <= len(PALETTE):
        blocks = [*_across(model, [], None), *blocks]
    if others := sorted(set(range(n_items)) - set(scales)):
        blocks += _pictures(model, others, bounds)
    if averaged := wording.averaged_over_traits(analysis.model, "probabilities"):
        blocks.insert(0, guide(averaged))
    return Section(
        "Profiles", [*about_bases(model, range(n_items)), *blocks, *_table(analysis, bounds)]
    )


def _rating_scales(model: FittedModel) -> list[int]:
    """Pick the ordinal items that get diverging bars. Among many, take the most relevant."""
    schema, ranked = model.schema, ranked_items(model)
    suits = np.isin(ranked, schema.ordinal) & (schema.n_levels[ranked] <= ordinal_items.MOST_LEVELS)
    return sorted(ranked[suits][: plots.MOST_BARS].tolist()) * (
        model.n_clusters <= MOST_TABLED_CLUSTERS
    )


def _ratings(model: FittedModel, items: list[int]) -> list[Block]:
    how = (
        "Each bar is a cluster, divided by how likely its rows are to have each level of an "
        "ordinal item. The lower half of the scale lies left of the line."
    )
    clusters = range(model.n_clusters)
    return [
        guide(how),
        _panels(model, items, lambda axes, i: ordinal_items.plot_ratings(axes, model, i, clusters)),
    ]


def _pictures(model: FittedModel, items: list[int], bounds: Floats | None) -> list[Block]:
    clusters = range(model.n_clusters)
    kind = plots.suitable_kind(model, items, len(clusters))
    if kind == "lines":
        return _across(model, items, bounds)
    if kind == "bars":
        how = "Each bar is a cluster, divided by how likely its rows are to have each level."
        return [guide(how), *_bars(model, items)]
    return _heat_maps(model)


def _across(model: FittedModel, items: list[int], bounds: Floats | None) -> list[Block]:
    """Draw a line for each cluster across these items or, given none, across the main ones."""
    how = "Each line is a cluster, and shows how likely its rows are to have "
    how += "each level." if items else "one telling level of each of the main items."
    how += " The pale bands are 95% intervals." * (bounds is not None)
    levels = plots.one_level_each(model, items)
    description = "Profiles" + " at a glance" * (not items)
    clusters = range(model.n_clusters)
    return [guide(how), drawn(description, plots.across, model, levels, clusters, bounds)]


def _bars(model: FittedModel, items: list[int]) -> list[Block]:
    """Draw stacked bars for each item. Items with the same levels share one key."""
    alike: dict[tuple[object, ...], list[int]] = {}
    for item in items:
        alike.setdefault(model.schema.items[item].levels, []).append(item)

    def draw(new_axes: NewAxes, item: int, keyed: bool = True) -> Axes:
        return plots.bars(new_axes, model, [item], range(model.n_clusters), False, keyed)

    blocks: list[Block] = []
    for levels, own in alike.items():
        if len(own) > 1:
            key = Key(list(zip(map(str, levels), level_colours(len(levels)), strict=True)))
            blocks += [key, _panels(model, own, partial(draw, keyed=False), draw)]
    lone = [own[0] for own in alike.values() if len(own) == 1]
    return [*blocks, *([_panels(model, lone, draw)] if lone else [])]


def _panels(model: FittedModel, items: list[int], draw: _Draw, alone: _Draw | None = None) -> Plots:
    names = {item: model.schema.items[item].name for item in items}
    return Plots(
        [
            drawn(
                f"Profiles of {wording.item_label(model, name)}",
                draw,
                item,
                title=wording.item_title(model, name),
                alone=alone,
            )
            for item, name in names.items()
        ]
    )


def _heat_maps(model: FittedModel) -> list[Block]:
    levels, shown = plots.telling_levels(model), model.largest(_CLUSTERS_A_MAP * _MOST_MAPS)
    how = (
        "Each column is a cluster. The darker a cell, the likelier its rows are to have the level."
    )
    blocks: list[Block] = [guide(how)]
    for part in np.array_split(shown, -(-len(shown) // _CLUSTERS_A_MAP)):
        description = f"Profiles of clusters {part[0]} to {part[-1]}"
        blocks.append(drawn(description, plots.heatmap, model, levels, part.tolist()))
    n_items, n_levels = len(model.schema.items), model.schema.n_levels
    if len(levels) < n_levels.sum() - (n_levels == 2).sum():
        n_shown = len(set(model.mixture.items_of(levels)))
        which = f"{len(levels)} most telling levels, from {n_shown} of {counted(n_items, 'item')}"
        blocks.append(omission(f"The map has the {which}."))
    if len(shown) < model.n_clusters:
        blocks.append(
            omission(f"It has the {len(shown)} largest of {model.n_clusters:,} clusters.")
        )
    return blocks


def _table(analysis: Analysis, bounds: Floats | None) -> list[Block]:
    model = analysis.model.by_levels
    schema = model.schema
    if model.n_clusters > MOST_TABLED_CLUSTERS:
        return [omission("The clusters are too many for a table; profiles.csv has every figure.")]

    chances = _probabilities(analysis)
    rows: list[Row] = [share_row(analysis)]
    items, firsts, bases, n_shown = _tabled_items(model), [], Bases.of(model), 0
    for item in items.tolist():
        firsts.append(len(rows))
        overall = model.mixture.of_item(item) @ model.mixture.shares
        for level in np.sort(np.argsort(-overall, kind="stable")[:_LEVELS_AN_ITEM]).tolist():
            name, value = wording.level_text(model, item, level)
            line = schema.level_starts[item] + level
            cells = probability_cells(chances[line], None if bounds is None else bounds[:, line])
            rows.append([name if len(rows) == firsts[-1] else "", value, *cells])
            n_shown += 1
        rows += base_rows(bases, item)

    header: Row = ["Item", "Level", *cluster_cells(model)]
    folded = "The probabilities as a table" if len(rows) > _MOST_OPEN_LEVELS else ""
    blocks: list[Block] = [Grid(header, rows, "<<", ruled=firsts, folded=folded)]
    if n_shown < schema.level_starts[-1]:
        which = f"{n_shown} of {schema.level_starts[-1]:,} levels, from the most relevant items"
        blocks.append(omission(f"The table has {which}; profiles.csv has every figure."))
    return [*blocks, *_about_intervals(analysis)]


def _tabled_items(model: FittedModel) -> Ints:
    n_levels = np.minimum(model.schema.n_levels, _LEVELS_AN_ITEM)
    if n_levels.sum() <= _MOST_TABLE_LEVELS:
        return np.arange(len(model.schema.items))
    ranked = ranked_items(model)
    n_fitting = np.searchsorted(np.cumsum(n_levels[ranked]), _MOST_TABLE_LEVELS, "right")
    return ranked[:n_fitting]


def _about_intervals(analysis: Analysis) -> list[Block]:
    if analysis.errors is not None:
        return [
            guide("Small figures are 95% intervals. An estimate at or very near 0 or 1 has none.")
        ]
    if not analysis.model.is_by_em:
        return [omission("There are no intervals, which need a fit by EM.")]
    if not analysis.has_training_rows:
        return []
    return [
        omission("There are no intervals, which would be slow at this size."),
        Note("--inference or standard_errors adds the intervals.", "typing"),
    ]


TOPIC = Topic(tables=(PROFILES,), sections=(_section,), methods=_methods, sheets=_sheets)
