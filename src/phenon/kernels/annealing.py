"""Raising the evidence of a partition, which lowers its stochastic complexity, row by row.

A *sweep* offers each of some rows its best other cluster, and moves it with the probability that
the exact change gives at a temperature. A *jump* founds or dissolves a cluster, sweeps the rows
nearby, and is undone unless the whole has gained.
"""

import math
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.blocks import first_largest, gather
from phenon.kernels.compiling import kernel, subroutine
from phenon.kernels.predictive import Clusters, add_row, fill_column, quick_log, tally_item

_N_NEIGHBOURS = 3
_HOPELESS = 12.0  # a loss of this many temperatures is never taken
_WORK_A_LEVEL = 40  # of refreshing a cluster, where a look-up of one cluster is 1
_JUMP_TEMPERATURES = (0.8, 0.5, 0.2, 0.0, 0.0)


class Annealer(NamedTuple):
    clusters: Clusters  # the root of its table includes the share; that of an empty one is -inf
    own_table: Floats  # the same, for a row of weight 1 that is taken out first
    half_lgammas: Floats  # lgamma(i / 2), to look up; empty if ``half_logs`` is
    weights: Floats
    labels: Ints
    n_members: Ints  # distinct rows
    evidences: Floats  # of each cluster; stale while it is ``touched``
    touched: Ints
    is_free: bool  # whether the number of clusters may change
    random_state: Ints
    work: Floats
    # Scratch space:
    joint: Floats
    lanes: Floats
    marks: Floats  # by entry, all 0


@subroutine
def _uniform(state: Ints) -> float:
    """From a 64-bit linear congruential generator, whose top bits are sound enough for this."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return float(((state[0] >> 11) & (2**53 - 1)) + 0.5) / 2**53


@subroutine
def _lgamma(number: float, table: Floats) -> float:
    return float(table[np.uintp(np.intp(2 * number))]) if len(table) else math.lgamma(number)


@subroutine
def _evidence(annealer: Annealer, cluster: int) -> float:
    """The cluster's part of ``model.scores.log_evidence``."""
    clusters, table = annealer.clusters, annealer.half_lgammas
    counts, a, level_starts = clusters.counts[cluster], clusters.pseudo_count, clusters.level_starts
    empty = _lgamma(a, table)
    evidence = _lgamma(max(counts[-1], 0.0) + a, table) - empty
    for item in range(len(clusters.baselines)):
        observed, at_baseline = tally_item(clusters, counts, item)
        whole = clusters.padding[item]
        evidence += _lgamma(whole, table) - _lgamma(whole + observed, table)
        evidence += _lgamma(at_baseline + a, table) - empty
        for level in range(np.uintp(level_starts[item]), np.uintp(level_starts[item + 1])):
            evidence += _lgamma(counts[level] + a, table) - empty
    annealer.work[0] += _WORK_A_LEVEL * level_starts[-1] / 2
    return evidence


@subroutine
def _share_term(annealer: Annealer, n_fewer: int) -> float:
    """The part of the evidence that depends only on the number of clusters."""
    whole, n_rows = -n_fewer * annealer.clusters.pseudo_count, 0.0
    for cluster in range(len(annealer.n_members)):
        whole += annealer.clusters.pseudo_count * (annealer.n_members[cluster] > 0)
        n_rows += annealer.clusters.counts[cluster, -1]
    return math.lgamma(whole) - math.lgamma(whole + n_rows)


@subroutine
def _total_evidence(annealer: Annealer) -> float:
    total = _share_term(annealer, 0)
    for cluster in range(len(annealer.evidences)):
        if annealer.touched[cluster]:
            annealer.evidences[cluster], annealer.touched[cluster] = _evidence(annealer, cluster), 0
        total += annealer.evidences[cluster]
    return total


@subroutine
def _refresh(annealer: Annealer, cluster: int) -> None:
    clusters = annealer.clusters
    size = clusters.counts[cluster, -1]
    for removed, table in ((0.0, clusters.table), (1.0, annealer.own_table)):
        fill_column(clusters, cluster, removed, table)
        table[-1, cluster] += quick_log(
            max(size - removed, 0.0) + clusters.pseudo_count, clusters.half_logs
        )
    if annealer.n_members[cluster] == 0:
        clusters.table[-1, cluster] = -math.inf
    annealer.work[0] += _WORK_A_LEVEL * clusters.level_starts[-1]


@subroutine
def _move(annealer: Annealer, row: int, target: int) -> None:
    """Both clusters' tables are stale afterwards."""
    for cluster, sign in ((annealer.labels[row], -1), (target, 1)):
        add_row(annealer.clusters, row, sign * annealer.weights[row], cluster)
        annealer.n_members[cluster] += sign
        annealer.touched[cluster] = 1
    annealer.labels[row] = target


@subroutine
def _refresh_touched(annealer: Annealer) -> None:
    for cluster in range(len(annealer.touched)):
        if annealer.touched[cluster]:
            _refresh(annealer, cluster)


@subroutine
def _best_other(annealer: Annealer, row: int) -> int:
    """The likeliest cluster for a row but its own. ``joint`` keeps the scores of all others."""
    clusters, joint = annealer.clusters, annealer.joint
    starts = clusters.row_starts[row : row + 2]
    gather(clusters.table, row >= 0, starts, clusters.entries, joint, annealer.lanes[0])
    joint[0, annealer.labels[row]] = -math.inf
    annealer.work[0] += (starts[1] - starts[0] + 8) * (joint.shape[1] + 16)
    return first_largest(joint, np.intp(0))  # type: ignore[arg-type]


@subroutine
def _gain(annealer: Annealer, row: int, target: int) -> float:
    """What the evidence gains if the row moves to the cluster that ``_best_other`` just gave."""
    clusters, home, weight = annealer.clusters, annealer.labels[row], annealer.weights[row]
    gain = 0.0
    if annealer.n_members[home] == 1:
        gain = (
            _share_term(annealer, 1) - _share_term(annealer, 0) if annealer.is_free else -math.inf
        )
    own, column = annealer.own_table[-1, home], np.uintp(home)
    for cell in range(np.uintp(clusters.row_starts[row]), np.uintp(clusters.row_starts[row + 1])):
        own += annealer.own_table[clusters.entries[cell], column]
    if weight == 1.0:
        return float(gain + annealer.joint[0, target] - own)
    for cluster, change in ((home, -weight), (target, weight)):
        gain -= (
            _evidence(annealer, cluster)
            if annealer.touched[cluster]
            else annealer.evidences[cluster]
        )
        add_row(clusters, row, change, cluster)
        gain += _evidence(annealer, cluster)
        add_row(clusters, row, -change, cluster)
    return gain


@subroutine
def _sweep(annealer: Annealer, rows: Ints, temperature: float) -> int:
    n_moved = 0
    for row in rows:
        target, home = _best_other(annealer, row), annealer.labels[row]
        if annealer.joint[0, target] == -math.inf:
            continue
        gain = _gain(annealer, row, target)
        if gain <= 1e-9 - _HOPELESS * temperature:
            continue
        if (
            temperature
            and _uniform(annealer.random_state) * (1 + math.exp(-gain / temperature)) > 1
        ):
            continue
        _move(annealer, row, target)
        _refresh(annealer, home)
        _refresh(annealer, target)
        n_moved += 1
    return n_moved


@subroutine
def _mark_neighbours(annealer: Annealer, row: int, is_near: Ints) -> None:
    is_near[annealer.labels[row]] = 1
    neighbour = _best_other(annealer, row)
    for _ in range(int(_uniform(annealer.random_state) * (_N_NEIGHBOURS + 1))):
        is_near[neighbour], annealer.joint[0, neighbour] = 1, -math.inf
        neighbour = first_largest(annealer.joint, np.intp(0))  # type: ignore[arg-type]


@subroutine
def _dissolve(annealer: Annealer, row: int, is_near: Ints) -> None:
    """Send the members of a row's cluster each to its best other, or all to the row's."""
    home, target = annealer.labels[row], _best_other(annealer, row)
    as_one = _uniform(annealer.random_state) < 0.3
    for member in range(len(annealer.labels)):
        if annealer.labels[member] == home:
            _move(annealer, member, target if as_one else _best_other(annealer, member))
    for cluster in range(len(is_near)):
        is_near[cluster] |= annealer.touched[cluster]
    _refresh_touched(annealer)


@subroutine
def _found(
    annealer: Annealer, centre: int, cluster: int, rows: Ints, tally: Ints, distances: Ints
) -> None:
    """Start a cluster with a random number of those ``rows`` that are nearest the centre."""
    row_starts = annealer.clusters.row_starts
    entries = annealer.clusters.entries
    marks = annealer.marks
    for cell in range(row_starts[centre], row_starts[centre + 1]):
        marks[entries[cell]] = 2.0
    for distance in range(len(tally)):
        tally[distance] = 0
    for position, row in enumerate(rows):
        distance = row_starts[centre + 1] - row_starts[centre]
        for cell in range(row_starts[row], row_starts[row + 1]):
            distance += 1 - int(marks[entries[cell]])
        distances[position] = distance
        tally[distance] += 1
    for cell in range(row_starts[centre], row_starts[centre + 1]):
        marks[entries[cell]] = 0.0

    wanted, radius = int(3 * (len(rows) / 6 + 1) ** _uniform(annealer.random_state)), 0
    while radius < len(tally) - 1 and wanted > tally[radius]:
        wanted, radius = wanted - tally[radius], radius + 1
    for position, row in enumerate(rows):
        on_edge = (
            distances[position] == radius
            and _uniform(annealer.random_state) * tally[radius] < wanted
        )
        is_alone = annealer.n_members[annealer.labels[row]] <= 1
        if (distances[position] < radius or on_edge) and not is_alone:
            _move(annealer, row, cluster)
    _refresh_touched(annealer)


@subroutine
def _random_row(annealer: Annealer, by_cluster: bool) -> int:
    """Any row or, so that small clusters get their turn, a member of any cluster."""
    state, labels = annealer.random_state, annealer.labels
    row = int(_uniform(state) * len(labels))
    cluster = int(_uniform(state) * len(annealer.n_members))
    if by_cluster and annealer.n_members[cluster]:
        while labels[row] != cluster:
            row = (row + 1) % len(labels)
    return row


@kernel
def anneal(annealer: Annealer, temperatures: Floats, jump_work: float, tolerance: float) -> float:
    """Sweep all rows once at each temperature, then jump for so much work. Returns the evidence.

    A jump is kept if it loses less than ``tolerance`` times an exponential random number.
    """
    labels, n_members, state = annealer.labels, annealer.n_members, annealer.random_state
    before, rows, distances = np.empty_like(labels), np.empty_like(labels), np.empty_like(labels)
    is_near = np.empty_like(n_members)
    tally = np.empty(2 * len(annealer.clusters.baselines) + 1, np.int64)
    _refresh_touched(annealer)
    for row in range(len(labels)):
        rows[row] = row
    for temperature in temperatures:
        _total_evidence(annealer)
        _sweep(annealer, rows, temperature)
    evidence, deadline = _total_evidence(annealer), annealer.work[0] + jump_work

    while annealer.work[0] < deadline:
        annealer.work[0] += 20 * len(labels)
        n_clusters, vacant = 0, -1
        for cluster in range(len(n_members)):
            is_near[cluster], n_clusters = 0, n_clusters + (n_members[cluster] > 0)
            vacant = vacant if n_members[cluster] else cluster
        for row in range(len(labels)):
            before[row] = labels[row]
        kind = int(3 * _uniform(state)) if annealer.is_free else 2
        centre = _random_row(annealer, kind > 0)
        if kind > 0 and n_clusters > 1:
            vacant = labels[centre]
            _dissolve(annealer, centre, is_near)
        elif not annealer.is_free:
            break
        founds = kind != 1 and vacant >= 0
        if founds:
            if not annealer.is_free and _uniform(state) < 0.5:
                centre = _random_row(annealer, kind == 0)
            _mark_neighbours(annealer, centre, is_near)
        n_rows = 0
        for row in range(len(labels)):
            rows[n_rows] = row
            n_rows += is_near[labels[row]]
        if founds:
            _found(annealer, centre, vacant, rows[:n_rows], tally, distances)
        for temperature in _JUMP_TEMPERATURES:
            if _sweep(annealer, rows[:n_rows], temperature) == 0:
                break

        reached = _total_evidence(annealer)
        is_allowed = annealer.is_free or n_members[vacant] > 0
        if is_allowed and reached > evidence + tolerance * math.log(_uniform(state)):
            evidence = reached
        else:
            for row in range(len(labels)):
                if labels[row] != before[row]:
                    _move(annealer, row, before[row])
            _refresh_touched(annealer)
            evidence = _total_evidence(annealer)
    return evidence
