"""Columns of weights, and whether their values look like counts of rows."""

import math
from typing import NamedTuple

import numpy as np

from phenon._arrays import Bools, Floats, are_whole
from phenon._words import as_count
from phenon.data.left_out import keep_only
from phenon.data.preparing.expressions import name_text
from phenon.data.tables.labels import label_text
from phenon.data.tables.table import MISSING, Table
from phenon.data.variables.schema import Role, Schema
from phenon.errors import PhenonError
from phenon.findings import Finding, remedy, serious

_FEWEST_ROWS = 30
_RARE, _FEW_RARE = 2, 0.05  # a sparse table of frequencies has many patterns that are so rare


def weights_in(
    table: Table,
    name: str,
    n_before: int | None = 0,
    among: Bools | bool = True,
    remedy: str = "",
    *,
    signed: bool = False,
) -> Floats:
    """Read a column of weights, which may be negative only if they are ``signed``.

    ``n_before`` is the number of rows in earlier batches, where that is known.
    """
    column = table[name]
    codes = column.all_codes(table.n_rows)
    numbers = np.append(column.numbers(), np.nan)[codes]
    is_wrong = ~(np.isfinite(numbers) & (signed | (numbers >= 0)))
    if table.exclusions:  # a row that is left out needs no weight, and is counted as one row
        numbers[is_wrong & ~table.exclusions.is_kept] = 1.0
        is_wrong &= table.exclusions.is_kept
    if len(wrong := np.flatnonzero(is_wrong & among)):
        code = codes[wrong[0]]
        cell = "missing" if code == MISSING else repr(label_text(column.values[code]))
        row = "a row" if n_before is None else f"row {n_before + table.row_number(wrong[0])}"
        raise PhenonError(
            f"The weight in column {column.name!r} is {cell} in {row} of the data. "
            f"Weights must be numbers{'' if signed else ', zero or more'}.{remedy}"
        )
    return numbers


def blank_weight_findings(
    table: Table, name: str | None, n_before: int | None = 0
) -> list[Finding]:
    """Report the rows that meet the table's conditions but have no weight, which stop a fit."""
    if name is None or name not in table:
        return []
    is_blank = table[name].is_blank(table.n_rows)
    is_blank = is_blank & table.exclusions.is_kept if table.exclusions else is_blank
    if not is_blank.any() or np.isnan(table[name].numbers()).all():  # or it holds no weights
        return []
    first, n_more = int(is_blank.argmax()) + 1, int(is_blank.sum()) - 1
    place = "some rows" if n_before is None else f"row {n_before + first} of the data"
    place += f", and in {n_more:,} more" if n_more and n_before == 0 else ""
    message = (
        f"The weight in column {name!r} is missing in {place}. A row cannot be used without one."
    )
    leaving = keep_only(f"answered({name_text(name)})", "Leave those rows out")
    return [serious("blank-weights", message, [name], leaving)]


class WeightTally(NamedTuple):
    """A tally of the weights of the rows that count. Each figure adds up over batches."""

    n_listed: int = 0
    n_rare: int = 0
    n_fractional: int = 0

    @classmethod
    def of(cls, weights: Floats) -> "WeightTally":
        n_fractional = (
            0 if are_whole(weights) else int((np.abs(weights - weights.round()) > 1e-9).sum())
        )
        return cls(len(weights), int((weights <= _RARE).sum()), n_fractional)

    def findings(self, total: float, n_distinct: int, schema: Schema) -> list[Finding]:
        """Warn if frequency weights look like a survey's sampling weights.

        A true table of frequencies lists each pattern once, and is either full or has rare
        patterns.
        """
        n_patterns = math.prod(schema.n_levels[:64].tolist())
        is_full_table = self.n_listed == n_distinct and 2 * n_distinct >= n_patterns
        is_large = self.n_listed >= _FEWEST_ROWS and self.n_rare < _FEW_RARE * self.n_listed
        if not self.n_fractional and (is_full_table or not is_large):
            return []
        why = "are not whole numbers" if self.n_fractional else "are nearly all large"
        message = (
            f"The weights of {self.n_listed:,} rows add up to {as_count(total)}, which is taken as "
            f"the sample size. But they {why}, and so do not look like counts of rows. If they are "
            "a survey's sampling weights, the number of clusters and the errors will be wrong."
        )
        if not (columns := schema.columns_that_are(Role.WEIGHTS)):
            return [serious("weights-inflate-n", f"{message} Declare those in a survey design.")]
        declaring = remedy(
            "Use them as sampling weights", weights=None, sampling_weights=columns[0]
        )
        return [serious("weights-inflate-n", message, columns, declaring)]
