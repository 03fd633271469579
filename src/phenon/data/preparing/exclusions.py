"""The rows that a study's conditions leave out, and the count of rows lost for each reason."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from phenon._arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from phenon.data.preparing.values import SoughtValues


@dataclass(frozen=True)
class Conditions:
    """The conditions that a row must meet, and the columns that they were written for."""

    texts: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.texts)


@dataclass(frozen=True, eq=False)
class Exclusions:
    """Which rows of a table meet the conditions, and why each other row does not.

    A row's reason is 0 if it is kept. Otherwise it comes from the first condition that the row does
    not meet: 2c + 1 if condition c is false there, and 2c + 2 if a missing cell leaves it open.
    """

    conditions: Conditions
    reasons: Ints
    sought: SoughtValues

    @cached_property
    def is_kept(self) -> Bools:
        return np.asarray(self.reasons == 0)

    @cached_property
    def kept_rows(self) -> Ints:
        return np.flatnonzero(self.is_kept)

    def repeated(self, times: int) -> Exclusions:
        """Follow the rows of a wide panel into its long form, which has one for each wave."""
        return self if times == 1 else replace(self, reasons=self.reasons.repeat(times))

    def totals(self, weights: Floats | None, persons: Ints | None = None) -> tuple[float, ...]:
        """Total the weight that is lost for each reason. A person is lost only with all rows."""
        reasons = self.reasons.astype(np.intp)
        if persons is not None:
            # A kept row sorts before all others of its person, and so stands for the person.
            order = np.lexsort((reasons, persons))
            firsts = order[np.unique(persons[order], return_index=True)[1]]
            firsts = firsts[persons[firsts] >= 0]
            reasons, weights = reasons[firsts], None if weights is None else weights[firsts]
        totals = np.bincount(reasons, weights, 2 * len(self.conditions.texts) + 1)
        return tuple(map(float, totals[1:]))


def of_kept_rows(exclusions: Exclusions | None, by_row: Any) -> Any:
    """Keep the entries of the rows that meet the conditions."""
    return by_row if exclusions is None or by_row is None else by_row[exclusions.is_kept]


def of_all_rows(exclusions: Exclusions | None, by_kept_row: Any) -> Any:
    """Put the kept rows' results in their places, with -1 or NaN for each row that is left out."""
    if exclusions is None:
        return by_kept_row
    is_whole = by_kept_row.dtype.kind in "iu"
    shape = (len(exclusions.reasons), *by_kept_row.shape[1:])
    by_row = np.full(shape, -1 if is_whole else np.nan, np.intp if is_whole else by_kept_row.dtype)
    by_row[exclusions.is_kept] = by_kept_row
    return by_row


@dataclass(frozen=True)
class RowFlow:
    """How many rows a fit lost before it looked at their answers, counted as N counts them."""

    conditions: Conditions = field(default_factory=Conditions)
    n_excluded: tuple[float, ...] = ()  # for each reason of the ``Exclusions``, from 1 up
    n_incomplete: float = 0.0  # for want of a covariate or a group

    def __add__(self, later: RowFlow) -> RowFlow:
        """Add the counts of later rows, whose conditions must begin with these."""
        pairs = zip_longest(self.n_excluded, later.n_excluded, fillvalue=0.0)
        return RowFlow(
            later.conditions or self.conditions,
            tuple(map(sum, pairs)),
            self.n_incomplete + later.n_incomplete,
        )

    @property
    def n_lost(self) -> float:
        return sum(self.n_excluded) + self.n_incomplete
