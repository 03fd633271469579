"""Putting a plot on the page."""

import zlib
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from phenon.report.blocks import Plot
from phenon.report.plots.svg import as_svg


def drawn(description: str, draw: Callable[..., Axes], *arguments: Any, title: str = "") -> Plot:
    """The description must be the only one of its wording on the page."""
    name = f"p{zlib.crc32(description.encode(errors='replace')):x}"
    svg, width = as_svg(lambda new_axes: draw(new_axes, *arguments), name)
    return Plot(svg, width, description, title)
