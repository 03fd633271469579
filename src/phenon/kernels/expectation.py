"""The E-step: expected counts and log-likelihood of several mixtures over chunks of rows.

Probabilities are multiplied, which needs no ``exp``. A block of rows whose products could have
underflowed is done again in logs, with zero probabilities counted apart so that they stay exact.
"""

import math

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.blocks import all_reach, gather, scatter
from phenon.kernels.compiling import kernel, subroutine
from phenon.kernels.intrinsics import (
    LANES,
    add,
    load,
    multiply,
    padded,
    scale,
    spread,
    store,
    take_ticket,
    total,
)
from phenon.kernels.logarithms import weighted_log_sum
from phenon.kernels.tables import LOGS, PRODUCTS, ZEROS, fill_table, fold_sums

_BLOCK = 64
_CACHE_LINE = 8  # in doubles

# Later factors can lift a product by at most 1 / root. So with these bounds, one that has
# underflowed on the way stays below 1e-28 of its row's total, and no ratio overflows.
_SMALLEST_ROOT = 1e-100
_SMALLEST_TOTAL = 1e-180
_SMALLEST_LOG_TOTAL = math.log(_SMALLEST_TOTAL)


@subroutine
def _smallest(values: Floats, length: int) -> float:
    smallest = math.inf
    for position in range(length):
        smallest = min(smallest, values[position])
    return smallest


@subroutine
def _leave_logs(
    joint: Floats, zeros: Floats, n_clusters: int, totals: Floats, shifts: Floats
) -> None:
    """Turn log joints into joints over ``exp(shift)``.

    A row that is impossible in every cluster goes to those that rule it out the fewest times.
    """
    for row in range(len(totals)):
        fewest = _smallest(zeros[row], n_clusters)
        largest = -math.inf
        for cluster in range(n_clusters):
            if zeros[row, cluster] == fewest:
                largest = max(largest, joint[row, cluster])
        totals[row] = 0.0
        for cluster in range(n_clusters):
            possible = zeros[row, cluster] == fewest
            joint[row, cluster] = math.exp(joint[row, cluster] - largest) if possible else 0.0
            totals[row] += joint[row, cluster]
        shifts[row] = largest if fewest == 0 else -math.inf


@subroutine
def _weigh(joint: Floats, chances: Floats, totals: Floats) -> None:
    for row in range(len(totals)):
        sums = spread(0.0)
        for column in range(0, joint.shape[1], LANES):
            both = multiply(load(joint, row, column, LANES), load(chances, row, column, LANES))
            store(joint, row, column, both)
            sums = add(sums, both)
        totals[row] = total(sums)


@subroutine
def _weigh_numbers(joint: Floats, densities: Floats, first: int, totals: Floats) -> None:
    for row in range(len(totals)):
        totals[row] = 0.0
    for cluster in range(len(densities)):
        own = densities[cluster, first:]
        for row in range(len(totals)):
            joint[row, cluster] *= own[row]
            totals[row] += joint[row, cluster]


@subroutine
def _weigh_in_logs(joint: Floats, zeros: Floats, chances: Floats, n_clusters: int) -> None:
    for row in range(len(chances)):
        for cluster in range(n_clusters):
            if chances[row, cluster] > 0:
                joint[row, cluster] += math.log(chances[row, cluster])
            else:  # a known label outweighs any number of impossible cells
                zeros[row, cluster] = math.inf


@subroutine
def _keep_members(joint: Floats, factors: Floats, members: Floats) -> None:
    for row in range(len(members)):
        for column in range(0, joint.shape[1], LANES):
            store(members, row, column, scale(load(joint, row, column, LANES), factors[row]))


@subroutine
def _normalise(joint: Floats, totals: Floats, posteriors: Floats) -> None:
    for row in range(len(totals)):
        for cluster in range(posteriors.shape[1]):
            posteriors[row, cluster] = joint[row, cluster] / totals[row]


@subroutine
def _keep_winners(joint: Floats, n_clusters: int, totals: Floats) -> None:
    for row in range(len(totals)):
        winner, largest = 0, joint[row, 0]
        for cluster in range(n_clusters):
            if joint[row, cluster] > largest:
                winner, largest = cluster, joint[row, cluster]
            joint[row, cluster] = 0.0
        joint[row, winner] = totals[row] = largest


@kernel
def expect(
    tickets: Ints,
    mixtures: Floats,
    hard: bool,
    level_starts: Ints,
    baselines: Ints,
    pairs: Ints,
    row_starts: Ints,
    entries: Ints,
    chunk_starts: Ints,
    weights: Floats,
    chances: Floats,
    densities: Floats,
    log_densities: Floats,
    members: Floats,
    counts: Floats,
    log_likelihoods: Floats,
    posteriors: Floats,
    log_probabilities: Floats,
) -> None:
    """Add to ``counts[chunk, mixture]``, and fill ``log_likelihoods[chunk, mixture]``.

    Any number of threads may run this on the same arguments: they share out the tasks through
    ``tickets``, and a task's result does not depend on who does it. With ``hard``, a row goes
    whole to its likeliest cluster, and the log-likelihood is that of the classification.

    ``chances[mixture, row]``, padded to whole vectors, multiplies the shares; ``members`` then gets
    the weighted posteriors in that shape. The ``densities[mixture, cluster]`` of numeric items
    multiply them too, or their logs serve, and are overwritten with those posteriors. These may be
    empty, and so may ``posteriors`` and ``log_probabilities``. In all of them, the rows count from
    the first chunk's start.

    With no ``counts`` it stops half way: ``members`` gets the plain posteriors, for ``count``.
    """
    n_chunks, n_clusters = len(chunk_starts) - 1, mixtures.shape[2]
    n_entries = mixtures.shape[1] + len(baselines) + len(pairs)
    width = padded(n_clusters)

    n_lines = 4 * n_entries + 2 * _BLOCK
    memory = np.empty(n_lines * width + _CACHE_LINE)
    aligned = -np.intp(memory.ctypes.data // 8) % _CACHE_LINE
    lines = memory[aligned : aligned + n_lines * width].reshape(n_lines, width)
    joint, zeros = lines[:_BLOCK], lines[_BLOCK : 2 * _BLOCK]
    tables = lines[2 * _BLOCK :].reshape(4, n_entries, width)
    products, logs, zero_counts, sums = tables[0], tables[1], tables[2], tables[3]
    all_totals, shifts, factors = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)

    in_products = in_logs = -1  # the mixtures that the tables hold
    while True:
        index, chunk = divmod(take_ticket(tickets), n_chunks)
        if index >= len(mixtures):
            return
        mixture = mixtures[index]
        if in_products != index:
            fill_table(products, PRODUCTS, mixture, level_starts, baselines, pairs)
            in_products = index
        can_multiply = _smallest(products[-1], n_clusters) >= _SMALLEST_ROOT
        multiplying = can_multiply
        for entry in range(n_entries):
            for cluster in range(width):
                sums[entry, cluster] = 0.0

        log_likelihood = 0.0
        for first in range(chunk_starts[chunk], chunk_starts[chunk + 1], _BLOCK):
            size = min(_BLOCK, chunk_starts[chunk + 1] - first)
            starts, totals = row_starts[first : first + size + 1], all_totals[:size]
            block_weights, place = weights[first : first + size], first - chunk_starts[0]
            if multiplying:
                gather(products, not multiplying, starts, entries, joint, totals)
                if len(chances):
                    _weigh(joint, chances[index, place:], totals)
                if len(densities):
                    _weigh_numbers(joint, densities[index], place, totals)
                multiplying = all_reach(totals, size, _SMALLEST_TOTAL)
            shifted = not multiplying
            if shifted:
                if in_logs != index:
                    fill_table(logs, LOGS, mixture, level_starts, baselines, pairs)
                    fill_table(zero_counts, ZEROS, mixture, level_starts, baselines, pairs)
                    in_logs = index
                gather(logs, shifted, starts, entries, joint, totals)
                gather(zero_counts, shifted, starts, entries, zeros, totals)
                if len(chances):
                    _weigh_in_logs(joint, zeros, chances[index, place : place + size], n_clusters)
                for row in range(size if len(densities) else 0):
                    for cluster in range(n_clusters):
                        joint[row, cluster] += log_densities[index, cluster, place + row]
                _leave_logs(joint, zeros, n_clusters, totals, shifts)
                for row in range(size):
                    if block_weights[row] > 0:
                        log_likelihood += block_weights[row] * shifts[row]
                multiplying = can_multiply and _smallest(shifts, size) > _SMALLEST_LOG_TOTAL

            if hard:
                _keep_winners(joint, n_clusters, totals)
            log_likelihood += weighted_log_sum(totals, block_weights)
            for row in range(size):
                factors[row] = (block_weights[row] if len(counts) else 1.0) / totals[row]
            if len(counts):
                scatter(joint, factors, starts, entries, sums)
            for cluster in range(n_clusters if len(densities) else 0):
                own = densities[index, cluster, place:]
                for row in range(size):
                    own[row] = joint[row, cluster] * factors[row]
            if len(members):
                _keep_members(joint, factors, members[index, place : place + size])

            for row in range(size if len(log_probabilities) else 0):
                shift = shifts[row] if shifted else 0.0
                log_probabilities[index, place + row] = math.log(totals[row]) + shift
            if len(posteriors):
                _normalise(joint, totals, posteriors[index, place:])

        if len(counts):
            fold_sums(sums, level_starts, baselines, pairs, counts[chunk, index])
        log_likelihoods[chunk, index] = log_likelihood


@kernel
def count(
    level_starts: Ints,
    baselines: Ints,
    pairs: Ints,
    row_starts: Ints,
    entries: Ints,
    weights: Floats,
    members: Floats,
    counts: Floats,
) -> None:
    """The second half of ``expect`` for one chunk, from the posteriors by mixture and row."""
    for index in range(len(members)):
        sums = np.zeros((counts.shape[1] + len(baselines) + len(pairs), members.shape[2]))
        scatter(members[index], weights, row_starts, entries, sums)
        fold_sums(sums, level_starts, baselines, pairs, counts[index])
