"""Applying the steps that prepare a table: first recodes, then derived columns, then conditions."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from phenon._words import listed, quoted
from phenon.data.preparing.evaluation import Evaluation
from phenon.data.preparing.exclusions import Conditions, Exclusions, of_kept_rows
from phenon.data.preparing.expressions import (
    Expression,
    Names,
    mistake,
    parse,
    require_short,
    unquoted,
)
from phenon.data.preparing.recodes import parse_recode
from phenon.data.preparing.values import SoughtValues, Source
from phenon.data.tables.labels import Label, as_label
from phenon.data.tables.reading import Steps
from phenon.data.tables.table import MISSING, Column, Table, indicator_column
from phenon.data.variables.schema import MOST_UNBINNED_VALUES
from phenon.errors import PhenonError
from phenon.findings import Finding, note

_MOST_LABELS = 50  # a column with more may identify people, so a model does not keep them
_NEW_NAME = re.compile(r"\s*(`(?:[^`]|``)+`|[^`=<>!\s][^`=<>!]*)=(?!=)")


class Derivation(NamedTuple):
    name: str
    expression: Expression


def derivations(steps: Steps) -> Iterator[Derivation]:
    """Parse the derived columns, each of which may read the earlier ones."""
    names = steps.columns
    for text in steps.derive:
        yield (found := _derivation(text, names))
        names += (found.name,)


def recoded_columns(steps: Steps) -> list[str]:
    return [name for text in steps.recode for name in parse_recode(text, steps.columns).columns]


def columns_read(steps: Steps, conditions: Conditions) -> list[str]:
    """List the columns that any derived column or condition is computed from."""
    expressions = [each.expression for each in derivations(steps)]
    expressions += [parse(text, conditions.columns) for text in conditions.texts]
    return list(dict.fromkeys(name for each in expressions for name in each.columns))


def written_for(steps: Steps, table: Table) -> Steps:
    """Tie steps to the columns of the first table that they meet, unless a fit has done so."""
    if not steps:
        return steps
    steps = replace(steps, columns=steps.columns or tuple(table.names))
    names = [*recoded_columns(steps), *columns_read(steps, Conditions())]
    levels = {name: _levels(table, table[name]) for name in names if name in table}
    return replace(steps, levels={**levels, **steps.levels})


def _levels(table: Table, column: Column) -> list[Label]:
    most = MOST_UNBINNED_VALUES if column.is_numeric else _MOST_LABELS
    if len(column.values) > most:
        return []
    return list(map(as_label, column.values[column.occurring(table.n_rows)]))


def replaced_columns(table: Table, is_in_use: Callable[[str], bool]) -> dict[str, list[str]]:
    """List, for each derived column that is in use, the columns whose place it takes.

    A column that only serves a condition, and is left constant by it, takes no column's place.
    """
    tested = columns_read(Steps(), table.exclusions.conditions) if table.exclusions else []

    def is_constant(name: str) -> bool:
        codes = of_kept_rows(table.exclusions, table[name].all_codes(table.n_rows))
        return len(np.unique(codes[codes != MISSING])) < 2

    replaced: dict[str, list[str]] = {}
    for name, expression in derivations(_done(table)):
        earlier = (each for source in expression.columns for each in replaced.get(source, ()))
        replaced[name] = list(dict.fromkeys((*expression.columns, *earlier)))
    return {
        name: [each for each in sources if each in table]
        for name, sources in replaced.items()
        if name in table and is_in_use(name) and not (name in tested and is_constant(name))
    }


def replacement_notes(
    replaced: Mapping[str, Sequence[str]], aside: Collection[str]
) -> list[Finding]:
    """Tell of the columns that were set ``aside`` because derived columns take their place."""
    parts = [
        f"{name!r} takes the place of {quoted(own, 4)}"
        for name, sources in replaced.items()
        if (own := [each for each in sources if each in aside])
    ]
    message = (
        f"The derived column {listed(parts, 4, 'and also')}. To model such a column beside it, "
        "name that column as an item, or as categorical."
    )
    return [note("derived-replaces", message, aside)] if parts else []


def require_well_formed(steps: Steps, conditions: Conditions) -> None:
    """Refuse, before any data are read, a text that no table could make right."""
    for text in steps.recode:
        parse_recode(text, None)
    for text in steps.derive:
        _derivation(text, None)
    for text in conditions.texts:
        parse(text, None)


def _derivation(text: str, names: Names) -> Derivation:
    require_short(text)
    if not (found := _NEW_NAME.match(text)):
        raise mistake(text, 0, "A new column needs a name and =, as in 'heavy = drinks >= 5'.")
    name = found[1].strip()
    name = unquoted(name) if name.startswith("`") else name
    if names is not None and name in names:
        raise mistake(text, 0, f"There is already a column {name!r}. Choose another name.")
    return Derivation(name, parse(text, names, found.end()))


@dataclass
class Preparer:
    """Prepares a table, or each batch of a long one in turn.

    Rows that come to a fitted model may lack columns that the steps read, and such steps are
    passed over. Only a derived column that is ``needed`` must be there, or else its sources.
    """

    steps: Steps = field(default_factory=Steps)
    conditions: Conditions = field(default_factory=Conditions)
    codebook: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    ignores_case: bool = False
    needed: Collection[str] = ()
    sought: SoughtValues = field(default_factory=SoughtValues)  # by recodes and derived columns
    _untested: dict[str, None] = field(default_factory=dict)

    def prepared(self, table: Table) -> Table:
        return self._with_exclusions(self._derived(self._recoded(table)))

    def notes(self) -> list[Finding]:
        """Tell of the conditions that the rows so far could not be tested on."""
        message = (
            f"The fit used only the rows that met {quoted(self._untested)}. These data lack a "
            "column that is needed to tell, so no row was left out for that."
        )
        return [note("condition-not-tested", message)] if self._untested else []

    def _recoded(self, table: Table) -> Table:
        for text in (each for each in self.steps.recode if each not in _done(table).recode):
            recode = parse_recode(text, self.steps.columns)
            sources = self._sources(table, recode.columns, self.steps.columns)
            table = table.with_columns([recode.applied(e, self.sought) for e in sources.values()])
        return table

    def _derived(self, table: Table) -> Table:
        for name, expression in derivations(self.steps):
            if name in table and expression.text in _done(table).derive:
                continue
            sources = self._sources(table, expression.columns, self.steps.columns)
            if absent := [each for each in expression.columns if each not in sources]:
                if name in self.needed and name not in table and table.named:
                    raise PhenonError(
                        f"The model derives {name!r} from {quoted(absent)}, which the data lack. "
                        "Rename or add what is absent."
                    )
                continue
            column = Evaluation(expression, sources, table.n_rows, self.sought).column(name)
            others = table.columns if name in table else (*table.columns, column)
            table = replace(table, columns=others).with_columns([column])
        return table

    def _with_exclusions(self, table: Table) -> Table:
        if not self.conditions:
            return table
        if not self.conditions.columns:
            self.conditions = replace(self.conditions, columns=tuple(table.names))
        reasons, sought = np.zeros(table.n_rows, dtype=np.int16), SoughtValues()
        for number, text in enumerate(self.conditions.texts):
            expression = parse(text, self.conditions.columns)
            sources = self._sources(table, expression.columns, self.conditions.columns)
            if len(sources) < len(expression.columns):
                self._untested[text] = None
                continue
            truths = Evaluation(expression, sources, table.n_rows, sought).truths()
            is_new = (reasons == 0) & (truths != 1)
            reasons[is_new] = 2 * number + 1 + np.isnan(truths[is_new])
        return replace(table, exclusions=Exclusions(self.conditions, reasons, sought))

    def _sources(
        self, table: Table, names: Collection[str], known_names: tuple[str, ...]
    ) -> dict[str, Source]:
        found = matching_columns(table, names, known_names)
        return {
            name: Source(column, table.n_rows, self.codebook.get(name, {}), self.ignores_case)
            for name, column in found.items()
        }


def _done(table: Table) -> Steps:
    """Find the steps that a table has been through, since a recode must not be made twice."""
    return table.reading.steps if table.reading else Steps()


def matching_columns(
    table: Table, names: Collection[str], known_names: tuple[str, ...]
) -> dict[str, Column]:
    """Find those of some columns that a table has, as a model finds its items.

    ``known_names`` are all the columns of the table in which the names were first used.
    """
    found = {name: table[name] for name in names if name in table}
    if len(found) == len(names):
        return found
    if table.reading and table.reading.baskets:
        empty = np.empty(0, dtype=np.intp)
        return {name: found.get(name) or indicator_column(name, empty) for name in names}
    if not table.named and len(table.columns) == len(known_names):
        spare = dict(zip(map(str.casefold, known_names), table.columns, strict=True))
    else:
        known = set(known_names)
        spare = {each.name.casefold(): each for each in table.columns if each.name not in known}
    retyped = {name: spare[name.casefold()] for name in names if name.casefold() in spare}
    return retyped | found
