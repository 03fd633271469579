"""The pass over a unit's rows, between their densities and their counts.

``members`` is by start, row and cluster, padded to whole vectors. It comes in as each row's
densities over their sum, and goes out as its posteriors. The rows' log-probabilities, if there is
room for them, get parts that add up to their unit's.
"""

import math
from typing import Any

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import kernel, subroutine
from phenon.kernels.intrinsics import (
    LANES,
    add,
    divide,
    load,
    multiply,
    multiply_add,
    padded,
    scale,
    spread,
    store,
    total,
)
from phenon.kernels.logarithms import weighted_log_sum

# No share or transition is below this, so that no unit is impossible and no ratio overflows.
LEAST_CHANCE = 1e-100
_LEAST_TILT = 1e-40
_RESCALE_BELOW = 1e-150
_BLOCK = 512


@subroutine
def _mixed(parts: Floats, row: int, n_parts: int, lines: Floats, first: int, column: int) -> Any:
    """One vector of ``parts[row] @ lines[first:]``."""
    sums = spread(0.0)
    for part in range(n_parts):
        own = load(lines, first + part, column, LANES)
        sums = multiply_add(spread(parts[row, part]), own, sums)
    return sums


@subroutine
def _add_to(sums: Floats, line: int, column: int, factor: float, vector: Any) -> None:
    store(sums, line, column, multiply_add(spread(factor), vector, load(sums, line, column, LANES)))


@subroutine
def _upward(chances: Floats, powers: Floats, group_shares: Floats, posteriors: Floats) -> float:
    """A group's log-likelihood and posteriors, from its rows' chances in each group cluster."""
    largest = -math.inf
    for kind in range(len(group_shares)):
        posteriors[kind] = math.log(group_shares[kind])
        for first in range(0, len(powers), _BLOCK):
            block = slice(first, min(first + _BLOCK, len(powers)))
            posteriors[kind] += weighted_log_sum(chances[block, kind], powers[block])
        largest = max(largest, posteriors[kind])
    whole = 0.0
    for kind in range(len(group_shares)):
        posteriors[kind] = math.exp(posteriors[kind] - largest)
        whole += posteriors[kind]
    for kind in range(len(group_shares)):
        posteriors[kind] /= whole
    return largest + math.log(whole)


@subroutine
def _share_out(
    chances: Floats, powers: Floats, posteriors: Floats, log_likelihood: float, parts: Floats
) -> None:
    """Each row's expected log-probability, and an equal part of what the group's lacks then."""
    n_rows = 0.0
    for row in range(len(powers)):
        own = 0.0
        for kind in range(len(posteriors)):
            own += posteriors[kind] * math.log(chances[row, kind])
        parts[row] += own
        log_likelihood -= powers[row] * own
        n_rows += powers[row]
    for row in range(len(powers)):
        parts[row] += log_likelihood / n_rows if powers[row] else 0.0


@kernel
def through_groups(
    shares: Floats,
    group_shares: Floats,
    starts: Ints,
    weights: Floats,
    powers: Floats,
    members: Floats,
    of_groups: Floats,
    sums: Floats,
    log_likelihoods: Floats,
    log_probabilities: Floats,
) -> None:
    """The upward-downward pass (Vermunt 2003).

    ``of_groups`` gets each group's posteriors, and ``sums`` times ``shares`` are the expected rows
    by group cluster and cluster.
    """
    n_kinds, width = shares.shape[1], shares.shape[2]
    longest = 0
    for group in range(len(weights)):
        longest = max(longest, starts[group + 1] - starts[group])
    chances, ratios = np.empty((longest, padded(n_kinds))), np.empty((1, padded(n_kinds)))
    transposed, kinds = np.ones((width, padded(n_kinds))), np.zeros((1, padded(n_kinds)))
    for start in range(len(members)):
        lines, rows, own_sums = shares[start], members[start], sums[start]
        for kind in range(n_kinds):
            for cluster in range(width):
                transposed[cluster, kind] = lines[kind, cluster]
        for group in range(len(weights)):
            first, last, posteriors = starts[group], starts[group + 1], of_groups[start, group]
            for row in range(first, last):
                for column in range(0, chances.shape[1], LANES):
                    store(
                        chances,
                        row - first,
                        column,
                        _mixed(rows, row, width, transposed, 0, column),
                    )
            found = _upward(chances, powers[first:last], group_shares[start], posteriors)
            log_likelihoods[start] += weights[group] * found
            if len(log_probabilities):
                parts = log_probabilities[start, first:last]
                _share_out(chances, powers[first:last], posteriors, found, parts)
            for kind in range(n_kinds):
                kinds[0, kind] = posteriors[kind]

            for row in range(first, last):
                weight = weights[group] * powers[row]
                for column in range(0, chances.shape[1], LANES):
                    own = load(chances, row - first, column, LANES)
                    store(ratios, 0, column, divide(load(kinds, 0, column, LANES), own))
                for column in range(0, width, LANES):
                    densities = load(rows, row, column, LANES)
                    for kind in range(n_kinds):
                        _add_to(own_sums, kind, column, weight * ratios[0, kind], densities)
                    expected = _mixed(ratios, 0, n_kinds, lines, 0, column)
                    store(rows, row, column, multiply(densities, expected))


@subroutine
def _forward(
    chances: Floats,
    firsts: Ints,
    n_clusters: int,
    evidence: Floats,
    forward: Floats,
    totals: Floats,
) -> float:
    """A person's log-likelihood. Each wave is rescaled by the total of the one before."""
    log_likelihood, pending = 0.0, 1.0
    for wave in range(len(totals)):
        sums, factor = spread(0.0), 1 / totals[wave - 1] if wave else 1.0
        for column in range(0, forward.shape[1], LANES):
            if wave:
                arriving = _mixed(forward, wave - 1, n_clusters, chances, firsts[wave], column)
            else:
                arriving = load(chances, 0, column, LANES)
            own = scale(multiply(arriving, load(evidence, wave, column, LANES)), factor)
            store(forward, wave, column, own)
            sums = add(sums, own)
        totals[wave] = total(sums)
        pending *= totals[wave]
        if pending < _RESCALE_BELOW:
            log_likelihood, pending = log_likelihood + math.log(pending), 1.0
    return log_likelihood + math.log(pending)


@subroutine
def _backward(
    transposed: Floats,
    firsts: Ints,
    n_clusters: int,
    weight: float,
    evidence: Floats,
    forward: Floats,
    totals: Floats,
    backward: Floats,
    sums: Floats,
) -> None:
    """Turn ``forward`` into posteriors. ``sums`` times the chances are the expected moves."""
    for column in range(0, forward.shape[1], LANES):
        store(backward, 0, column, spread(1.0))
    factor = 1 / totals[-1]
    for wave in range(len(totals) - 1, -1, -1):
        for column in range(0, forward.shape[1], LANES):
            later = scale(load(backward, 0, column, LANES), factor)
            store(evidence, wave, column, multiply(load(evidence, wave, column, LANES), later))
            store(forward, wave, column, multiply(load(forward, wave, column, LANES), later))
        factor = 1 / totals[wave - 1]
        for column in range(0, forward.shape[1], LANES):
            arrived = load(evidence, wave, column, LANES)
            if not wave:
                _add_to(sums, 0, column, weight, arrived)
                continue
            store(
                backward,
                0,
                column,
                _mixed(evidence, wave, n_clusters, transposed, firsts[wave], column),
            )
            arrived = scale(arrived, weight * factor)
            for origin in range(n_clusters):
                _add_to(sums, firsts[wave] + origin, column, forward[wave - 1, origin], arrived)


@subroutine
def _transpose(chances: Floats, n_lines: int, n_clusters: int, transposed: Floats) -> None:
    for first in range(1, n_lines, n_clusters):
        for origin in range(n_clusters):
            for cluster in range(n_clusters):
                transposed[first + cluster, origin] = chances[first + origin, cluster]


@subroutine
def _tilt(
    chances: Floats, slopes: Floats, terms: Floats, odds: Floats, tilted: Floats, sums: Floats
) -> None:
    """One step's chances for a row with these terms, of which the first is 1. Clears its sums."""
    largest = -math.inf
    for cluster in range(slopes.shape[1]):
        odds[0, cluster] = 0.0
        for term in range(len(slopes)):
            odds[0, cluster] += terms[term + 1] * slopes[term, cluster]
        largest = max(largest, odds[0, cluster])
    for cluster in range(slopes.shape[1]):
        odds[0, cluster] = max(math.exp(odds[0, cluster] - largest), _LEAST_TILT)
    for origin in range(len(chances)):
        whole = spread(0.0)
        for column in range(0, odds.shape[1], LANES):
            own = multiply(load(chances, origin, column, LANES), load(odds, 0, column, LANES))
            store(tilted, origin, column, own)
            store(sums, origin, column, spread(0.0))
            whole = add(whole, own)
        factor = 1 / total(whole)
        for column in range(0, odds.shape[1], LANES):
            store(tilted, origin, column, scale(load(tilted, origin, column, LANES), factor))


@subroutine
def _add_terms(tilted: Floats, own_sums: Floats, terms: Floats, sums: Floats) -> None:
    """By origin: the terms times the moves, and then their products times the moves foreseen."""
    for origin in range(len(tilted)):
        lines, leaving = sums[origin], 0.0
        for cluster in range(tilted.shape[1]):
            leaving += tilted[origin, cluster] * own_sums[origin, cluster]
        for column in range(0, tilted.shape[1], LANES):
            chances, line = load(tilted, origin, column, LANES), len(terms)
            moves = multiply(chances, load(own_sums, origin, column, LANES))
            for term in range(len(terms)):
                _add_to(lines, term, column, terms[term], moves)
                for other in range(term, len(terms)):
                    _add_to(lines, line, column, leaving * terms[term] * terms[other], chances)
                    line += 1


@kernel
def through_waves(
    chances: Floats,
    slopes: Floats,
    steps: Ints,
    starts: Ints,
    weights: Floats,
    waves: Ints,
    terms: Floats,
    members: Floats,
    sums: Floats,
    log_likelihoods: Floats,
    log_probabilities: Floats,
) -> None:
    """The forward-backward pass, from the first wave up to each person's last row.

    ``chances`` has a line for the first wave, and then one for each origin of each step; ``steps``
    says which one leads to each wave. ``sums`` is by start, such a line, statistic and cluster.
    With no ``slopes``, its one statistic times the chances gives the expected moves.
    """
    n_waves, n_clusters, width = len(steps), slopes.shape[3], chances.shape[2]
    has_slopes, n_lines = slopes.shape[2] > 0, 1 + (n_waves - 1) * n_clusters
    evidence, forward = np.empty((n_waves, width)), np.empty((n_waves, width))
    backward, odds = np.empty((1, width)), np.zeros((1, width))
    transposed, totals = np.zeros((n_lines, width)), np.empty(n_waves)
    # With slopes, each person has chances and sums of their own, for every wave.
    tilted, own_sums = np.empty((n_lines, width)), np.empty((n_lines, width))
    firsts, own_firsts, rows_of = np.zeros((3, n_waves), dtype=np.int64)
    for wave in range(1, n_waves):
        firsts[wave] = 1 + (steps[wave] - 1) * n_clusters
        own_firsts[wave] = 1 + (wave - 1) * n_clusters if has_slopes else firsts[wave]

    for start in range(len(members)):
        rows, lines, into = members[start], tilted, own_sums
        if not has_slopes:
            lines, into = chances[start], sums[start].reshape(-1, width)
            _transpose(lines, len(lines), n_clusters, transposed)
        for person in range(len(weights)):
            n_own = 0
            for row in range(starts[person], starts[person + 1]):
                while n_own <= waves[row]:  # a missed wave has the terms of the next row
                    for column in range(0, width, LANES):
                        is_seen = n_own == waves[row]
                        own = load(rows, row, column, LANES) if is_seen else spread(1.0)
                        store(evidence, n_own, column, own)
                    rows_of[n_own] = row
                    n_own += 1
            if has_slopes:
                for wave in range(n_own):
                    first, own_first = firsts[wave], own_firsts[wave]
                    given = chances[start, first : first + (n_clusters if wave else 1)]
                    step, cells = slopes[start, steps[wave]], terms[rows_of[wave]]
                    _tilt(given, step, cells, odds, tilted[own_first:], own_sums[own_first:])
                _transpose(tilted, 1 + (n_own - 1) * n_clusters, n_clusters, transposed)

            weight, own_totals = weights[person], totals[:n_own]
            found = _forward(lines, own_firsts, n_clusters, evidence, forward, own_totals)
            log_likelihoods[start] += weight * found
            _backward(
                transposed,
                own_firsts,
                n_clusters,
                weight,
                evidence,
                forward,
                own_totals,
                backward,
                into,
            )
            for row in range(starts[person], starts[person + 1]):
                for column in range(0, width, LANES):
                    store(rows, row, column, load(forward, waves[row], column, LANES))
                if len(log_probabilities):
                    log_probabilities[start, row] += math.log(totals[waves[row]])
            for wave in range(n_own if has_slopes else 0):
                origins = slice(own_firsts[wave], own_firsts[wave] + (n_clusters if wave else 1))
                cells, step_sums = terms[rows_of[wave]], sums[start, firsts[wave] :]
                _add_terms(tilted[origins], own_sums[origins], cells, step_sums)
