"""Plots of a model against its rows."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from phenon.model.fitted import FittedModel
from phenon.report.colours import cluster_colour
from phenon.report.labels import fitted_labels
from phenon.report.plots import style
from phenon.report.plots.style import INK, SIZE, NewAxes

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
    ax.xaxis.set_major_locator(style.round_ticks(4))
    if pairs["dependent"].any():
        handles = [Patch(color=INK), Patch(color=_LIGHT_GREY)]
        style.key(ax, handles, ["dependent", "not clearly so"], handlelength=1)
    return ax
