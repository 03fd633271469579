"""The look-up table of one mixture, and folding its twin of sums back into counts.

A table has a column for each cluster and a line for each *entry* that a row can list:

    levels | one "missing" an item | pairs of earlier entries | the root

A level's entry holds its probability over that of the item's baseline. A pair's holds the
product of its two parts, so that one look-up covers several items. The root, which belongs to
every row, holds the share times all baselines.
"""

import math
from typing import cast

import numpy as np

from phenon._arrays import Floats, Ints, Reals
from phenon.kernels.compiling import subroutine
from phenon.kernels.intrinsics import add, lanes, load_registers, multiply, store

# What a table holds: probabilities; the logs of those that are not zero; how many are zero.
# As plain ints these would be literals to numba, which would compile everything three times.
PRODUCTS, LOGS, ZEROS = cast(list[int], np.arange(3))

# A baseline's count is found by subtraction. Below this part of its cluster it is rounding.
_ROUNDING = 1e-13


@subroutine
def _express(probability: float, form: int) -> float:
    if form == PRODUCTS:
        return probability
    if form == LOGS:
        return math.log(probability) if probability > 0 else 0.0
    return 0.0 if probability > 0 else 1.0


@subroutine
def fill_table(
    table: Reals, form: int, mixture: Floats, level_starts: Ints, baselines: Ints, pairs: Ints
) -> None:
    n_levels, n_clusters = mixture.shape[0] - 1, mixture.shape[1]
    n_items, root, width = len(baselines), table.shape[0] - 1, table.shape[1]
    for cluster in range(n_clusters, width):
        table[root, cluster] = 0.0
        for entry in range(n_levels + n_items):
            table[entry, cluster] = 0.0
    for cluster in range(n_clusters):
        table[root, cluster] = _express(mixture[n_levels, cluster], form)

    for item in range(n_items):
        missing, baseline = n_levels + item, baselines[item]
        for cluster in range(n_clusters):
            base = _express(1.0 if baseline == missing else mixture[baseline, cluster], form)
            if form == PRODUCTS:
                table[root, cluster] *= base
                table[missing, cluster] = 1.0 / base
            else:
                table[root, cluster] += base
                table[missing, cluster] = -base
        for level in range(level_starts[item], level_starts[item + 1]):
            if form == PRODUCTS:
                for cluster in range(n_clusters):
                    table[level, cluster] = mixture[level, cluster] * table[missing, cluster]
            else:
                for cluster in range(n_clusters):
                    own = _express(mixture[level, cluster], form)
                    table[level, cluster] = own + table[missing, cluster]

    for pair in range(len(pairs)):
        for column in range(0, width, lanes(table)):
            left = load_registers(table, pairs[pair, 0], column, 1)
            right = load_registers(table, pairs[pair, 1], column, 1)
            both = multiply(left, right) if form == PRODUCTS else add(left, right)
            store(table, n_levels + n_items + pair, column, both)


@subroutine
def fold_sums(
    sums: Reals, level_starts: Ints, baselines: Ints, pairs: Ints, counts: Floats
) -> None:
    """Add the posteriors summed by entry to the counts by level and cluster."""
    n_levels, n_clusters = counts.shape[0] - 1, counts.shape[1]
    n_items, root = len(baselines), sums.shape[0] - 1
    for pair in range(len(pairs) - 1, -1, -1):
        for column in range(0, sums.shape[1], lanes(sums)):
            both = load_registers(sums, n_levels + n_items + pair, column, 1)
            for side in range(2):
                part = pairs[pair, side]
                store(sums, part, column, add(load_registers(sums, part, column, 1), both))

    for level in range(n_levels):
        for cluster in range(n_clusters):
            counts[level, cluster] += sums[level, cluster]
    for cluster in range(n_clusters):
        counts[n_levels, cluster] += sums[root, cluster]

    for item in range(n_items):
        if baselines[item] < n_levels:
            for cluster in range(n_clusters):
                rest = sums[root, cluster] - sums[n_levels + item, cluster]
                for level in range(level_starts[item], level_starts[item + 1]):
                    rest -= sums[level, cluster]
                is_real = rest > _ROUNDING * sums[root, cluster]
                counts[baselines[item], cluster] += rest if is_real else 0.0
