"""Plots of the model alone: its shares, its choice of K, its items' relevance, its tree."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from phenon._arrays import Floats, Ints
from phenon.analysis.relevance import mutual_information, ranked_items
from phenon.analysis.trees import ClusterTree
from phenon.model.fitted import FittedModel
from phenon.model.scores import HIGHER_IS_BETTER
from phenon.report import wording
from phenon.report.colours import cluster_colour
from phenon.report.labels import fitted_labels
from phenon.report.plots import style
from phenon.report.plots.style import FAINT, GREY, INK, SIZE, NewAxes
from phenon.report.wording import item_title

_MOST_SHARE_ROWS = 16
_DEVIANCES = ("aic", "bic", "sabic", "caic", "icl")  # on one scale
_DASHES = ("--", ":", "-.", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_MOST_SQUEEZE = 8  # how many times the range around the choice the axis may span


def shares(new_axes: NewAxes, model: FittedModel) -> Axes:
    clusters, values = range(model.n_clusters), model.mixture.shares
    colours = list(map(cluster_colour, clusters))
    if len(clusters) > _MOST_SHARE_ROWS:
        ax = style.plain(new_axes(4.2, 1.6), "Cluster")
        if len(clusters) <= 200:
            ax.bar(clusters, values, color=colours)
        else:
            ax.stairs(values, np.arange(len(values) + 1) - 0.5, fill=True, color=GREY)
        ax.set_xlim(-1, len(values))
        ax.set_ylabel("Share of rows", fontsize=SIZE)
        ax.xaxis.set_major_locator(style.round_ticks(integer=True))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        return ax
    ax = style.row_axes(new_axes, style.cluster_labels(model, clusters), "Share of rows", 0.26)
    bars = ax.barh(clusters, values, color=colours, height=0.7)
    ax.bar_label(bars, [f"{each:.1%}" for each in values], padding=3, fontsize=SIZE)
    ax.set_xlim(0, 1.2 * values.max())
    ax.xaxis.set_major_locator(style.round_ticks(5))
    style.as_percentages(ax)
    return ax


def usual_criteria(model: FittedModel) -> list[str]:
    chosen = wording.criterion_of(model)
    return list(dict.fromkeys([*_DEVIANCES[:4], chosen])) if chosen in _DEVIANCES else [chosen]


def selection(new_axes: NewAxes, model: FittedModel, criteria: Sequence[str]) -> Axes:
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
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.grid(axis="y", color=FAINT)
    if span := zoomed_span(model, criteria):
        ax.set_ylim(span)
    return ax


def zoomed_span(model: FittedModel, criteria: Sequence[str]) -> tuple[float, float] | None:
    """The first few numbers of clusters can be so much worse that all others would look equal."""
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


def relevance(new_axes: NewAxes, model: FittedModel, n_items: int) -> Axes:
    items = ranked_items(model)[:n_items]
    labels = fitted_labels([item_title(model, model.schema.items[each].name) for each in items])
    ax = style.row_axes(new_axes, labels, "Information about the cluster, in bits")
    bits = mutual_information(model)[items]
    bars = ax.barh(range(len(items)), bits, color=GREY, height=0.65)
    ax.bar_label(bars, [f"{each:.2f}" for each in bits], padding=3, fontsize=SIZE)
    ax.set_xlim(0, max(1.18 * bits.max(), 0.01))
    ax.xaxis.set_major_locator(style.round_ticks(5))
    return ax


def tree(new_axes: NewAxes, model: FittedModel, found: ClusterTree) -> Axes:
    """A branch joins at the number of groups that are left, so merges read from left to right."""
    n_leaves, merges = model.n_clusters, found.linkage[:, :2].astype(int).tolist()
    below = [[leaf] for leaf in range(n_leaves)]
    for children in merges:
        first, second = sorted(below[each] for each in children)
        below.append(first + second)
    leaves = below[-1]
    places = [(float(n_leaves), float(leaves.index(leaf))) for leaf in range(n_leaves)]
    branches = []
    for step, (first, second) in enumerate(merges):
        x, one, other = n_leaves - step - 1, places[first], places[second]
        branches.append([one, (x, one[1]), (x, other[1]), other])
        places.append((x, (one[1] + other[1]) / 2))

    labels = style.cluster_labels(model, leaves)
    ax = style.row_axes(new_axes, labels, "Groups left after the merge")
    if n_leaves > 30:
        ax.tick_params(axis="y", labelsize="x-small")
    ax.add_collection(LineCollection(branches, colors=INK, linewidths=1))
    colours = list(map(cluster_colour, leaves))
    ax.scatter([n_leaves] * n_leaves, range(n_leaves), color=colours, s=28, zorder=3)
    ax.set_xlim(n_leaves + 0.03 * n_leaves, 1 - 0.03 * n_leaves)
    ax.xaxis.set_major_locator(style.round_ticks(integer=True, min_n_ticks=1))
    ax.spines["left"].set_visible(False)
    return ax
