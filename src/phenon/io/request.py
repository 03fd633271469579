"""One job of reading: the file, what the user said of it, and what is found on the way."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from phenon._arrays import with_ints
from phenon._checks import one_of, whole_number
from phenon._words import counted
from phenon.data.preparing.exclusions import Conditions
from phenon.data.tables.reading import FIRST_RULES, Derived, Form, Steps
from phenon.data.variables.schema import Item
from phenon.errors import PhenonError
from phenon.findings import Finding, Remedy, note
from phenon.io.precedent import Precedent
from phenon.io.streams import Stream

_MOST_CELLS_A_BYTE = 200


@dataclass(frozen=True)
class ReadOptions:
    """The options of ``read_table``, which describes them. One that is None is guessed."""

    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    header_rows: int | None = None
    skip: int | None = None
    footer: int | None = None
    sheet: str | int | None = None
    column_names: Sequence[str] = ()
    baskets: bool = False
    missing: Sequence[str] = ()
    keep_na: bool = False
    exact_labels: bool = False
    tick_boxes: bool | Sequence[str] = False  # all such columns, or these
    blank_blocks_missing: bool | Sequence[Sequence[str]] = False  # all blocks, or these
    split: Sequence[str] = ()
    split_unless: Collection[str] | None = None  # if given, plain lists are split unasked
    join_dummies: bool = False
    derived: Derived | None = None  # once a fit or a first batch has settled those three
    steps: Steps = field(default_factory=Steps)
    conditions: Conditions = field(default_factory=Conditions)
    finds_missing: bool = False  # "auto" was among the missing tokens
    n_jobs: int | None = None
    precedent: Precedent | None = None  # of the model that the file is read for

    def __post_init__(self) -> None:
        for name in ("header_rows", "skip", "footer", "sheet"):
            object.__setattr__(self, name, with_ints(getattr(self, name)))

    def check(self, formats: Sequence[str]) -> None:
        if self.format is not None:
            one_of(self.format, formats, "format")
        if self.decimal is not None:
            one_of(self.decimal, (".", ","), "decimal mark")
        if self.skip is not None:
            whole_number(self.skip, "The number of lines to skip", least=0)
        if self.footer is not None:
            whole_number(self.footer, "The number of footer rows", least=0)
        if self.header_rows is not None:
            whole_number(self.header_rows, "The number of header rows")


@dataclass
class Request:
    stream: Stream
    options: ReadOptions
    found: dict[str, str] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)
    folder: Path | None = None  # of Parquet files, of which ``stream`` is the first
    in_batches: bool = False
    form: Form = field(default_factory=Form)
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # as in ``Reading``
    codebook: dict[str, dict[str, str]] = field(default_factory=dict)  # likewise
    metadata: dict[str, str] = field(default_factory=dict)  # likewise
    questions: dict[str, str] = field(default_factory=dict)  # likewise
    ticks: dict[str, str] = field(default_factory=dict)  # what a tick is in an export's boxes
    column_names: tuple[str, ...] = ()  # that the columns were given
    is_file_of_fit: bool = False  # the options then say all that the fit settled
    _counted: dict[str, tuple[int, int]] = field(default_factory=dict)  # a note's place and count

    @property
    def follows_first_rules(self) -> bool:
        precedent = self.options.precedent
        return precedent is not None and precedent.reading.rules == FIRST_RULES

    def settle(self, **fields: Any) -> None:
        """Record fields of the ``Form``, for a model to read other files by."""
        self.form = replace(self.form, **fields)

    def variables_in(self, names: Sequence[str], named: bool = True) -> dict[str, Item]:
        """A model's items and covariates, by the file's name for each."""
        precedent = self.options.precedent
        variables = precedent.variables_at(names, named) if precedent else []
        return {name: each for name, each in zip(names, variables, strict=False) if each}

    def is_streamed(self, n_cells: float, n_bytes: int) -> bool:
        """Whether so many cells, stored in so many bytes, need not fit in memory at once.

        No real table packs hundreds into a byte. A small file that claims to is held to the
        memory limit, so that it is refused at once and not after hours of reading.
        """
        return self.in_batches and n_cells < _MOST_CELLS_A_BYTE * n_bytes

    def note(self, code: str, message: str, columns: Iterable[str] = (), *remedies: Remedy) -> None:
        """Record something that was guessed about the file, or done to its cells."""
        self.notes.append(note(code, message, columns, *remedies))

    def note_count(self, code: str, sentence: str, number: int, noun: str) -> None:
        """Record a note with ``{}`` for a count, to which later batches add."""
        place, before = self._counted.get(code, (len(self.notes), 0))
        self._counted[code] = place, before + number
        message = sentence.format(counted(before + number, noun))
        self.notes[place : place + 1] = [note(code, message)]

    def refusal(self, problem: str, line: int | None = None) -> PhenonError:
        place = self.stream.name if line is None else f"{self.stream.name}, {self.place(line)}"
        return PhenonError(f"{place}: {problem}")

    def place(self, line: int) -> str:
        return f"{'row' if 'sheet' in self.found else 'line'} {line}"
