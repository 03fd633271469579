"""``Roles``: what each column of a table is used for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phenon._arrays import Bools, Floats
from phenon._checks import whole_number
from phenon._words import counted, quoted
from phenon.data.left_out import rows_left_out
from phenon.data.linked import links
from phenon.data.survey.design import SurveyDesign, roles_of
from phenon.data.tables.from_frames import as_weights
from phenon.data.tables.table import Column, Table
from phenon.data.variables.covariates import Coding, has_values
from phenon.data.variables.kinds import Kinds, Tallied
from phenon.data.variables.schema import (
    DEFAULT_BINS,
    Item,
    Link,
    Role,
    Schema,
)
from phenon.errors import PhenonError
from phenon.findings import Finding

_FEWEST_LEVELS = {Role.GROUPS: 2, Role.COVARIATE: 2, Role.KNOWN: 1}


@dataclass(frozen=True)
class Roles:
    """What the user has said of the columns. Those that vary and have no role are the items."""

    ignored: Mapping[str, str] = field(default_factory=dict)  # name to reason
    by_role: Mapping[Role, Sequence[str]] = field(
        default_factory=dict
    )  # the covariates, groups, labels
    categorical: Sequence[str] = ()
    n_bins: int = DEFAULT_BINS
    reference_levels: Mapping[str, object] = field(default_factory=dict)
    kinds: Kinds = field(default_factory=Kinds)
    design: SurveyDesign | None = None
    link: Link | None = None
    named_items: Sequence[str] = ()  # one by one, so that the user surely means them

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_bins", checked_bins(self.n_bins))
        names = self.variable_names
        if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
            raise PhenonError(f"{quoted(twice)} can have only one role.")
        self.coding.require_among(self.by_role.get(Role.COVARIATE, ()))

    @property
    def variable_names(self) -> list[str]:
        return [name for names in self.by_role.values() for name in names]

    @property
    def coding(self) -> Coding:
        labelled = [*self.by_role.get(Role.GROUPS, ()), *self.by_role.get(Role.KNOWN, ())]
        return Coding([*self.categorical, *labelled], self.reference_levels)

    def set_aside(self, table: Table) -> dict[str, str]:
        """The table's columns that are no items. A variable beside it may share a name."""
        roles = {name: role for role, names in self.by_role.items() for name in names}
        linked = links.roles_of(self.link, table) if self.link else {}
        ignored = {name: why for name, why in self.ignored.items() if name not in self._in_waves}
        return {
            **linked,
            **ignored,
            **{name: role for name, role in linked.items() if role in tuple(Role)},
            **(roles_of(self.design) if self.design else {}),
            **{n: r for n, r in roles.items() if n not in (table.beside or ())},
        }

    def arranged(self, table: Table, weights: Any) -> tuple[Table, Floats | None]:
        weights = None if weights is None else as_weights(weights, table.n_rows)
        covariates = self.by_role.get(Role.COVARIATE, ())
        return links.arranged(self.link, table, weights, covariates, self.wave_variable)

    def wave_variable(self, link: Link, table: Table) -> Item:
        """The waves of a panel. Their order may be given in the same way as an ordinal item's."""
        wish = self.kinds.named.get(str(link.time))
        return links.wave_variable(link, table, wish if isinstance(wish, tuple) else ())

    def n_cases(self, table: Table, weights: Floats | None, counts: Bools) -> float:
        """The weight of those rows or, in a panel, of the persons who have any."""
        parts = links.case_parts(self.link, table, counts)
        return round(float(parts.sum() if weights is None else (parts * weights).sum()), 6)

    @property
    def case(self) -> str:
        return "person" if self.link and self.link.time else "row"

    @property
    def _in_waves(self) -> Sequence[str]:
        return self.link.waves[0] if self.link and self.link.waves else ()

    def unbinned(self, table: Table) -> list[str]:
        named = [*self.categorical, *self.kinds.unbinned]
        return [name for name in named if name in table or name not in self.variable_names]

    def with_kinds(self, schema: Schema, tallied: Callable[[str], Tallied]) -> Schema:
        return self.kinds.applied(schema, tallied, self.n_bins, self.categorical)

    def variables(self, column_of: Callable[[str], tuple[Table, Column]]) -> tuple[Item, ...]:
        """Describe the variables, from each one's column in the rows that count."""
        return tuple(
            replace(self.coding.variable(*column_of(name), fewest_levels), role=role)
            for role, fewest_levels in _FEWEST_LEVELS.items()
            for name in self.by_role.get(role, ())
        )

    def counting_weights(self, table: Table, weights: Floats | None) -> tuple[Floats | None, float]:
        """Give no weight to a row that lacks a covariate or its group, and total what is lost."""
        columns = {name: table.variable_column(name) or table[name] for name in self.variable_names}
        for name in self.by_role.get(Role.KNOWN, ()):
            del columns[name]
        if not columns:
            return weights, 0.0
        has_all = has_values(list(columns.values()), table.n_rows)
        weights = np.ones(table.n_rows) if weights is None else weights
        return weights * has_all, self.n_cases(table, weights, ~has_all)

    def require_some_left(self, n_lacking: float, n_left: float) -> None:
        if n_lacking and not n_left:
            raise PhenonError(
                f"Every row has a missing {self._required}. Leave out what is mostly missing."
            )

    def lacking_findings(self, n_lacking: float, n_used: float) -> list[Finding]:
        message = f"Left out {counted(n_lacking, self.case)} with a missing {self._required}."
        names = [e for e in self.variable_names if e not in self.by_role.get(Role.KNOWN, ())]
        return rows_left_out("incomplete-rows", message, names, n_lacking, n_used)

    @property
    def _required(self) -> str:
        words = {Role.GROUPS: "group", Role.COVARIATE: "covariate"}
        return " or ".join(word for role, word in words.items() if self.by_role.get(role))


def checked_bins(n_bins: object) -> int:
    return whole_number(n_bins, "The number of bins", least=2)
