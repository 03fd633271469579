"""The blocks that HTML is built from. The templates escape every text in a block."""

import zlib
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from phenon._checks import one_of
from phenon.findings import Finding


@dataclass(frozen=True)
class Note:
    text: str
    kind: str = "plain"  # or "guide", "omission", "typing", "verdict" or "code"
    title: str = ""


@dataclass(frozen=True)
class FindingNote:
    finding: Finding
    remedy: str  # the words for its remedies, which the app replaces with buttons


class Drawing(NamedTuple):
    svg: str
    width: float  # in points


@dataclass(frozen=True)
class Plot:
    """A plot that is drawn only when it is shown. ``drawn`` makes one."""

    draw: Callable[[Any], Any]  # given how to make the axes
    draw_alone: Callable[[Any], Any]  # for a file of its own
    description: str  # for a reader who cannot see the plot
    title: str = ""

    @cached_property
    def drawing(self) -> Drawing:
        from phenon.report.plots import svg  # matplotlib is slow to import

        name = f"p{zlib.crc32(self.description.encode(errors='replace')):x}"
        return svg.as_svg(self.draw, name)


@dataclass(frozen=True)
class Key:
    """The colour of each label in the plots below."""

    entries: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Plots:
    """Plots that stand side by side, as far as there is room."""

    members: Sequence[Plot]


class Cell(NamedTuple):
    text: str
    aside: str = ""  # in small type
    cluster: int | None = None  # shows its colour
    tint: float = 0.0  # from 0 to 1
    pairs: Sequence[tuple[str, str]] = ()  # items and their levels


Row: TypeAlias = Sequence[str | Cell]


@dataclass(frozen=True)
class Grid:
    header: Row
    rows: Sequence[Row]
    sides: str = "<"  # of the first columns: "<" for text, ">" for figures, which the rest are
    marked: Collection[int] = ()  # rows in bold
    ruled: Collection[int] | None = None  # rows with a line above; all by default
    folded: str = ""  # if given, the table opens from this heading


class Difference(NamedTuple):
    """The words for a level or a mean in which a cluster differs from all other rows."""

    item: str
    level: str | None  # None for a mean
    inside: str
    outside: str
    # The rows with an answer, where they are well short of the cluster or of the other clusters.
    base: str = ""
    outside_base: str = ""


class Card(NamedTuple):
    cluster: int
    title: str
    size: str
    differences: Sequence[Difference]
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Cards:
    members: Sequence[Card]


Block: TypeAlias = Note | FindingNote | Key | Plot | Plots | Grid | Cards


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def guide(text: str) -> Note:
    return Note(text, "guide")


def omission(text: str) -> Note:
    return Note(text, "omission")


def drawn(
    description: str,
    draw: Callable[..., Any],
    *arguments: Any,
    title: str = "",
    alone: Callable[..., Any] | None = None,
) -> Plot:
    """Make a plot from a function that takes how to make the axes, and then ``arguments``.

    No two plots of a page may have the same description. ``alone`` draws the plot for a file of its
    own, if on the page it relies on a shared key.
    """
    return Plot(
        lambda new_axes: draw(new_axes, *arguments),
        lambda new_axes: (alone or draw)(new_axes, *arguments),
        description,
        title,
    )


def figure_formats(given: Iterable[str]) -> list[str]:
    return [one_of(str(each).lower(), ("svg", "pdf", "png"), "format") for each in given]
