"""A plot as SVG to put inside a page. Its text stays text, for the browser to set."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from phenon.report.blocks import Drawing
from phenon.report.plots.style import INK, NewAxes

_SETTINGS: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "phenon",  # so that a rerun gives the same file
    "pdf.fonttype": 42,  # journals refuse the default, type 3
    "font.size": 10.8,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
_TAG = re.compile(r"<[^>]*>")  # users' own < and > are escaped
_UNUSED = re.compile(r' (?:xmlns(?::\w+)?|version)="[^"]*"| id="[\w.]+_\d+"|font-family: [^;"]*;?')
_REFERENCE = re.compile(r'( id="|href="#|url\(#)')
_DIGITS = re.compile(r"(?<=\.\d\d)\d+")


@contextmanager
def drawing_style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def as_svg(draw: Callable[[NewAxes], Axes], name: str) -> Drawing:
    """``name`` sets the drawing's identifiers apart from those of others on the page."""
    with drawing_style():
        text = io.StringIO()
        figure = draw(filling_axes).get_figure(root=True)
        assert figure is not None
        frame = figure.get_tightbbox().padded(0.06)  # asking savefig for this would draw twice
        figure.savefig(text, format="svg", bbox_inches=frame, metadata=_NO_METADATA)

    def tidied(tag: re.Match[str]) -> str:
        return _REFERENCE.sub(rf"\1{name}-", _DIGITS.sub("", _UNUSED.sub("", tag[0])))

    svg = text.getvalue()
    svg = _TAG.sub(tidied, svg[svg.index("<svg") :])
    svg = re.sub(r"<defs>\s*<style.*?</style>\s*</defs>", "", svg, count=1, flags=re.DOTALL)
    return Drawing(" ".join(svg.split()), float(svg.split('width="')[1].split("pt")[0]))


def filling_axes(width: float, height: float) -> Axes:
    """The axes fill the figure, which then grows to take in their labels."""
    return FigureCanvasSVG(Figure((width, height), dpi=72)).figure.add_axes((0, 0, 1, 1))
