"""One job of reading: the file, what the user said of it, and what is found on the way."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from phenon.errors import PhenonError
from phenon.io.streams import Stream


@dataclass(frozen=True)
class ReadOptions:
    """Each is guessed where it is None. ``read_table`` describes them."""

    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    header_rows: int | None = None
    skip: int | None = None
    footer: int | None = None
    sheet: str | int | None = None
    baskets: bool = False
    missing: Sequence[str] = ()
    keep_na: bool = False
    exact_labels: bool = False
    tick_boxes: bool | Sequence[str] = False  # all such columns, or these
    n_jobs: int | None = None
    known_names: Collection[str] = ()  # a model's items: a row that has them is the header
    known_levels: Collection[str] = ()  # a model's levels: they never stand for a missing cell


@dataclass
class Request:
    stream: Stream
    options: ReadOptions
    found: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def refusal(self, problem: str, line: int | None = None) -> PhenonError:
        place = self.stream.name if line is None else f"{self.stream.name}, {self.place(line)}"
        return PhenonError(f"{place}: {problem}")

    def place(self, line: int) -> str:
        return f"{'row' if 'sheet' in self.found else 'line'} {line}"
