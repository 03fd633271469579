"""The clusters in words: their sizes, what sets each apart, and what speaks against them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from phenon._lazy import mpl
from phenon._words import counted, listed
from phenon.analysis.bases import Bases
from phenon.analysis.cautions import cluster_sizes
from phenon.analysis.contrasts import contrasts
from phenon.model.fitted import FittedModel
from phenon.report import wording
from phenon.report.blocks import (
    Block,
    Card,
    Cards,
    Cell,
    Difference,
    Grid,
    Note,
    Row,
    Section,
    drawn,
    guide,
    omission,
)
from phenon.report.colours import cluster_colour
from phenon.report.headline import fit_sentences, is_about_clusters
from phenon.report.layout import terminal
from phenon.report.layout.grids import MOST_TABLED_CLUSTERS, cluster_cell, finding_notes
from phenon.report.plots import style
from phenon.report.plots.style import GREY, SIZE, NewAxes
from phenon.report.text import aligned, one_line, wrapped
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_MOST_CONTRASTS = 4
_MOST_LISTED = 100
_MOST_SHARE_BARS = 16

# What is said of each cluster


def _differences(model: FittedModel, cluster: int) -> list[Difference]:
    """Word the levels and means in which a cluster differs most clearly from all other rows."""
    differences, bases = [], Bases.of(model)
    both = bases, bases.elsewhere()
    for item, level, inside, outside in contrasts(model, cluster, _MOST_CONTRASTS):
        short = [wording.base_text(each, item, cluster) for each in both]
        if level is None:
            name, text = (
                wording.item_title(model, model.schema.items[item].name),
                wording.number_form(model, item),
            )
            differences.append(Difference(name, None, text(inside), text(outside), *short))
        else:
            name, value = wording.level_text(model, item, level)
            differences.append(Difference(name, value, f"{inside:.0%}", f"{outside:.0%}", *short))
    return differences


def _asking_remarks(model: FittedModel, cluster: int) -> list[str]:
    """Say which items the cluster answers far more often, or far less often, than the others."""
    bases, remarks = Bases.of(model), []
    openings = (
        "Being asked, or choosing to answer, marks this cluster: ",
        "Not being asked, or not answering, marks this cluster: only ",
    )
    for opening, items in zip(openings, bases.marking_items(cluster), strict=True):
        if len(items):
            first, *others = (wording.item_in_prose(model, item) for item in items.tolist())
            inside, outside = (e.rates[items[0], cluster] for e in (bases, bases.elsewhere()))
            remarks.append(
                f"{opening}{inside:.0%} of its rows have an answer to {first}, against "
                f"{outside:.0%} elsewhere." + f" Likewise for {listed(others, 3)}." * bool(others)
            )
    return remarks


def _workbook_notes(analysis: Analysis) -> Iterator[tuple[str, str]]:
    """Give each remark on being asked, after the title of its cluster."""
    model = analysis.model
    for cluster in model.largest(_MOST_LISTED):
        for remark in _asking_remarks(model, cluster):
            yield wording.cluster_title(model, cluster), remark


def _size_text(model: FittedModel, cluster: int) -> str:
    return f"about {counted(cluster_sizes(model)[cluster], wording.row_word(model))}"


def _on_one_cluster(model: FittedModel) -> list[str]:
    """Say what it means that a single cluster was chosen, unless it was given or adopted."""
    if model.n_clusters > 1 or len(model.selection) == 1 or model.selected:
        return []
    if model.specification.n_traits:
        return [f"Beyond {wording.the_traits(model)}, the data show no clusters."]
    if model.specification.pairs:
        return ["The data show no clusters: related pairs of items explain them better."]
    return ["The data give too little evidence for more than one group."]


# The terminal


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    model = analysis.model
    if model.n_clusters == 1:
        yield _on_one_cluster(model)
        return
    shown = model.largest(terminal.MOST_CLUSTERS)
    differences = [_differences(model, cluster) for cluster in shown]
    items = terminal.short_labels([each.item for own in differences for each in own], 44)
    levels = terminal.short_labels(
        [each.level for own in differences for each in own if each.level], 26
    )
    for cluster, own in zip(shown, differences, strict=True):
        names = [f"  {items[e.item]}" + (f": {levels[e.level]}" if e.level else "") for e in own]
        insides = _with_bases([(each.inside, each.base) for each in own])
        outsides = _with_bases([(each.outside, each.outside_base) for each in own])
        cells = [
            [name, inside, "against", outside, "elsewhere"]
            for name, inside, outside in zip(names, insides, outsides, strict=True)
        ]
        title = one_line(wording.cluster_title(model, cluster), 60)
        yield [
            f"{title}: {model.mixture.shares[cluster]:.1%} ({_size_text(model, cluster)})",
            *(aligned(cells, "<<<<<") or ["  No level sets it apart."]),
            *(wrapped(f"  {each}", "  ") for each in _asking_remarks(model, cluster)),
        ]
    if any(each.base or each.outside_base for own in differences for each in own):
        yield [wrapped(wording.ABOUT_BASES)]
    if len(rest := np.delete(model.mixture.shares, shown)):
        yield [f"Not shown: {counted(len(rest), 'smaller cluster')}, {rest.sum():.1%} of rows."]


def _with_bases(figures: list[tuple[str, str]]) -> list[str]:
    """Line up some figures on the right, and put its base, if any, after each."""
    width = max((len(figure) for figure, _ in figures), default=0)
    return [wording.with_base(figure.rjust(width), base) for figure, base in figures]


# The page


def _section(analysis: Analysis) -> Section:
    model, findings = analysis.model, analysis.findings_with_checks
    how = (
        "A cluster is a group of rows with like answers. Each is described by the levels that "
        "are most clearly commoner in it than in all other rows."
    )
    if len(model.schema.numeric):
        how = (
            "A cluster is a group of like rows. Each is described by the means and levels in "
            "which it differs most clearly from all other rows."
        )
    sizes = [drawn("The share of each cluster", plot_shares, model)] * (model.n_clusters > 1)
    fit = [Note(" ".join(fit_sentences(analysis))), *finding_notes(findings, "caution", model)]
    has_clusters = is_about_clusters(analysis)
    blocks = [*finding_notes(findings, "serious", model), *[guide(how)] * has_clusters]
    if model.n_clusters <= MOST_TABLED_CLUSTERS:
        blocks += [*_descriptions(analysis), *sizes, *fit]
    else:  # the list is long, and would bury the cautions
        blocks += [*sizes, *fit, *_descriptions(analysis)]
    if analysis.digest is None:
        scores = "trait scores, " * bool(model.specification.n_traits)
        quality = "the quality of classification, " * has_clusters
        lacking = f"intervals, {scores}{quality}residuals, and typical and unusual rows"
        blocks.append(omission(f"This report was written without the data, so it lacks {lacking}."))
    return Section("The clusters" if has_clusters else "The fit", blocks)


def _descriptions(analysis: Analysis) -> list[Block]:
    """Describe each cluster on a card or, if they are many, in a row of a table."""
    model = analysis.model
    if model.n_clusters == 1:
        return list(map(Note, _on_one_cluster(model)))
    shares, shown = model.mixture.shares, model.largest(_MOST_LISTED)
    if model.n_clusters <= MOST_TABLED_CLUSTERS:
        return [Cards([_card(model, cluster) for cluster in shown])]
    rows: list[Row] = [
        [
            cluster_cell(model, cluster),
            wording.share_text(shares[cluster]),
            f"{cluster_sizes(model)[cluster]:,.0f}",
            _difference_cell(model, cluster),
        ]
        for cluster in shown
    ]
    header = ["Cluster", "Share", "Rows", "What sets it apart (here, elsewhere)"]
    blocks: list[Block] = [Grid(header, rows, "<>><")]
    if Bases.of(model).is_short.any():
        blocks.append(guide(wording.ABOUT_BASES))
    if n_left := model.n_clusters - len(shown):
        blocks.append(omission(f"Left out: {counted(n_left, 'smaller cluster')}."))
    return blocks


def _card(model: FittedModel, cluster: int) -> Card:
    share, size = model.mixture.shares[cluster], _size_text(model, cluster)
    return Card(
        cluster,
        wording.cluster_title(model, cluster),
        f"{wording.share_text(share)}, {size}",
        _differences(model, cluster),
        _asking_remarks(model, cluster),
    )


def _difference_cell(model: FittedModel, cluster: int) -> Cell:
    pairs = []
    for item, level, inside, outside, *bases in _differences(model, cluster)[:3]:
        figures = ", ".join(map(wording.with_base, (inside, outside), bases))
        pairs.append((item, f"{'mean' if level is None else level} ({figures})"))
    remarks = " ".join(_asking_remarks(model, cluster))
    return Cell("" if pairs else "No level sets it apart.", remarks, pairs=pairs)


def plot_shares(new_axes: NewAxes, model: FittedModel) -> Axes:
    clusters, values = range(model.n_clusters), model.mixture.shares
    colours = list(map(cluster_colour, clusters))
    if len(clusters) > _MOST_SHARE_BARS:
        ax = style.plain(new_axes(4.2, 1.6), "Cluster")
        if len(clusters) <= 200:
            ax.bar(clusters, values, color=colours)
        else:
            ax.stairs(values, np.arange(len(values) + 1) - 0.5, fill=True, color=GREY)
        ax.set_xlim(-1, len(values))
        ax.set_ylabel("Share of rows", fontsize=SIZE)
        ax.xaxis.set_major_locator(style.round_ticks(integer=True))
        ax.yaxis.set_major_formatter(mpl.ticker.PercentFormatter(1))
        return ax
    ax = style.row_axes(new_axes, style.cluster_labels(model, clusters), "Share of rows", 0.26)
    bars = ax.barh(clusters, values, color=colours, height=0.7)
    ax.bar_label(bars, [f"{each:.1%}" for each in values], padding=3, fontsize=SIZE)
    ax.set_xlim(0, 1.2 * values.max())
    ax.xaxis.set_major_locator(style.round_ticks(5))
    style.as_percentages(ax)
    return ax


TOPIC = Topic(
    summary=_summary, notebook=_descriptions, sections=(_section,), workbook_notes=_workbook_notes
)
