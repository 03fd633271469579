"""Nearest centroids and nearest rows."""

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.blocks import first_largest, gather
from phenon.kernels.compiling import kernel

UNOBSERVED = 2**16 - 1
_BLOCK = 32


@kernel
def assign_nearest(
    table: Floats,
    row_starts: Ints,
    entries: Ints,
    weights: Floats,
    labels: Ints,
    scores: Floats,
    counts: Floats,
) -> None:
    """Give each row to the column in which its entries add up highest, and count it there.

    ``table`` is as in ``kernels.tables``, and ``counts`` as in ``kernels.predictive``.
    """
    joint = np.empty((_BLOCK, table.shape[1]))
    unused = np.empty(_BLOCK)
    for first in range(0, len(labels), _BLOCK):
        size = min(_BLOCK, len(labels) - first)
        gather(table, size > 0, row_starts[first : first + size + 1], entries, joint, unused)
        for row in range(first, first + size):
            cluster = labels[row] = first_largest(joint, row - first)
            scores[row], line = joint[row - first, cluster], np.uintp(cluster)
            for cell in range(np.uintp(row_starts[row]), np.uintp(row_starts[row + 1])):
                counts[line, entries[cell]] += weights[row]
            counts[line, -1] += weights[row]


@kernel
def hamming_to_clusters(rows: Ints, others: Ints, labels: Ints, distances: Floats) -> None:
    """Lower ``distances[row, cluster]`` to the Hamming distance of that cluster's nearest member.

    ``rows`` and ``others`` are codes by row and item; an unobserved cell differs from none.
    """
    for row in range(len(rows)):
        for other in range(len(others)):
            distance = np.int32(0)
            for item in range(rows.shape[1]):
                a, b = rows[row, item], others[other, item]
                distance = np.int32(distance + ((a != b) & (a != UNOBSERVED) & (b != UNOBSERVED)))
            distances[row, labels[other]] = min(distances[row, labels[other]], distance)
