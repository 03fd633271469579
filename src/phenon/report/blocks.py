"""What HTML is built from. The templates escape every text in these."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias


@dataclass(frozen=True)
class Note:
    text: str
    kind: str = "plain"  # or "guide" (how to read), "omission", "warning" or "code"
    title: str = ""


@dataclass(frozen=True)
class Plot:
    svg: str
    width: float  # in points
    description: str  # for a reader who cannot see it
    title: str = ""


@dataclass(frozen=True)
class Plots:
    """Side by side, as far as there is room."""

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


class Trait(NamedTuple):
    item: str
    level: str | None  # None for a mean
    inside: str
    outside: str


class Card(NamedTuple):
    cluster: int
    title: str
    size: str
    traits: Sequence[Trait]


@dataclass(frozen=True)
class Cards:
    members: Sequence[Card]


Block: TypeAlias = Note | Plot | Plots | Grid | Cards


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def guide(text: str) -> Note:
    return Note(text, "guide")


def omission(text: str) -> Note:
    return Note(text, "omission")
