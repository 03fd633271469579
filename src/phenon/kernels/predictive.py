"""Clusters that gain and lose whole rows, and what they predict of the next row.

``counts[cluster]`` has a count for each entry that rows list, and last the cluster's size; a
baseline's count is what is left over. ``table`` is a table of logs as in ``kernels.tables``.
"""

import math
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import subroutine


class Clusters(NamedTuple):
    row_starts: Ints
    entries: Ints
    level_starts: Ints
    baselines: Ints
    pseudo_count: float
    padding: Floats  # by item, what the prior adds to the count of observed rows
    half_logs: Floats  # log(i / 2), to look up; empty unless all counts will be halves
    counts: Floats
    table: Floats


@subroutine
def quick_log(number: float, half_logs: Floats) -> float:
    if len(half_logs):
        return float(half_logs[np.uintp(np.intp(2 * number))])
    return math.log(number)


@subroutine
def add_row(clusters: Clusters, row: int, weight: float, cluster: int) -> None:
    """A negative weight takes the row out. The table is stale until ``fill_column``."""
    counts = clusters.counts[cluster]
    for cell in range(clusters.row_starts[row], clusters.row_starts[row + 1]):
        counts[clusters.entries[cell]] += weight
    counts[-1] += weight


@subroutine
def tally_item(clusters: Clusters, counts: Floats, item: int) -> tuple[float, float]:
    """In one cluster's counts: the rows that observe the item, and those at its baseline level."""
    level_starts, listed = clusters.level_starts, 0.0
    for level in range(np.uintp(level_starts[item]), np.uintp(level_starts[item + 1])):
        listed += counts[level]
    if clusters.baselines[item] >= level_starts[-1]:
        return listed, 0.0
    observed = counts[-1] - counts[np.uintp(level_starts[-1] + item)]
    return observed, max(observed - listed, 0.0)


@subroutine
def fill_column(clusters: Clusters, cluster: int, removed: float, table: Floats) -> None:
    """One cluster's logs, without its share, for a row whose ``removed`` weight is in it."""
    _, _, level_starts, baselines, pseudo_count, padding, half_logs, all_counts, _ = clusters
    counts, n_levels, root = all_counts[cluster], level_starts[-1], 0.0
    column = np.uintp(cluster)
    for item in range(len(baselines)):
        observed, at_baseline = tally_item(clusters, counts, item)
        whole = base = quick_log(max(observed - removed, 0.0) + padding[item], half_logs)
        if baselines[item] < n_levels:
            base = quick_log(max(at_baseline - removed, 0.0) + pseudo_count, half_logs)
        root += base - whole
        table[np.uintp(n_levels + item), column] = whole - base
        for level in range(np.uintp(level_starts[item]), np.uintp(level_starts[item + 1])):
            count = max(counts[level] - removed, 0.0)
            table[level, column] = quick_log(count + pseudo_count, half_logs) - base
    table[-1, column] = root
