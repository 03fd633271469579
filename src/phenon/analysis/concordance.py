"""The table of one partition against another, from which every comparison follows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phenon._arrays import Floats, Ints, Values
from phenon.data.frames import as_array, as_weights
from phenon.errors import PhenonError


@dataclass(frozen=True, eq=False)
class Concordance:
    """The cells that are not empty. A row with no label in either partition is in no cell."""

    first_labels: Values
    second_labels: Values
    firsts: Ints  # of each cell
    seconds: Ints
    counts: Floats
    cell_of: Ints  # for each row; -1 if it has none

    @classmethod
    def of(cls, first: Any, second: Any, weights: Any = None) -> "Concordance":
        (a, first_labels), (b, second_labels) = label_codes(first), label_codes(second)
        if len(a) != len(b):
            raise PhenonError(
                f"The partitions have {len(a):,} and {len(b):,} labels; give one a row in each."
            )
        weights = as_weights(1.0 if weights is None else weights, len(a))
        shared = (a >= 0) & (b >= 0) & (weights > 0)
        if not shared.any():
            raise PhenonError("The partitions have no row in common.")
        cell_of = np.full(len(a), -1)
        cells, cell_of[shared] = np.unique(
            a[shared] * len(second_labels) + b[shared], return_inverse=True
        )
        counts = np.bincount(cell_of[shared], weights[shared]).astype(np.float64)
        firsts, seconds = np.divmod(cells, len(second_labels))
        return cls(first_labels, second_labels, firsts, seconds, counts, cell_of)

    @property
    def n_rows(self) -> float:
        return float(self.counts.sum())

    def row_maxima(self) -> Floats:
        """For each cluster of the first partition, its largest cell."""
        return _maxima(self.firsts, self.counts, len(self.first_labels))

    def column_maxima(self) -> Floats:
        return _maxima(self.seconds, self.counts, len(self.second_labels))

    def pairs(self) -> tuple[float, float, float, float]:
        """The pairs of rows together in both, in the first and in the second; and all pairs."""
        sizes = (
            self.counts,
            np.bincount(self.firsts, self.counts),
            np.bincount(self.seconds, self.counts),
        )
        in_both, in_first, in_second = (float((each * (each - 1)).sum() / 2) for each in sizes)
        return in_both, in_first, in_second, self.n_rows * (self.n_rows - 1) / 2


def label_codes(labels: Any) -> tuple[Ints, Values]:
    """Codes from 0 in the sorted order of the labels, with -1 for None and NaN; and the labels."""
    array = as_array(labels)
    if array.ndim != 1 or not len(array):
        raise PhenonError(f"A partition must be a list of labels, not of shape {array.shape}.")
    codes, distinct = pd.factorize(array, sort=True)
    return codes, np.asarray(distinct)


def _maxima(groups: Ints, counts: Floats, n_groups: int) -> Floats:
    maxima = np.zeros(n_groups)
    np.maximum.at(maxima, groups, counts)
    return maxima
