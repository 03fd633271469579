"""The make-up of group clusters, and the flow of persons between clusters."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from phenon._arrays import Floats
from phenon.model.fitted import FittedModel
from phenon.model.membership import Multilevel, Transitions
from phenon.report.colours import cluster_colour
from phenon.report.labels import fitted_labels
from phenon.report.plots import style
from phenon.report.plots.outside import stacked_shares
from phenon.report.plots.style import NewAxes

MOST_WAVES = 8
_GAPS = 0.12  # between the clusters of a column, in all
_BAR = 0.14  # of the distance between two columns
_LEAST_FLOW, _LEAST_LABELLED = 0.001, 0.05


def make_up(new_axes: NewAxes, model: FittedModel) -> Axes:
    multilevel = model.membership.part(Multilevel)
    shares, of_groups = multilevel.halves(model.membership_values)
    labels = [f"{kind}: {share:.0%} of groups" for kind, share in enumerate(of_groups[:, 0])]
    return stacked_shares(new_axes, model, labels, shares, "Share of the group cluster's rows")


def transitions(new_axes: NewAxes, model: FittedModel) -> Axes:
    chain, values, waves = (
        model.membership.part(Transitions),
        model.membership_values,
        model.schema.outside[0],
    )
    shares = chain.wave_shares(values)[:MOST_WAVES]
    moves = [
        own[:, None] * m
        for own, m in zip(shares[:-1], chain.matrices(chain.reported(values)), strict=False)
    ]
    labels = fitted_labels(list(map(str, waves.levels[:MOST_WAVES])), 10, n_lines=1)
    ax = flows(new_axes, labels, list(shares), moves)
    ax.set_xlabel(waves.name, fontsize=style.SIZE, **style.LITERAL)
    handles = [Patch(color=cluster_colour(each)) for each in range(model.n_clusters)]
    style.key(ax, handles, style.cluster_labels(model, range(model.n_clusters)), handlelength=1)
    return ax


def flows(
    new_axes: NewAxes, labels: Sequence[str], shares: Sequence[Floats], moves: Sequence[Floats]
) -> Axes:
    """A column of clusters for each label, and a band for each share of all that ``moves`` on."""
    ax = style.plain(new_axes(min(1.6 + 1.1 * len(labels), 6.5), 2.8))
    tops = [own.cumsum() - own + np.linspace(0, _GAPS, len(own)) for own in shares]
    across = np.linspace(0, 1, 25)
    bend = across**2 * (3 - 2 * across)
    for column, joint in enumerate(moves):
        leaving = tops[column][:, None] + joint.cumsum(axis=1) - joint
        arriving = tops[column + 1] + joint.cumsum(axis=0) - joint
        places = column + _BAR / 2 + across * (1 - _BAR)
        for origin, cluster in np.argwhere(joint >= _LEAST_FLOW).tolist():
            top = leaving[origin, cluster] * (1 - bend) + arriving[origin, cluster] * bend
            colour = cluster_colour(origin)
            ax.fill_between(
                places, top, top + joint[origin, cluster], color=colour, alpha=0.35, lw=0
            )
    for column, (own, top) in enumerate(zip(shares, tops, strict=True)):
        ax.bar(column, own, _BAR, top, color=list(map(cluster_colour, range(len(own)))))
        for cluster in np.flatnonzero(own >= _LEAST_LABELLED).tolist():
            box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
            middle, text = top[cluster] + own[cluster] / 2, f"{cluster}: {own[cluster]:.0%}"
            ax.text(column, middle, text, fontsize="x-small", ha="center", va="center", bbox=box)
    ax.set_xticks(range(len(labels)), labels, **style.LITERAL)
    ax.set(xlim=(-0.25, len(labels) - 0.75), ylim=(1.02 + _GAPS, -0.02), yticks=[])
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(length=0)
    return ax
