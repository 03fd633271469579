"""Outside variables as a matrix: numbers as they are, and labels as dummies."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from phenon._arrays import Bools, Floats
from phenon._words import quoted, suggestion
from phenon.data.frames import as_array, as_table
from phenon.data.schema import Item, infer_item
from phenon.data.table import Column, Table, object_array
from phenon.errors import PhenonError

INTERCEPT = "(intercept)"
_MOST_LEVELS = 100


@dataclass(frozen=True)
class Coding:
    """What the user has said of the outside variables, by name."""

    categorical: Collection[str] = ()  # their numbers are labels
    reference_levels: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    variables: tuple[Item, ...]  # a numeric one has no levels

    @classmethod
    def of(cls, table: Table, coding: Coding) -> "Design":
        for name in coding.reference_levels:
            if name not in table:
                raise PhenonError(
                    f"{name!r} is no covariate, so it has no reference level. "
                    f"{suggestion(name, table.names)}"
                )
        return cls(tuple(variable_of(table, column, coding) for column in table.columns))

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.variables]

    @property
    def terms(self) -> list[str]:
        """The first level of a variable is its reference, and has no term."""
        terms = [INTERCEPT]
        for each in self.variables:
            terms += (
                [f"{each.name}={level}" for level in each.levels[1:]]
                if each.levels
                else [each.name]
            )
        return terms

    def matrix(self, table: Table) -> Floats:
        """By row and term, with NaN where a value is missing or was never seen."""
        by_position = not table.named and len(table.columns) == len(self.variables)
        columns = table.columns if by_position else [table[name] for name in self.names]
        parts = [np.ones((table.n_rows, 1))]
        for variable, column in zip(self.variables, columns, strict=True):
            values = expand(variable, column, table)
            parts.append(values[:, 1:] if variable.levels else values)
        return np.hstack(parts)

    def matrix_if_present(self, table: Table) -> Floats | None:
        return (
            self.matrix(table)
            if table.named and all(name in table for name in self.names)
            else None
        )


def variable_of(table: Table, column: Column, coding: Coding) -> Item:
    if column.is_numeric and column.name not in {*coding.categorical, *coding.reference_levels}:
        return Item(column.name, ())
    item = infer_item(table, column, None, None, growing=False)
    if not 1 < len(item.levels) <= _MOST_LEVELS:
        raise PhenonError(
            f"Column {column.name!r} has {len(item.levels):,} different labels, and a covariate or "
            f"outcome needs from 2 to {_MOST_LEVELS}. Make it numeric, or group its values."
        )
    if column.name in coding.reference_levels:
        return _with_first(item, coding.reference_levels[column.name], table.ignores_case)
    return item


def _with_first(item: Item, label: object, any_case: bool) -> Item:
    wanted = Column(item.name, object_array([label]), np.zeros(1, dtype=np.int8))
    levels = list(item.levels)
    if (position := int(item.locate(wanted, any_case)[0])) == len(levels):
        raise PhenonError(
            f"No row that counts has the level {label!r} of {item.name!r}. "
            f"Choose its reference from {quoted(levels, 8, 'or')}."
        )
    return replace(item, levels=(levels.pop(position), *levels))


def has_values(table: Table) -> Bools:
    """The rows in which no outside variable is missing."""
    has_all = np.ones(table.n_rows, dtype=bool)
    for column in table.columns:
        is_value = np.isfinite(column.numbers()) | (not column.is_numeric)
        has_all &= np.append(is_value, False)[column.all_codes(table.n_rows)]
    return has_all


def expand(variable: Item, column: Column, table: Table) -> Floats:
    """A column of numbers, or an indicator for each level; NaN where there is no value."""
    if variable.levels:
        size = len(variable.levels)
        by_value = np.vstack((np.eye(size), np.full(size, np.nan)))[
            variable.locate(column, table.reading is not None)
        ]
    else:
        by_value = np.where(np.isfinite(column.numbers()), column.numbers(), np.nan)[:, None]
    return np.vstack((by_value, np.full(by_value.shape[1], np.nan)))[column.all_codes(table.n_rows)]


def is_complete(matrix: Floats) -> Bools:
    return np.asarray(~np.isnan(matrix).any(axis=1))


def select_columns(table: Table, names: Sequence[str]) -> Table:
    return replace(table, columns=tuple(table[name] for name in names))


def outside_table(given: Any, table: Table) -> tuple[Table, list[str]]:
    """Outside variables, given as data or as names of the table's columns; and those names."""
    names = [given] if isinstance(given, str) else given
    if (
        isinstance(names, list | tuple)
        and len(names) != table.n_rows
        and all(isinstance(each, str) for each in names)
    ):
        return select_columns(table, names), list(names)
    if hasattr(given, "to_frame") and not isinstance(given, pd.DataFrame):
        given = given.to_frame()
    elif not hasattr(given, "columns") and as_array(given).ndim == 1:
        given = as_array(given)[:, None]
    outside = as_table(given)
    if outside.n_rows != table.n_rows:
        raise PhenonError(
            f"The outside variables have {outside.n_rows:,} rows, and the data {table.n_rows:,}."
        )
    return outside, []
