"""The forest of related items."""

from matplotlib.axes import Axes

from phenon.analysis.associations import associations
from phenon.model.families import Forest
from phenon.model.fitted import FittedModel
from phenon.report import wording
from phenon.report.labels import fitted_labels
from phenon.report.plots import style
from phenon.report.plots.style import FAINT, GREY, INK, SIZE, NewAxes


def forest(new_axes: NewAxes, model: FittedModel, n_pairs: int) -> Axes:
    """A row for each item, indented under its parent."""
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
