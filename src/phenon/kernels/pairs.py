"""Counts of every pair of items by cluster, and what an association would gain each pair.

A row lists a *slot* for each cell that differs from its item's baseline, in rising order. Slot 0
belongs to every row. ``sums`` has a line for each two slots, and ``slots[item, code]`` is 0 for
the baseline, whose counts are found by subtraction, and -1 for a code that no row has.
"""

import math

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import kernel, subroutine
from phenon.kernels.forest import fit_proportionally, normalise, sum_by_level
from phenon.kernels.intrinsics import LANES, add, any_above, load, store

_NO_COUNT = 1e-9
_IS_WARM = False


@subroutine
def _line(slot: int, other: int) -> int:
    high = max(slot, other)
    return high * (high + 1) // 2 + min(slot, other)


@kernel
def count_pairs(row_starts: Ints, listed: Ints, members: Floats, sums: Floats) -> None:
    """``members`` has each row's weighted posteriors, padded to whole vectors."""
    for row in range(len(members)):
        own = listed[row_starts[row] : row_starts[row + 1]]
        for column in range(0, members.shape[1], LANES):
            weights = load(members, row, column, LANES)
            if not any_above(weights, 0.0):
                continue
            store(sums, 0, column, add(load(sums, 0, column, LANES), weights))
            for position in range(len(own)):
                first = _line(own[position], 0)
                store(sums, first, column, add(load(sums, first, column, LANES), weights))
                for earlier in range(position):
                    line = first + own[earlier]
                    store(sums, line, column, add(load(sums, line, column, LANES), weights))


@subroutine
def _add(sums: Floats, slot: int, other: int, sign: float, counts: Floats) -> None:
    line = sums[_line(slot, other)]
    for cluster in range(len(counts)):
        counts[cluster] += sign * line[cluster]


@subroutine
def _cross(sums: Floats, of_parent: Ints, of_child: Ints, counts: Floats) -> None:
    """Cross-tabulate two items in each cluster, over the rows that observe both.

    Each item's last code stands for a missing answer.
    """
    size = len(of_child) - 1
    for line in range((len(of_parent) - 1) * size):
        slot, other, cell = of_parent[line // size], of_child[line % size], counts[line]
        for cluster in range(len(cell)):
            cell[cluster] = 0.0
        if slot < 0 or other < 0:
            continue
        # A baseline stands for slot 0 less all the item's other slots.
        for left in of_parent if slot == 0 else of_parent[line // size :][:1]:
            for right in of_child if other == 0 else of_child[line % size :][:1]:
                if left >= 0 and right >= 0:
                    _add(
                        sums, left, right, 1.0 if (left == slot) == (right == other) else -1.0, cell
                    )
        for cluster in range(len(cell)):
            cell[cluster] = max(cell[cluster], 0.0)


@kernel
def cross_counts(sums: Floats, of_parent: Ints, of_child: Ints, counts: Floats) -> None:
    _cross(sums, of_parent, of_child, counts)


@subroutine
def _score_test(sums: Floats, slot: int, other: int, is_shared: bool) -> float:
    """Give the score statistic for the dependence of two items that have one slot each.

    It is quick, because it needs no logarithm and no fitting.
    """
    everyone, both = sums[0], sums[_line(slot, other)]
    lefts, rights = sums[_line(slot, 0)], sums[_line(other, 0)]
    excess = variance = apart = 0.0
    for cluster in range(len(everyone)):
        size = everyone[cluster] + _NO_COUNT
        expected = lefts[cluster] * rights[cluster] / size
        own = expected * (size - lefts[cluster]) * (size - rights[cluster]) / size**2 + _NO_COUNT
        excess, variance = excess + both[cluster] - expected, variance + own
        if not is_shared:
            apart += (both[cluster] - expected) ** 2 / own
    return excess**2 / variance if is_shared else apart


@subroutine
def _gain(counts: Floats, table: Floats, size: int, is_shared: bool, spare: Floats) -> float:
    """The log-likelihood of the fitted table over that of independence within clusters."""
    margins, n_clusters = spare[len(spare) - size :], counts.shape[1]
    sum_by_level(counts, _NO_COUNT, margins)
    normalise(margins, size)
    for line in range(len(counts)):
        own = margins[line % size] if is_shared else counts[line]
        for cluster in range(n_clusters):
            table[line, cluster] = own[cluster]
    if is_shared:
        fit_proportionally(counts, table, size, _IS_WARM, spare)
    else:
        normalise(table, size)
    gain = 0.0
    for line in range(len(counts)):
        for cluster in range(n_clusters):
            if counts[line, cluster] > _NO_COUNT:
                ratio = table[line, cluster] / margins[line % size, cluster]
                gain += counts[line, cluster] * math.log(ratio)
    return gain


@kernel
def pair_gains(
    sums: Floats,
    n_clusters: int,
    slots: Ints,
    n_levels: Ints,
    lone_slots: Ints,
    is_shared: bool,
    penalty: float,
    gains: Floats,
) -> None:
    """Less ``penalty`` for each parameter. A pair that is sure to lose is left as it is.

    ``lone_slots`` has the slot of each item that has only one, and else 0.
    """
    most = slots.shape[1] - 1
    shape = most * most, sums.shape[1]
    counts, table, spare = np.empty(shape), np.empty(shape), np.empty((4 * most, shape[1]))
    for item in range(len(slots)):
        for other in range(item + 1, len(slots)):
            size, n_lines = n_levels[other], n_levels[item] * n_levels[other]
            cost = penalty * (n_levels[item] - 1) * (size - 1) * (1 if is_shared else n_clusters)
            # The statistic is about twice the gain, and at worst about as large.
            if (
                lone_slots[item]
                and lone_slots[other]
                and _score_test(sums, lone_slots[item], lone_slots[other], is_shared) < cost / 2
            ):
                continue
            _cross(sums, slots[item, : n_levels[item] + 1], slots[other, : size + 1], counts)
            gain = _gain(counts[:n_lines], table[:n_lines], size, is_shared, spare)
            gains[item, other] = gain - cost
