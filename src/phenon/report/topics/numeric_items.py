"""Gaussian and count items: their means, distributions and correlations in each cluster."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phenon._arrays import Floats, Ints
from phenon._words import counted, quoted
from phenon.analysis.bases import Bases
from phenon.analysis.relevance import ranked_items
from phenon.data.encoding.dataset import Dataset
from phenon.data.variables.schema import Kind
from phenon.io.writing.xlsx import Number, Sheet
from phenon.model.families import Gaussian
from phenon.model.fitted import FittedModel
from phenon.model.moments import chances_between, covariance_frame, mean_frame, moments
from phenon.report import wording
from phenon.report.blocks import Block, Cell, Grid, Plots, Row, Section, drawn, guide, omission
from phenon.report.colours import cluster_colour
from phenon.report.formats import TWO_PLACES
from phenon.report.labels import fitted_labels
from phenon.report.layout import sheets
from phenon.report.layout.grids import (
    MOST_TABLE_ROWS,
    MOST_TABLED_CLUSTERS,
    about_bases,
    base_rows,
    cluster_cells,
    share_row,
)
from phenon.report.plots import style
from phenon.report.plots.style import GREY, SIZE, NewAxes
from phenon.report.result_table import ResultTable, of_model
from phenon.report.tables import by_cluster, with_item_labels, with_names
from phenon.report.topics.topic import Phrases, Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_MOST_PLOTTED_ITEMS, _MOST_DISTRIBUTIONS, _MOST_TABLE_ITEMS, _MOST_OPEN_ITEMS = 16, 12, 100, 15
_N_BARS, _N_POINTS = 30, 150
_REACH = 3.2  # standard deviations that are drawn either side of a cluster's mean
_PALE = "#d5dae1"

# The tables


def mean_table(model: FittedModel) -> pd.DataFrame:
    return with_names(model, mean_frame(model))


def covariance_table(model: FittedModel) -> pd.DataFrame:
    return with_names(model, covariance_frame(model))


def _about_traits(model: FittedModel) -> str:
    return wording.averaged_over_traits(model, "means and standard deviations")


def _note(analysis: Analysis) -> str:
    model = analysis.model
    bases = wording.ABOUT_BASES * bool(Bases.of(model).is_short[model.schema.numeric].any())
    return f"{_about_traits(model)} {bases}".strip()


MEANS = ResultTable(
    "means",
    "Means and standard deviations by cluster",
    of_model(mean_table),
    note=_note,
    has_own_sheet=True,
    has_own_section=True,
)
COVARIANCES = ResultTable(
    "covariances",
    "Covariances of the Gaussian items within the clusters",
    of_model(covariance_table),
    applies=lambda analysis: analysis.model.specification.has_covariances,
    formats={"correlation": TWO_PLACES},
    has_own_section=True,
)


def _means_and_deviations(analysis: Analysis) -> tuple[Floats, Floats]:
    """Give the table's two columns, each with the shape ``(numeric items, clusters)``."""
    model, table = analysis.model, analysis.tables["means"]
    return by_cluster(model, table["mean"]), by_cluster(model, table["sd"])


def bounds_of(model: FittedModel, errors: pd.DataFrame | None) -> Floats | None:
    """Take the ends of the means' intervals, with the shape ``(2, numeric items, clusters)``."""
    if errors is None:
        return None
    names = [model.schema.items[item].name for item in model.schema.numeric]
    means = errors[errors["parameter"] == "mean"].set_index(["item", "cluster"])
    in_order = means.loc[pd.MultiIndex.from_product([names, range(model.n_clusters)])]
    return np.asarray(in_order[["lower", "upper"]].to_numpy().T.reshape(2, len(names), -1))


def telling_items(model: FittedModel, most: int = _MOST_PLOTTED_ITEMS) -> Ints:
    """Pick the most relevant numeric items, in the schema's order."""
    ranked = ranked_items(model)
    return np.sort(ranked[np.isin(ranked, model.schema.numeric)][:most])


# The sentences


def _phrases(analysis: Analysis) -> Phrases:
    are_dependent = analysis.model.specification.has_covariances
    return Phrases(dependent_items="the Gaussian ones" if are_dependent else "")


def _variances_text(model: FittedModel, gaussian: Gaussian) -> str:
    what = "variances and covariances" if gaussian.has_covariances else "variances"
    what = f"residual {what}" if model.specification.n_traits else what
    if gaussian.varies.all() or not gaussian.varies.any():
        how = "free in each cluster" if gaussian.varies[0] else "equal in all clusters"
        return f"{what} that are {how}"
    equal = quoted(model.schema.items[item].name for item in gaussian.items[~gaussian.varies])
    return f"{what} that are free in each cluster, but for {equal}"


def _fit_sentences(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if (gaussian := model.specification.find(Gaussian)) is None or model.n_clusters == 1:
        return
    sentence = f"The Gaussian items have {_variances_text(model, gaussian)}"
    if gaussian.lead is not None:
        criterion, other = wording.criterion_of(model), "equal" if gaussian.varies[0] else "varying"
        behind = wording.criterion_text(gaussian.lead, criterion)
        sentence += f"; {other} ones are {behind} behind in {wording.criterion_name(criterion)}"
    yield f"{sentence}."


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    yield from wording.how_modelled(model, Kind.COUNT, "as Poisson counts")
    if (gaussian := model.specification.find(Gaussian)) is None:
        return
    if model.n_clusters == 1 and model.specification.n_traits:
        yield from wording.how_modelled(model, Kind.GAUSSIAN, "as normal")
        return
    how = f"as normal, with {_variances_text(model, gaussian)}"
    yield from wording.how_modelled(model, Kind.GAUSSIAN, how)
    if gaussian.lead is not None:
        yield "The criterion chose between equal and varying variances."
    if gaussian.varies.any():
        yield "Fits in which a cluster collapsed on to one value or a few rows were set aside."


# The workbook and the page


def _sheets(analysis: Analysis) -> Iterator[Sheet]:
    model, (means, deviations) = analysis.model, _means_and_deviations(analysis)
    bounds = bounds_of(model, analysis.errors_by("parameter"))
    rows = sheets.ItemsByCluster(analysis, has_intervals=bounds is not None)
    for line, item in enumerate(model.schema.numeric.tolist()):
        text = wording.number_form(model, item, extra_digits=1)  # each item has its own scale
        zeros = "0" * len(text(0.0).partition(".")[2])
        as_number = partial(Number, form=f"#,##0.{zeros}".rstrip("."))
        name = wording.item_title(model, model.schema.items[item].name)
        ends = None if bounds is None else bounds[:, line]
        rows.add(name, "Mean", list(map(as_number, means[line].tolist())), ends, text)
        rows.add("", "SD", list(map(as_number, deviations[line].tolist())))
        rows.add_base(item)
    yield rows.sheet(MEANS, "", ("Estimate", TWO_PLACES))


def _section(analysis: Analysis) -> Section:
    model = analysis.model
    bounds = bounds_of(model, analysis.errors_by("parameter"))
    items, n_items = telling_items(model), len(model.schema.numeric)
    clusters = model.largest(MOST_TABLED_CLUSTERS)
    how = (
        "Each line is a cluster. It shows how far the cluster's mean lies above or below that of "
        "all rows, in standard deviations of all rows."
    )
    blocks = about_bases(model, model.schema.numeric.tolist())
    blocks += [guide(_about_traits(model))] * bool(model.specification.n_traits)
    if model.n_clusters > 1:
        blocks += [
            guide(how + " The pale bands are 95% intervals." * (bounds is not None)),
            drawn("Standardised means", plot_means, model, items, clusters, bounds),
        ]
    if len(items) < n_items or len(clusters) < model.n_clusters:
        shown = (
            f"{len(items)} of {counted(n_items, 'item')} and {len(clusters)} of {model.n_clusters}"
        )
        blocks.append(omission(f"The plot has {shown} clusters; means.csv has every figure."))
    if len(clusters) == model.n_clusters:
        blocks += [*_table(analysis, bounds), *_correlations(analysis), *_distributions(analysis)]
    return Section("Means", blocks)


def _table(analysis: Analysis, bounds: Floats | None) -> list[Block]:
    model = analysis.model
    (means, deviations), rows = _means_and_deviations(analysis), [share_row(analysis)]
    items, firsts, bases = telling_items(model, _MOST_TABLE_ITEMS), [], Bases.of(model)
    for item, line in zip(items, np.searchsorted(model.schema.numeric, items), strict=True):
        text = wording.number_form(model, item, extra_digits=1)
        ends = np.full((2, model.n_clusters), np.nan) if bounds is None else bounds[:, line]
        cells = [
            Cell(text(mean), f"{text(lower)} to {text(upper)}" if np.isfinite(upper) else "")
            for mean, lower, upper in zip(means[line], *ends, strict=True)
        ]
        name = wording.item_title(model, model.schema.items[item].name)
        firsts.append(len(rows))
        rows += [[name, "Mean", *cells], ["", "SD", *map(text, deviations[line])]]
        rows += base_rows(bases, item)
    folded = "The means as a table" if len(items) > _MOST_OPEN_ITEMS else ""
    grid = Grid(["Item", "", *cluster_cells(model)], rows, "<<", ruled=firsts, folded=folded)
    return [grid] if bounds is None else [grid, guide("Small figures are 95% intervals.")]


def _correlations(analysis: Analysis) -> list[Block]:
    if "covariances" not in analysis.tables:
        return []
    model, text = analysis.model, COVARIANCES.format_of("correlation").text
    table = with_item_labels(model, analysis.tables["covariances"])
    by_pair = by_cluster(model, table["correlation"])[:MOST_TABLE_ROWS]
    rows: list[Row] = [
        [item, other, *(Cell(text(each), tint=abs(each)) for each in own)]
        for item, other, own in zip(table["item"], table["other"], by_pair, strict=False)
    ]
    header: Row = ["Item", "With", *cluster_cells(model)]
    grid = Grid(header, rows, "<<", folded="Correlations within the clusters")
    return [grid] if by_pair.size == len(table) else [grid, omission("covariances.csv has all.")]


def _distributions(analysis: Analysis) -> list[Block]:
    model, digest = analysis.model, analysis.digest
    rows, items = digest and digest.rows(), telling_items(model, _MOST_DISTRIBUTIONS)
    how = "Each curve is the distribution in a cluster, scaled by its share."
    if rows:
        how += " Their sum, which is dashed, should match the grey histogram of the rows."
    panels = [
        drawn(
            f"Distribution of {wording.item_label(model, name)}",
            plot_distribution,
            model,
            item,
            rows,
            title=wording.item_title(model, name),
        )
        for item, name in ((item, model.schema.items[item].name) for item in items.tolist())
    ]
    blocks: list[Block] = [guide(how), Plots(panels)]
    if len(items) < len(model.schema.numeric):
        blocks.append(omission(f"These are the {len(items)} most relevant."))
    return blocks


# The plots


def plot_means(
    new_axes: NewAxes,
    model: FittedModel,
    items: Ints,
    clusters: Sequence[int],
    bounds: Floats | None = None,
    colours: Sequence[int] | None = None,
) -> Axes:
    """Draw a line for each cluster through its standardised means."""
    found, lines = moments(model), np.searchsorted(model.schema.numeric, items)
    centres, units = found.together(model.mixture.shares)
    heights = ((found.means - centres) / units)[lines]
    if bounds is not None:
        ends, shown = ((bounds - centres) / units)[:, lines], heights[:, list(clusters)]
        bounds = np.where(
            np.isfinite(ends), np.clip(ends, shown.min() - 1, shown.max() + 1), np.nan
        )
    titles = [wording.item_title(model, model.schema.items[item].name) for item in items]
    labels = fitted_labels(titles, 20, 1)
    ax = style.lines_across(new_axes, model, items, labels, heights, clusters, bounds, colours)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.set_ylabel("Standardised mean", fontsize=SIZE)
    ax.yaxis.set_major_locator(style.round_ticks(6))
    return ax


def plot_distribution(
    new_axes: NewAxes, model: FittedModel, item: int, rows: Dataset | None
) -> Axes:
    """Draw a curve for each cluster, scaled by its share, over a histogram of the rows."""
    centres, deviations = (each[model.schema.numeric == item][0] for each in moments(model))
    low, high = (centres - _REACH * deviations).min(), (centres + _REACH * deviations).max()
    is_count = model.schema.items[item].kind == Kind.COUNT
    ax = style.plain(new_axes(2.7, 1.4))
    handles, labels = [], style.cluster_labels(model, range(model.n_clusters), 14)

    edges = _edges(low, high, _N_POINTS, 1.0 if is_count else 0.0, is_count)
    chances = chances_between(model, item, edges)[1:-1] * model.mixture.shares
    middles = (edges[1:] + edges[:-1]) / 2
    for cluster, heights in enumerate(chances.T / np.diff(edges)):
        marker = "." if is_count and len(edges) < _N_BARS else ""
        colour = cluster_colour(cluster)
        handles += ax.plot(middles, heights, color=colour, linewidth=1.4, marker=marker)
    if rows is not None:
        ax.plot(
            middles, chances.sum(axis=1) / np.diff(edges), color=GREY, linewidth=0.9, dashes=(3, 2)
        )
        cells = rows.numbers[rows.schema.items[item]]
        cells, weights = cells[~np.isnan(cells)], rows.weights[~np.isnan(cells)]
        if len(gaps := np.diff(np.unique(cells))):
            bars = _edges(low, high, _N_BARS, float(np.median(gaps)), is_count, float(cells[0]))
            heights = np.histogram(cells, bars, weights=weights)[0] / weights.sum() / np.diff(bars)
            ax.stairs(heights, bars, fill=True, color=_PALE, zorder=0)
    ax.set(xlim=edges[[0, -1]], ylim=(0, None), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(style.round_ticks(5, integer=is_count))
    style.key(ax, handles, labels, room=44, handlelength=1)
    return ax


def _edges(
    low: float, high: float, most: int, grain: float, is_count: bool, value: float = 0.0
) -> Floats:
    """Place the edges of equal bars. If values lie ``grain`` apart, each bar spans as many."""
    width = (high - low) / most
    if grain > width / 20:
        width = grain * np.ceil(width / grain)
    origin = (0.0 if is_count else value) - grain / 2
    first = np.floor((low - origin) / width)
    steps = np.arange(max(first, 0) if is_count else first, np.ceil((high - origin) / width) + 1)
    return np.asarray(origin + width * steps)


TOPIC = Topic(
    applies=lambda analysis: len(analysis.model.schema.numeric),
    tables=(MEANS, COVARIANCES),
    phrases=_phrases,
    fit_sentences=_fit_sentences,
    sections=(_section,),
    methods=_methods,
    sheets=_sheets,
)
