"""Plots of a model against its rows, and against outside variables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from phenon._arrays import Floats
from phenon.data.design import INTERCEPT
from phenon.model.fitted import FittedModel
from phenon.report.colours import cluster_colour
from phenon.report.labels import fitted_labels
from phenon.report.plots import style
from phenon.report.plots.style import GREY, INK, SIZE, NewAxes

Z_95 = 1.959964
_LIGHT_GREY = "#b9c0c9"


def classification(new_axes: NewAxes, model: FittedModel, table: pd.DataFrame) -> Axes:
    """For the rows assigned to each cluster, their mean posteriors: its own, then the others."""
    clusters = np.arange(model.n_clusters)
    labels = style.cluster_labels(model, clusters.tolist())
    ax = style.row_axes(new_axes, labels, "Mean probability of each cluster", 0.26)
    means = np.nan_to_num(table.filter(like="posterior_").to_numpy())
    for cluster, row in enumerate(means):
        order = np.argsort(-row, kind="stable")[: np.count_nonzero(row > 0.001)]
        colours, lefts = list(map(cluster_colour, order)), np.cumsum(row[order]) - row[order]
        ax.barh(cluster, row[order], 0.7, lefts, color=colours, edgecolor="white", linewidth=0.5)
        figure = f"{row[cluster]:.0%}" if row.any() else "no rows"
        ax.text(1.02, cluster, figure, size=SIZE, va="center_baseline")
    ax.set_xlim(0, 1)
    style.as_percentages(ax)
    return ax


def residuals(new_axes: NewAxes, pairs: pd.DataFrame) -> Axes:
    names = fitted_labels([*pairs["item_1"], *pairs["item_2"]], n_lines=1)
    labels = [
        f"{first} and {second}" if len(first + second) <= 24 else f"{first}\nand {second}"
        for first, second in zip(names, names[len(pairs) :], strict=False)
    ]
    ax = style.row_axes(new_axes, labels, "Bivariate residual")
    colours = np.where(pairs["dependent"], INK, _LIGHT_GREY).tolist()
    bars = ax.barh(range(len(pairs)), pairs["residual"], color=colours, height=0.65)
    figures = [f"{each:,.1f}" if each < 1e5 else f"{each:.0e}" for each in pairs["residual"]]
    ax.bar_label(bars, figures, padding=3, fontsize=SIZE)
    ax.set_xlim(0, max(1.25 * pairs["residual"].max(), 4))
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if pairs["dependent"].any():
        handles = [Patch(color=INK), Patch(color=_LIGHT_GREY)]
        style.key(ax, handles, ["dependent", "not clearly so"], handlelength=1)
    return ax


def coefficients(new_axes: NewAxes, model: FittedModel, table: pd.DataFrame) -> Axes:
    table = table[table["term"] != INTERCEPT]
    ax = _estimates(new_axes, model, table, "term", "Change in the log-odds against cluster 0")
    ax.axvline(0, color=GREY, linewidth=1, zorder=1)
    return ax


def outcome(new_axes: NewAxes, model: FittedModel, table: pd.DataFrame) -> Axes:
    """``table`` holds one outcome of a three-step analysis."""
    is_numeric = table["level"].isna().all()
    table = table.assign(row=table["outcome" if is_numeric else "level"].map(str))
    ax = _estimates(new_axes, model, table, "row", "Mean" if is_numeric else "Probability")
    if not is_numeric:
        style.as_percentages(ax)
    return ax


def _estimates(
    new_axes: NewAxes, model: FittedModel, table: pd.DataFrame, by: str, label: str
) -> Axes:
    """A point and a 95% interval for each cluster, in a row for each value of column ``by``."""
    codes, names = pd.factorize(table[by])
    clusters = sorted(set(table["cluster"]))
    ax = style.row_axes(new_axes, fitted_labels(list(names)), label, 0.15 + 0.12 * len(clusters))
    points = []
    for position, cluster in enumerate(clusters):
        own = (table["cluster"] == cluster).to_numpy()
        rows = codes[own] + 0.8 * ((position + 0.5) / len(clusters) - 0.5)
        estimates: Floats = table["estimate"].to_numpy()[own]
        reach = Z_95 * np.where(np.isfinite(table["se"]), table["se"], np.nan)[own]
        colour, marker = cluster_colour(cluster), style.MARKERS[cluster % len(style.MARKERS)]
        ax.hlines(rows, estimates - reach, estimates + reach, colors=colour, linewidth=1.5)
        points += ax.plot(estimates, rows, marker, color=colour, markersize=5)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    style.key(ax, points, style.cluster_labels(model, clusters), handlelength=0.8)
    return ax
