"""Putting a plot on the page."""

import zlib
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from phenon.report.blocks import Plot
from phenon.report.plots.svg import as_svg


def drawn(
    description: str,
    draw: Callable[..., Axes],
    *arguments: Any,
    title: str = "",
    alone: Callable[..., Axes] | None = None,
) -> Plot:
    """The description must be the only one of its wording on the page.

    ``alone`` draws it for a file of its own, if on the page it relies on a shared key.
    """
    name = f"p{zlib.crc32(description.encode(errors='replace')):x}"
    return Plot(
        lambda: as_svg(lambda new_axes: draw(new_axes, *arguments), name),
        lambda new_axes: (alone or draw)(new_axes, *arguments),
        description,
        title,
    )
