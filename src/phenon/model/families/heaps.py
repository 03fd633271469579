"""Values of a measurement that many rows have. A Gaussian cluster can collapse on to one."""

from functools import partial
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.data.sampling import rows_at
from phenon.model.membership.membership import Summaries

_N_POINTS = 5000  # rows that are looked at
_MOST_HEAPS = 64
_OTHERS_A_HEAP = 1 / 3  # a heap reaches as far as it outweighs the other values by three to one


class Heaps(NamedTuple):
    """By item and heap; an item with fewer heaps has some that reach nowhere."""

    values: Floats
    reaches: Floats
    one_row: float  # the weight of a row, which is below 1 if the weights were scaled down

    @classmethod
    def of(cls, lines: Ints, summaries: Summaries) -> "Heaps":
        n_rows, n_distinct = np.sum(summaries(_sizes), axis=0)
        sample = np.hstack(summaries(partial(_evenly, lines, n_rows / _N_POINTS)))
        least = 2.5 * max(_N_POINTS / max(n_rows, n_distinct), 1.0)  # over two rows
        values, reaches = np.zeros((2, len(lines), _MOST_HEAPS))
        for item, cells in enumerate(sample):
            distinct, copies = np.unique(cells[~np.isnan(cells)], return_counts=True)
            heaviest = np.argsort(-copies, kind="stable")[:_MOST_HEAPS]
            for heap, own in enumerate(heaviest[copies[heaviest] > least]):
                distances = np.abs(distinct - distinct[own])
                order = np.argsort(distances)
                within = np.cumsum(copies[order]) <= (1 + _OTHERS_A_HEAP) * copies[own]
                values[item, heap] = distinct[own]
                reaches[item, heap] = distances[order[min(within.sum(), len(order) - 1)]]
        return cls(values, reaches, min(1.0, n_rows / n_distinct))


def _sizes(_: Floats, weights: Floats) -> tuple[float, int]:
    return float(weights.sum()), int(np.count_nonzero(weights))


def _evenly(lines: Ints, step: float, numbers: Floats, weights: Floats) -> Floats:
    rows = rows_at(np.arange(step / 2, weights.sum(), step), weights)
    return numbers.take(rows, axis=1).take(lines, axis=0)
