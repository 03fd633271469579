"""Plots of latent traits: the items' loadings on them, and the rows' scores."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._lazy import mpl
from phenon.model.fitted import FittedModel
from phenon.report.colours import PALETTE, cluster_colour
from phenon.report.labels import fitted_labels
from phenon.report.plots import style
from phenon.report.plots.style import FAINT, GREY, INK, SIZE, NewAxes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LOADINGS = 40
MOST_POINTS = 1500  # of a scatter, each of which is an element of the page
_TRAIT_SHADES = (INK, "#7d8794", "#c5cbd3")  # greys, because colours stand for clusters
_N_BINS = 30
_POINT_AREA, _LARGEST_AREA = 9.0, 160.0


def plot_loadings(new_axes: NewAxes, titles: Sequence[str], loadings: Floats) -> Axes:
    """Draw a bar for each standardised loading. ``loadings`` has the shape ``(titles, traits)``."""
    n_traits = loadings.shape[1]
    height = 0.1 + 0.11 * n_traits
    ax = style.row_axes(new_axes, fitted_labels(titles), "Standardised loading", height)
    thickness, bars = 0.72 / n_traits, []
    for trait, own in enumerate(loadings.T):
        rows = np.arange(len(titles)) + thickness * (trait - (n_traits - 1) / 2)
        bars.append(ax.barh(rows, own, thickness, color=_TRAIT_SHADES[trait]))
    least = np.floor(4 * min(loadings.min(), 0)) / 4
    ax.set_xlim(least, 1)
    ax.xaxis.set_major_locator(style.round_ticks(6))
    if least < 0:
        ax.axvline(0, color=GREY, linewidth=0.8)
    if n_traits > 1:
        style.key(ax, bars, [f"Trait {each + 1}" for each in range(n_traits)], handlelength=1)
    return ax


def plot_scores(
    new_axes: NewAxes, model: FittedModel, scores: Floats, clusters: Ints, weights: Floats
) -> Axes:
    """Draw the rows' trait scores, ``(rows, traits)``, in the colours of their clusters.

    One trait gives a stacked histogram, and more give a scatter of the first two. ``model`` only
    names the clusters, so it need not have traits. A row that has no cluster or no weight is
    left out.
    """
    counts = (weights > 0) & (clusters >= 0)
    scores, clusters, weights = scores[counts], clusters[counts], weights[counts]
    draw = _histogram if scores.shape[1] == 1 else _scatter
    ax = draw(new_axes, scores, clusters, weights)
    if 1 < model.n_clusters <= len(PALETTE):
        shown = np.unique(clusters).tolist()
        labels = style.cluster_labels(model, shown)
        style.colour_key(ax, map(cluster_colour, shown), labels, handlelength=1)
    return ax


def _histogram(new_axes: NewAxes, scores: Floats, clusters: Ints, weights: Floats) -> Axes:
    ax = style.plain(new_axes(3.6, 2.2), "Trait score")
    edges = np.histogram_bin_edges(scores[:, 0], _N_BINS)
    below = np.zeros(_N_BINS)
    for cluster in np.unique(clusters).tolist():
        own = clusters == cluster
        above = below + np.histogram(scores[own, 0], edges, weights=weights[own])[0] / weights.sum()
        ax.stairs(above, edges, baseline=below, fill=True, color=cluster_colour(cluster))
        below = above
    ax.set_ylim(0, 1.05 * below.max())
    ax.set_ylabel("Share of rows", fontsize=SIZE)
    ax.xaxis.set_major_locator(style.round_ticks(7))
    ax.yaxis.set_major_locator(style.round_ticks(5))
    ax.yaxis.set_major_formatter(mpl.ticker.PercentFormatter(1, decimals=0))
    ax.grid(axis="y", color=FAINT)
    return ax


def _scatter(new_axes: NewAxes, scores: Floats, clusters: Ints, weights: Floats) -> Axes:
    """Draw a point for each distinct pair of scores, with an area that grows with its rows."""
    ax = style.plain(new_axes(3.0, 3.0), "Score on trait 1")
    points, places = np.unique(
        np.column_stack((scores[:, :2], clusters)), axis=0, return_inverse=True
    )
    masses, rng = np.bincount(places.ravel(), weights), np.random.default_rng(0)
    if len(points) > MOST_POINTS:
        masses = rng.multinomial(MOST_POINTS, masses / masses.sum()).astype(np.float64)
    order = rng.permutation(np.flatnonzero(masses))  # so that no cluster always lies on top
    x, y, own = points[order].T
    areas = masses[order] * min(
        _POINT_AREA / np.median(masses[order]), _LARGEST_AREA / masses.max()
    )
    colours = [cluster_colour(int(each)) for each in own]
    ax.scatter(x, y, np.maximum(areas, 3), colours, alpha=0.55, linewidths=0)
    ax.set_ylabel("Score on trait 2", fontsize=SIZE)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(style.round_ticks(7))
    ax.grid(color=FAINT)
    return ax
