"""Each row's own shares, and the sums that re-estimate them.

``chances`` and ``members`` are by start, row and cluster, padded to whole vectors of clusters.
"""

import math

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import kernel, subroutine
from phenon.kernels.intrinsics import (
    LANES,
    add,
    greatest,
    load,
    maximum,
    multiply_add,
    scale,
    spread,
    store,
    total,
)
from phenon.kernels.logarithms import exponential

_BLOCK = 120  # rows that stay in the first cache

_SAFE_TOTAL = 1e30  # of a row's odds, or its inverse; beyond it, a small chance could be lost


@subroutine
def _logits(coefficients: Floats, terms: Floats, first: int, logits: Floats) -> None:
    for column in range(0, logits.shape[1], LANES):
        intercepts = load(coefficients, 0, column, LANES)
        for row in range(len(logits)):
            store(logits, row, column, intercepts)
        for term in range(1, len(terms)):
            slopes, cells = load(coefficients, term, column, LANES), terms[term, first:]
            for row in range(len(logits)):
                before = load(logits, row, column, LANES)
                store(logits, row, column, multiply_add(spread(cells[row]), slopes, before))


@subroutine
def _subtract_largest(logits: Floats) -> None:
    for row in range(len(logits)):
        largest = load(logits, row, 0, LANES)
        for column in range(LANES, logits.shape[1], LANES):
            largest = maximum(largest, load(logits, row, column, LANES))
        shift = spread(-greatest(largest))
        for column in range(0, logits.shape[1], LANES):
            store(logits, row, column, add(load(logits, row, column, LANES), shift))


@subroutine
def _normalise(chances: Floats) -> bool:
    """Also says whether every row's total was safe."""
    n_safe = 0
    for row in range(len(chances)):
        sums = load(chances, row, 0, LANES)
        for column in range(LANES, chances.shape[1], LANES):
            sums = add(sums, load(chances, row, column, LANES))
        factor = 1.0 / total(sums)
        n_safe += (factor > 1 / _SAFE_TOTAL) & (factor < _SAFE_TOTAL)
        for column in range(0, chances.shape[1], LANES):
            store(chances, row, column, scale(load(chances, row, column, LANES), factor))
    return n_safe == len(chances)


@kernel
def logit_chances(values: Floats, terms: Floats, chances: Floats) -> None:
    """A row whose intercept is 0 gets the mean shares, which are the last line of ``values``."""
    (n_terms, n_rows), n_clusters = terms.shape, values.shape[2]
    coefficients = np.zeros((n_terms, chances.shape[2]))
    coefficients[0] = -math.inf
    for start in range(len(values)):
        for term in range(n_terms):
            for cluster in range(n_clusters):
                coefficients[term, cluster] = values[start, term, cluster]
        for first in range(0, n_rows, _BLOCK):
            block = chances[start, first : first + _BLOCK]
            cells = block.reshape(block.size)
            for attempt in range(2):
                _logits(coefficients, terms, first, block)
                if attempt:
                    _subtract_largest(block)
                for cell in range(len(cells)):
                    cells[cell] = exponential(cells[cell])
                if _normalise(block):
                    break
        for row in range(n_rows):
            if not terms[0, row]:
                for cluster in range(n_clusters):
                    chances[start, row, cluster] = values[start, n_terms, cluster]


@subroutine
def _add_products(lines: Floats, first: int, last: int, block: Floats, sums: Floats) -> None:
    """``sums[line] += lines[line] @ block``, four lines at a time. ``lines`` has three to spare."""
    for line in range(first, last, 4):
        for column in range(0, block.shape[1], LANES):
            a = b = c = d = spread(0.0)
            for row in range(len(block)):
                own = load(block, row, column, LANES)
                a = multiply_add(spread(lines[np.uintp(line), row]), own, a)
                b = multiply_add(spread(lines[np.uintp(line + 1), row]), own, b)
                c = multiply_add(spread(lines[np.uintp(line + 2), row]), own, c)
                d = multiply_add(spread(lines[np.uintp(line + 3), row]), own, d)
            for offset, found in enumerate((a, b, c, d)):
                if line + offset < last:
                    before = load(sums, line + offset, column, LANES)
                    store(sums, line + offset, column, add(before, found))


@kernel
def logit_statistics(
    terms: Floats, centres: Floats, weights: Floats, chances: Floats, members: Floats, sums: Floats
) -> None:
    """Add up the centred terms times the members, and then their products times the chances."""
    (n_terms, n_rows), n_lines = terms.shape, sums.shape[1]
    lines = np.zeros((n_lines + 3, _BLOCK))
    for first in range(0, n_rows, _BLOCK):
        size, line, own_weights = min(_BLOCK, n_rows - first), n_terms, weights[first:]
        for term in range(n_terms):
            centred, cells, centre = lines[term], terms[term, first:], centres[term]
            for row in range(size):
                centred[row] = cells[row] - centre
        for term in range(n_terms):
            for other in range(term, n_terms):
                left, right, products = lines[term], lines[other], lines[line]
                for row in range(size):
                    products[row] = left[row] * right[row] * own_weights[row]
                line += 1
        for start in range(len(chances)):
            _add_products(lines, 0, n_terms, members[start, first : first + size], sums[start])
            _add_products(
                lines, n_terms, n_lines, chances[start, first : first + size], sums[start]
            )


@kernel
def sum_by_code(codes: Ints, members: Floats, sums: Floats) -> None:
    """Add each row of ``members`` to the line of ``sums`` that its code names."""
    for start in range(len(members)):
        own, lines = members[start], sums[start]
        for row in range(len(codes)):
            for column in range(0, own.shape[1], LANES):
                before = load(lines, codes[row], column, LANES)
                store(lines, codes[row], column, add(before, load(own, row, column, LANES)))
