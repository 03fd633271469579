"""``Precedent``: what a model knows that helps to read a file for it.

The file of the fit is read exactly as it was then. Any other may be saved in another way, so each
guess is made again, and the model's names and levels settle it: a few rows cannot.
"""

import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from phenon.data.preparing.exclusions import Conditions
from phenon.data.preparing.steps import columns_read, derivations, recoded_columns
from phenon.data.tables.reading import Form, Reading
from phenon.data.tables.table import Table, unique_names
from phenon.data.variables.schema import Item, Schema
from phenon.errors import PhenonError
from phenon.io.cells.cleaning import clean

if TYPE_CHECKING:
    from phenon.model.fitted import FittedModel

_FOREIGN_WORD = re.compile(r"\w*[^\x00-\x7f](?:\w|[^\x00-\x7f])*")


@dataclass(frozen=True)
class Precedent:
    schema: Schema  # of the fit's file, before any column was recoded or derived
    reading: Reading
    conditions: Conditions = field(default_factory=Conditions)
    needed: frozenset[str] = frozenset()  # the model's own items, which may be derived ones

    @classmethod
    def of(cls, model: "FittedModel") -> "Precedent":
        rules = model.reading or Reading(exact_labels=True)  # Python takes values as given
        conditions, items = model.flow.conditions, frozenset(e.name for e in model.schema.items)
        return cls(_before_steps(model.schema, rules, conditions), rules, conditions, items)

    @property
    def form(self) -> Form:
        return self.reading.form

    @property
    def variables(self) -> list[Item]:
        return [*self.schema.items, *self.schema.variables]

    @property
    def had_no_header(self) -> bool:
        return not self.schema.named or self.reading.found.get("header") == "none"

    @cached_property
    def _folded_items(self) -> set[str]:
        return {item.name.casefold() for item in self.schema.items}

    @cached_property
    def _folded_columns(self) -> set[str]:
        return {name.casefold() for name in self.schema.columns}

    def has_item(self, name: str) -> bool:
        return clean(name).casefold() in self._folded_items

    def share_named(self, cells: Sequence[str]) -> float:
        """The share of the items that a row names, if it is taken as the header."""
        names = [clean(cell) for cell in cells]
        if self._folded_columns.isdisjoint(map(str.casefold, names)):
            return 0.0  # blank cells alone would pass for x0, x1...
        named = self._folded_items.intersection(map(str.casefold, unique_names(names)))
        return len(named) / len(self._folded_items)

    def variables_at(self, names: Sequence[str], named: bool) -> list[Item | None]:
        """Find the model's item or variable, or None, for each of a file's columns.

        If the columns do not match the model, all are None, and the mismatch is reported later.
        """
        outline = replace(Table.of_names(map(clean, names)), named=named, reading=Reading())
        try:
            matched = [column.name for column in self.schema.match(outline)]
        except PhenonError:
            return [None] * len(names)
        by_name = {each.name: each for each in self.schema.variables}
        by_name.update(zip(matched, self.schema.items, strict=True))
        return list(map(by_name.get, outline.names))

    @cached_property
    def foreign_words(self) -> set[str]:
        """The non-ASCII words in the model's columns and levels, which can reveal an encoding."""
        levels = (str(level) for each in self.variables for level in each.levels)
        return _foreign_words([*self.schema.columns, *levels])

    def count_foreign_words(self, texts: Iterable[str]) -> int:
        return len(self.foreign_words & _foreign_words(texts))


def _before_steps(schema: Schema, reading: Reading, conditions: Conditions) -> Schema:
    """Describe the columns that the items and variables were made from, in place of those."""
    steps = reading.steps
    if not (steps or conditions):
        return schema
    sources: dict[str, list[str]] = {}
    for name, expression in derivations(steps):
        sources[name] = [e for read in expression.columns for e in sources.get(read, [read])]
    recoded = recoded_columns(steps)
    known = {e.name: e for e in (*schema.items, *schema.variables) if e.name not in recoded}

    def as_in_file(name: str) -> Item:
        labels = filter(None, reading.codebook.get(name, {}).values())
        return known.get(name) or Item(name, tuple(steps.levels.get(name, dict.fromkeys(labels))))

    items = dict.fromkeys(name for e in schema.items for name in sources.get(e.name, [e.name]))
    read = (
        e for e in columns_read(steps, conditions) if e in steps.levels or e in reading.codebook
    )
    others = dict.fromkeys((*(each.name for each in schema.variables), *recoded, *read))
    return replace(
        schema,
        items=tuple(map(as_in_file, items)),
        variables=tuple(as_in_file(e) for e in others if e not in items and e not in sources),
        columns=tuple(name for name in schema.columns if name not in sources),
    )


def fingerprint(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _foreign_words(texts: Iterable[str]) -> set[str]:
    foreign = (clean(text).casefold() for text in texts if not text.isascii())
    return {word for text in foreign for word in _FOREIGN_WORD.findall(text)}
