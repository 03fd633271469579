"""Taking the rows that meet a table's conditions, at the door of a fit or a prediction."""

from dataclasses import replace
from typing import Any

import numpy as np

from phenon._arrays import Floats
from phenon._words import quoted
from phenon.data.preparing.exclusions import Conditions, RowFlow, of_kept_rows
from phenon.data.preparing.values import SoughtValues
from phenon.data.tables.concatenation import joined_column
from phenon.data.tables.from_frames import as_weights
from phenon.data.tables.table import Column, Table
from phenon.data.variables.schema import Link
from phenon.errors import PhenonError


def frequencies(table: Table, given: Any) -> Floats | None:
    """Check weights that are given for all of a table's rows. One that is left out needs none."""
    if given is None:
        return None
    if table.exclusions and np.shape(given) == (table.n_rows,):
        try:
            numbers = np.asarray(given, dtype=np.float64)
        except (TypeError, ValueError):
            return as_weights(given, table.n_rows)
        given = np.where(
            table.exclusions.is_kept | (np.isfinite(numbers) & (numbers >= 0)), numbers, 1
        )
    return as_weights(given, table.n_rows)


def chosen_rows(table: Table, weights: Floats | None) -> tuple[Table, Floats | None]:
    """Keep the rows that meet the table's conditions, and their weights."""
    return table.chosen(), of_kept_rows(table.exclusions, weights)


def flow_of(table: Table, weights: Floats | None, link: Link | None = None) -> RowFlow:
    """Count what the conditions leave out: rows by their weights or, in a panel, persons."""
    if (exclusions := table.exclusions) is None:
        return RowFlow()
    persons = None
    if link and link.time and not link.waves:
        named = (each for each in table.row_names if each.name == link.unit)
        column = table.variable_column(link.unit) or next(named, None)
        persons = None if column is None else column.all_codes(table.n_rows)
    return RowFlow(exclusions.conditions, exclusions.totals(weights, persons))


def require_some_chosen(table: Table) -> None:
    if (exclusions := table.exclusions) and not exclusions.is_kept.any():
        raise none_chosen(exclusions.conditions, exclusions.sought)


def none_chosen(conditions: Conditions, sought: SoughtValues) -> PhenonError:
    doubts = (each.message for each in sought.findings())
    return PhenonError(" ".join([f"No row meets {quoted(conditions.texts)}.", *doubts]))


def with_chosen_cells(table: Table, whole: Column, chosen: Column) -> Column:
    """Put the cells of the chosen rows back among those of all the table's rows."""
    if table.exclusions is None:
        return chosen
    is_kept = table.exclusions.is_kept
    parts = (whole.all_codes(table.n_rows), chosen.all_codes(int(is_kept.sum())))
    dense = (
        replace(e, codes=codes, rows=None) for e, codes in zip((whole, chosen), parts, strict=True)
    )
    joined = joined_column(list(dense))
    codes = joined.codes[: table.n_rows].copy()
    codes[is_kept] = joined.codes[table.n_rows :]
    return replace(whole, values=joined.values, codes=codes, rows=None)
