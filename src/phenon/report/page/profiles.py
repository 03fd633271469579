"""The probability of each level in each cluster, as plots and as a table."""

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._words import counted
from phenon.analysis.diagnostics import Diagnostics
from phenon.analysis.relevance import ranked_items
from phenon.model.fitted import FittedModel
from phenon.report import overview, wording
from phenon.report.blocks import Block, Cell, Grid, Plots, Row, Section, guide, omission
from phenon.report.page.drawing import drawn
from phenon.report.plots import profiles as plots

_CLUSTERS_A_MAP, _MOST_MAPS = 24, 3
_MOST_TABLE_LEVELS, _MOST_OPEN_LEVELS, _LEVELS_AN_ITEM = 200, 30, 30


def profiles(diagnostics: Diagnostics) -> Section:
    model = diagnostics.model
    items, clusters = range(len(model.schema.items)), range(model.n_clusters)
    bounds = plots.bounds_of(model, diagnostics.errors)
    kind = plots.suitable_kind(model, items, len(clusters))
    blocks: list[Block]
    if kind == "lines":
        how = "Each line is a cluster, and shows how likely its rows are to have each level."
        how += " The pale bands are 95% intervals." * (bounds is not None)
        levels = plots.own_levels(model.schema, items)
        blocks = [guide(how), drawn("Profiles", plots.lines, model, levels, clusters, bounds)]
    elif kind == "bars":
        how = "Each bar is a cluster, divided by how likely its rows are to have each level."
        panels = [
            drawn(
                f"Profiles of {each.name}",
                plots.bars,
                model,
                [item],
                clusters,
                False,
                title=wording.item_title(model, each.name),
            )
            for item, each in enumerate(model.schema.items)
        ]
        blocks = [guide(f"{how} The levels run from light to dark."), Plots(panels)]
    else:
        blocks = _heat_maps(model)
    return Section("Profiles", [*blocks, *_table(diagnostics, bounds)])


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


def _table(diagnostics: Diagnostics, bounds: Floats | None) -> list[Block]:
    model, schema = diagnostics.model, diagnostics.model.schema
    if model.n_clusters > overview.MOST_CARDS:
        return [omission("The clusters are too many for a table; profiles.csv has every figure.")]

    def figures(line: int, chances: Floats, ends: Floats | None) -> list[Cell]:
        return [
            Cell(
                f"{chance:.2f}",
                "" if ends is None else wording.interval_text(*ends[:, line, cluster]),
                tint=chance,
            )
            for cluster, chance in enumerate(chances)
        ]

    share_ends = None
    if diagnostics.errors is not None:
        share_ends = (
            diagnostics.errors[["lower", "upper"]].to_numpy()[-model.n_clusters :].T[:, None]
        )
    rows: list[Row] = [["Share", "", *figures(0, model.mixture.shares, share_ends)]]
    items, firsts = _tabled_items(model), []
    for item in items.tolist():
        firsts.append(len(rows))
        overall = model.mixture.of_item(item) @ model.mixture.shares
        for level in np.sort(np.argsort(-overall, kind="stable")[:_LEVELS_AN_ITEM]).tolist():
            name, value = wording.level_text(model, item, level)
            line = schema.level_starts[item] + level
            cells = figures(line, model.mixture.probabilities[line], bounds)
            rows.append([name if len(rows) == firsts[-1] else "", value, *cells])

    header: Row = [
        "Item",
        "Level",
        *(overview.cluster_cell(model, k) for k in range(model.n_clusters)),
    ]
    folded = "The probabilities as a table" if len(rows) > _MOST_OPEN_LEVELS else ""
    blocks: list[Block] = [Grid(header, rows, "<<", ruled=firsts, folded=folded)]
    if len(rows) <= schema.level_starts[-1]:
        which = (
            f"{len(rows) - 1} of {schema.level_starts[-1]:,} levels, from the most relevant items"
        )
        blocks.append(omission(f"The table has {which}; profiles.csv has every figure."))
    return [*blocks, *_about_intervals(diagnostics)]


def _tabled_items(model: FittedModel) -> Ints:
    n_levels = np.minimum(model.schema.n_levels, _LEVELS_AN_ITEM)
    if n_levels.sum() <= _MOST_TABLE_LEVELS:
        return np.arange(len(model.schema.items))
    ranked = ranked_items(model)
    n_fitting = np.searchsorted(np.cumsum(n_levels[ranked]), _MOST_TABLE_LEVELS, "right")
    return ranked[:n_fitting]


def _about_intervals(diagnostics: Diagnostics) -> list[Block]:
    if diagnostics.errors is not None:
        return [
            guide("Small figures are 95% intervals. An estimate at or very near 0 or 1 has none.")
        ]
    if diagnostics.model.method != "em":
        return [omission("There are no intervals, which need a fit by EM.")]
    if not diagnostics.has_training_rows:
        return []
    return [
        omission("Intervals would be slow at this size; --inference or standard_errors adds them.")
    ]
