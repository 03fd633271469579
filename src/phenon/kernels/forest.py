"""The tables of items that have a parent: fitting them, and summing out missing cells.

An item's lines are by its parent's level and then its own. ``edges`` has a row for each such item:
its first line, the line after its last, and its number of levels.
"""

import math

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import kernel, subroutine

_TRACE = 1e-12  # of a row in each cell: proportional fitting cannot come back from zero
_TINY = 1e-300
_LONGEST_LEAP = 6.0  # in the log of any one probability


@subroutine
def _sum_by_parent(lines: Floats, size: int, extra: float, sums: Floats) -> None:
    for parent in range(len(sums)):
        own = sums[parent]
        for cluster in range(len(own)):
            own[cluster] = extra
        for level in range(size):
            line = lines[parent * size + level]
            for cluster in range(len(own)):
                own[cluster] += line[cluster]


@subroutine
def sum_by_level(lines: Floats, extra: float, sums: Floats) -> None:
    for level in range(len(sums)):
        own = sums[level]
        for cluster in range(len(own)):
            own[cluster] = extra
        for position in range(level, len(lines), len(sums)):
            line = lines[position]
            for cluster in range(len(own)):
                own[cluster] += line[cluster]


@subroutine
def normalise(table: Floats, size: int, sums: Floats) -> None:
    """``sums`` is spare room, with a line for each level of the parent."""
    _sum_by_parent(table, size, _TINY, sums)
    for parent in range(len(sums)):
        own = sums[parent]
        for cluster in range(len(own)):
            own[cluster] = 1.0 / own[cluster]
        for level in range(size):
            line = table[parent * size + level]
            for cluster in range(len(own)):
                line[cluster] *= own[cluster]


@subroutine
def fit_proportionally(
    counts: Floats, table: Floats, size: int, n_rounds: int, spare: Floats
) -> None:
    """Scale the table to the counts' three two-way margins, which keeps its association shared.

    No round lowers the likelihood. ``spare`` has two lines for each level of either item.
    """
    n_parents, n_clusters = len(counts) // size, counts.shape[1]
    of_parents, sums = spare[:n_parents], spare[n_parents : 2 * n_parents]
    wanted, factors = spare[2 * n_parents :][:size], spare[2 * n_parents + size :][:size]
    _sum_by_parent(counts, size, size * _TRACE, of_parents)
    sum_by_level(counts, n_parents * _TRACE, wanted)
    for _ in range(n_rounds):
        for parent in range(n_parents):
            members = of_parents[parent]
            for position in range(parent * size, (parent + 1) * size):
                line, own = table[position], counts[position]
                observed, expected = n_clusters * _TRACE, _TINY
                for cluster in range(n_clusters):
                    observed += own[cluster]
                    expected += members[cluster] * line[cluster]
                factor = observed / expected
                for cluster in range(n_clusters):
                    line[cluster] *= members[cluster] * factor
        sum_by_level(table, _TINY, factors)
        for level in range(size):
            ratios = factors[level]
            for cluster in range(n_clusters):
                ratios[cluster] = wanted[level, cluster] / ratios[cluster]
            for position in range(level, len(table), size):
                line = table[position]
                for cluster in range(n_clusters):
                    line[cluster] *= ratios[cluster]
        normalise(table, size, sums)


@kernel
def share_associations(
    counts: Floats, previous: Floats, edges: Ints, n_rounds: int, values: Floats
) -> None:
    """The M-step for a stack. With no ``previous``, it starts from independence."""
    n_clusters = counts.shape[2]
    for first, last, size in edges:
        spare = np.empty((2 * (size + (last - first) // size), n_clusters))
        for index in range(len(counts)):
            table = values[index, first:last]
            for line in range(last - first):
                for cluster in range(n_clusters):
                    table[line, cluster] = (
                        previous[index, first + line, cluster] if len(previous) else 1 / size
                    )
            fit_proportionally(counts[index, first:last], table, size, n_rounds, spare)


@kernel
def leap_in_logs(
    start: Floats, once: Floats, twice: Floats, strides: Floats, edges: Ints, leaps: Floats
) -> None:
    """SQUAREM's leap along the logs, where a shared association stays shared."""
    n_clusters = start.shape[2]
    for first, last, size in edges:
        sums = np.empty(((last - first) // size, n_clusters))
        for index in range(len(start)):
            stride, table = strides[index], leaps[index, first:last]
            if stride == 1:  # it ends where the two steps did
                continue
            a, b, c = start[index, first:last], once[index, first:last], twice[index, first:last]
            on_a, on_b, longest = (1 - stride) ** 2, 2 * stride * (1 - stride), _LONGEST_LEAP
            for line in range(last - first):
                for k in range(n_clusters):
                    end = c[line, k] + _TINY
                    table[line, k] = on_a * math.log((a[line, k] + _TINY) / end)
                    table[line, k] += on_b * math.log((b[line, k] + _TINY) / end)
                    longest = max(longest, abs(table[line, k]))
            part = _LONGEST_LEAP / longest
            for line in range(last - first):
                for k in range(n_clusters):
                    table[line, k] = c[line, k] * math.exp(part * table[line, k])
            normalise(table, size, sums)


@subroutine
def _message(lines: Floats, table: int, size: int, below: int, message: Floats) -> None:
    """The chance of what is observed below a missing child, given one level of its parent."""
    for cluster in range(len(message)):
        message[cluster] = 0.0
    for level in range(size):
        chances, evidence = lines[table + level], lines[below + level]
        for cluster in range(len(message)):
            message[cluster] += chances[cluster] * evidence[cluster]


@kernel
def sum_out(links: Ints, stack: Floats) -> None:
    """Multiply the evidence of each missing cell, which comes in as ones, by that of its children.

    A link is the first line and the size of that evidence, the same of the child's tables, and the
    child's level or, if it is missing too, the complement of the first line of its evidence.
    """
    message = np.empty(stack.shape[2])
    for index in range(len(stack)):
        lines = stack[index]
        for own, n_levels, tables, size, child in links:
            for level in range(n_levels):
                if child < 0:
                    _message(lines, tables + level * size, size, ~child, message)
                factors = message if child < 0 else lines[tables + level * size + child]
                evidence = lines[own + level]
                for cluster in range(len(message)):
                    evidence[cluster] *= factors[cluster]


@kernel
def share_out(links: Ints, stack: Floats, all_counts: Floats) -> None:
    """Hand the counts of missing cells down the links, to the lines of the tables."""
    factors = np.empty(stack.shape[2])
    for index in range(len(stack)):
        lines, counts = stack[index], all_counts[index]
        for own, n_levels, tables, size, child in links[::-1]:
            for level in range(n_levels):
                table, members = tables + level * size, counts[own + level]
                if child >= 0:
                    for cluster in range(len(factors)):
                        counts[table + child, cluster] += members[cluster]
                    continue
                _message(lines, table, size, ~child, factors)
                for cluster in range(len(factors)):
                    factors[cluster] = members[cluster] / (factors[cluster] + _TINY)
                for each in range(size):
                    chances, evidence = lines[table + each], lines[~child + each]
                    of_table, below = counts[table + each], counts[~child + each]
                    for cluster in range(len(factors)):
                        part = chances[cluster] * evidence[cluster] * factors[cluster]
                        of_table[cluster] += part
                        below[cluster] += part
