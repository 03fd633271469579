"""The plot of an assessment's candidates, by how far each is behind the best."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from phenon.model.assessment import BOTH, DEGREES, NONE, TYPES, Candidate
from phenon.report.plots import style
from phenon.report.plots.style import INK, SIZE, NewAxes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS = {
    TYPES: ("Types", "#b4561b"),
    DEGREES: ("Degrees", "#27609b"),
    BOTH: ("Both", "#7a5aa6"),
    NONE: ("Neither", "#8b939e"),
}
_STUB = 1.0  # the best has no length, but needs its colour
_LINEAR_UP_TO = 10.0  # in BIC; beyond it the axis is logarithmic


def plot_candidates(new_axes: NewAxes, candidates: Sequence[Candidate]) -> Axes:
    """Draw a bar for each candidate, in the colour of the verdict that it stands for."""
    labels = [each.title + " (yours)" * each.is_own for each in candidates]
    ax = style.row_axes(new_axes, labels, "BIC above the best (shorter is better)", 0.24)
    behind = np.array([each.bic for each in candidates]) - candidates[0].bic
    colours = [_LOOKS[each.verdict][1] for each in candidates]
    rows = np.arange(len(candidates))
    bars = ax.barh(rows, behind, 0.66, color=colours)
    ax.barh([0], [_STUB], 0.66, color=colours[0])
    ax.annotate("best", (_STUB, 0), (3, 0), textcoords="offset points", size=SIZE, va="center")
    texts = ["", *(f"{each:,.0f}" for each in behind[1:])]
    ax.bar_label(bars, texts, padding=3, fontsize=SIZE, color=INK)
    ax.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.6)
    ax.set_xlim(0, 4 * max(behind.max(), _LINEAR_UP_TO))
    ticks = [0, *(10**power for power in range(1, 12) if 10**power < ax.get_xlim()[1])]
    ax.set_xticks(ticks, [f"{each:,}" for each in ticks])
    ax.minorticks_off()
    shown = [
        look for verdict, look in _LOOKS.items() if any(e.verdict == verdict for e in candidates)
    ]
    style.colour_key(
        ax, [colour for _, colour in shown], [name for name, _ in shown], handlelength=1
    )
    return ax
