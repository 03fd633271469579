"""Finding the values that a user names among those of a column, by label or by code."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phenon._arrays import Bools, Floats, Values, are_whole
from phenon._words import quoted, suggestion
from phenon.data.preparing.expressions import Span
from phenon.data.tables.labels import Label, as_number, case_key, label_text
from phenon.data.tables.table import Column
from phenon.data.tables.tick_boxes import is_filled
from phenon.findings import Finding, caution

_MOST_SUGGESTED = 200


@dataclass(frozen=True, eq=False)
class Source:
    """A column that a step reads, with what is known of its values."""

    column: Column
    n_rows: int
    book: Mapping[str, str]  # the label of each code, where the file declares any
    ignores_case: bool

    @cached_property
    def numbers(self) -> Floats:
        """The number that each value is, spells or has as its code, or else NaN.

        A tick box is 1 where it is ticked, and 0 where it is not.
        """
        values = self.column.values
        if is_filled(self.column):
            return np.sign(np.arange(len(values)), dtype=np.float64)
        if values.dtype == np.float32:  # through text, so that 0.1 stays 0.1
            return values.astype(str).astype(np.float64)
        if values.dtype != object:
            return self.column.numbers()
        return np.array([self.number_of(label_text(each)) for each in values], dtype=np.float64)

    @cached_property
    def keys(self) -> list[str]:
        """A text for each value, which its other spellings share."""
        return [self.key_of(label_text(each)) for each in self.column.values]

    @cached_property
    def occurring(self) -> Bools:
        return self.column.occurring(self.n_rows)

    def key_of(self, text: str) -> str:
        return case_key(text.strip()) if self.ignores_case else text

    def number_of(self, text: str) -> float:
        return self._codes.get(self.key_of(text), as_number(text))

    def matches(self, wanted: Label | Span) -> Bools:
        """Mark the values that are the wanted one. A number means a code, and text a label."""
        if isinstance(wanted, Span):
            return np.asarray((wanted.low <= self.numbers) & (self.numbers <= wanted.high))
        values = self.column.values
        if isinstance(wanted, str):
            if values.dtype == object and self.key_of(wanted) in self.keys:
                return np.array([each == self.key_of(wanted) for each in self.keys])
            wanted = self.number_of(wanted)
        elif isinstance(wanted, int) and abs(wanted) > 2**53:  # a long ID would be rounded
            return np.array([label_text(each) == str(wanted) for each in values], dtype=bool)
        return np.asarray(self.numbers == wanted)

    def by_row(self, of_values: Floats | Bools) -> Floats:
        """Give each row the figure of its value, and NaN where its cell is missing."""
        figures = np.append(np.asarray(of_values, dtype=np.float64), np.nan)
        return np.asarray(figures[self.column.all_codes(self.n_rows)])

    @cached_property
    def _codes(self) -> dict[str, float]:
        """The code of each label. Where codes share a label, a reader adds them in brackets."""
        labelled = [(label, code) for code, label in self.book.items() if label]
        labelled += [(f"{label} ({code})", code) for label, code in labelled]
        return {self.key_of(label): as_number(code) for label, code in labelled}


def plain_numbers(numbers: Floats) -> Values:
    """Make integers of numbers that are all whole, as a reader does."""
    is_whole = are_whole(numbers) and np.abs(numbers).max(initial=0) < 2**53
    return numbers.astype(np.int64) if is_whole else numbers


class _Search(NamedTuple):
    is_found: bool = False
    columns: tuple[str, ...] = ()
    examples: tuple[str, ...] = ()  # of the values that do occur


@dataclass
class SoughtValues:
    """Whether each value that a step names occurs in its columns. Tallies of batches add up."""

    _searches: dict[tuple[str, int, Label], _Search] = field(default_factory=dict)

    def find(self, source: Source, wanted: Label | Span, step: str, at: int = 0) -> Bools:
        """Mark the values that are the wanted one, which a step's text names at some place."""
        matches = source.matches(wanted)
        if not isinstance(wanted, Span):
            is_found, column = bool((matches & source.occurring).any()), source.column
            others = () if is_found else column.values[source.occurring][:_MOST_SUGGESTED]
            search = _Search(is_found, (column.name,), tuple(map(label_text, others)))
            self._record((step, at, wanted), search)
        return matches

    def __add__(self, other: "SoughtValues") -> "SoughtValues":
        both = SoughtValues(dict(self._searches))
        for key, search in other._searches.items():
            both._record(key, search)
        return both

    def findings(self) -> list[Finding]:
        findings = []
        for (_, _, wanted), (is_found, columns, examples) in self._searches.items():
            if not is_found:
                hint = f"The values that occur are {quoted(sorted(examples), 8)}."
                if isinstance(wanted, str) and examples:
                    hint = suggestion(wanted, examples)
                message = (
                    f"The value {wanted!r} does not occur in {quoted(columns, 3, 'or')}, so it "
                    f"may be mistyped. {hint if examples else 'Every cell there is missing.'}"
                )
                findings.append(caution("value-not-found", message, columns))
        return findings

    def _record(self, key: tuple[str, int, Label], search: _Search) -> None:
        before = self._searches.get(key, _Search())
        self._searches[key] = _Search(
            before.is_found or search.is_found,
            tuple(dict.fromkeys((*before.columns, *search.columns))),
            tuple(dict.fromkeys((*before.examples, *search.examples)))[:_MOST_SUGGESTED],
        )
