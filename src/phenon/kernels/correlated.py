"""Gaussian items that covary, with their missing cells integrated out.

A row's gaps are swept out of the precision matrix, which costs the cube of their number. The
arguments are as in ``kernels.numeric``, but coefficients and sums are padded to whole vectors of
clusters. A matrix has a line for each of its cells, row by row.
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
    scale,
    spread,
    store,
)


@subroutine
def _find_gaps(present: Floats, row: int, gaps: Ints) -> int:
    n_gaps = 0
    for item in range(len(present)):
        if not present[item, row]:
            gaps[n_gaps] = item
            n_gaps += 1
    return n_gaps


@subroutine
def _add_products(total: Any, line: Floats, column: int, residuals: Floats) -> Any:
    for item in range(len(residuals)):
        total = multiply_add(
            load(line, item, column, LANES), load(residuals, item, 0, LANES), total
        )
    return total


@subroutine
def _border(precisions: Floats, column: int, gaps: Ints, residuals: Floats, matrix: Floats) -> None:
    """The gaps' precisions, bordered by P e and, in the corner, e' P e for the residuals e."""
    n_items, size, corner = len(residuals), len(gaps) + 1, spread(0.0)
    for item in range(n_items):
        first, residual = item * n_items, load(residuals, item, 0, LANES)
        half = multiply(load(precisions, first + item, column, LANES), scale(residual, 0.5))
        half = _add_products(half, precisions[first:], column, residuals[:item])
        corner = multiply_add(half, scale(residual, 2.0), corner)
    store(matrix, size * size - 1, 0, corner)
    for gap, item in enumerate(gaps):
        line = precisions[item * n_items :]
        for other in range(len(gaps)):
            store(matrix, gap * size + other, 0, load(line, gaps[other], column, LANES))
        product = _add_products(spread(0.0), line, column, residuals)
        store(matrix, gap * size + size - 1, 0, product)
        store(matrix, (size - 1) * size + gap, 0, product)


@subroutine
def _sweep(matrix: Floats, size: int, pivots: Floats) -> None:
    """Goodnight's (1979) sweep of all but the border.

    It leaves minus the gaps' covariance given the other cells, bordered by how far they then lie
    below their means, and in the corner the others' squared Mahalanobis distance.
    """
    for pivot in range(size - 1):
        top = pivot * size
        store(pivots, pivot, 0, load(matrix, top + pivot, 0, LANES))
        inverse = divide(spread(1.0), load(matrix, top + pivot, 0, LANES))
        store(matrix, top + pivot, 0, spread(-1.0))
        for cell in range(top, top + size):
            store(matrix, cell, 0, multiply(load(matrix, cell, 0, LANES), inverse))
        for first in range(0, size * size, size):
            if first != top:
                factor = scale(load(matrix, first + pivot, 0, LANES), -1.0)
                store(matrix, first + pivot, 0, spread(0.0))
                for place in range(size):
                    above, own = load(matrix, top + place, 0, LANES), first + place
                    store(matrix, own, 0, multiply_add(factor, above, load(matrix, own, 0, LANES)))


@subroutine
def _residuals(
    means: Floats, column: int, cells: Floats, row: int, gaps: Ints, residuals: Floats
) -> None:
    for item in range(len(cells)):
        mean = load(means, item, column, LANES)
        store(residuals, item, 0, add(spread(cells[item, row]), scale(mean, -1.0)))
    for item in gaps:
        store(residuals, item, 0, spread(0.0))


@kernel
def add_correlated(
    heights: Floats, means: Floats, precisions: Floats, present: Floats, cells: Floats, logs: Floats
) -> None:
    """``heights`` has one line: half the log-determinant of the precision matrix."""
    n_items = len(cells)
    gaps, matrix = np.empty(n_items, np.intp), np.empty(((n_items + 1) ** 2, LANES))
    residuals, pivots = np.empty((n_items, LANES)), np.empty((n_items, LANES))
    for start in range(len(logs)):
        own_means, own_precisions = means[start], precisions[start]
        for row in range(cells.shape[1]):
            n_gaps = _find_gaps(present, row, gaps)
            for column in range(0, logs.shape[1] if n_gaps < n_items else 0, LANES):
                _residuals(own_means, column, cells, row, gaps[:n_gaps], residuals)
                _border(own_precisions, column, gaps[:n_gaps], residuals, matrix)
                _sweep(matrix, n_gaps + 1, pivots)
                for lane in range(min(LANES, logs.shape[1] - column)):
                    deviance = matrix[(n_gaps + 1) ** 2 - 1, lane]
                    for pivot in range(n_gaps):
                        deviance += math.log(pivots[pivot, lane])
                    logs[start, column + lane, row] += (
                        heights[start, 0, column + lane] - deviance / 2
                    )


@kernel
def sum_products(
    means: Floats, precisions: Floats, present: Floats, cells: Floats, members: Floats, sums: Floats
) -> None:
    """Add up the members times the expected products of the completed row, with a 1 before it.

    ``sums`` is a matrix of which only the upper triangle is filled.
    """
    n_items, width = len(cells), len(cells) + 1
    gaps, matrix = np.empty(n_items, np.intp), np.empty((width * width, LANES))
    residuals, pivots = np.empty((n_items, LANES)), np.empty((n_items, LANES))
    completed, of_row = np.ones((width, LANES)), np.zeros((1, sums.shape[2]))
    for start in range(len(members)):
        own_means, own_members, own_sums = means[start], members[start], sums[start]
        for row in range(cells.shape[1]):
            n_gaps = _find_gaps(present, row, gaps)
            for cluster in range(len(own_members)):
                of_row[0, cluster] = own_members[cluster, row]
            for column in range(0, sums.shape[2] if n_gaps < n_items else 0, LANES):
                member, size = load(of_row, 0, column, LANES), n_gaps + 1
                for item in range(n_items):
                    store(completed, item + 1, 0, spread(cells[item, row]))
                if n_gaps:
                    _residuals(own_means, column, cells, row, gaps[:n_gaps], residuals)
                    _border(precisions[start], column, gaps[:n_gaps], residuals, matrix)
                    _sweep(matrix, size, pivots)
                for gap in range(n_gaps):
                    above = scale(load(matrix, gap * size + n_gaps, 0, LANES), -1.0)
                    mean = load(own_means, gaps[gap], column, LANES)
                    store(completed, gaps[gap] + 1, 0, add(mean, above))
                    for other in range(gap, n_gaps):
                        line = (gaps[gap] + 1) * width + gaps[other] + 1
                        covariance = scale(load(matrix, gap * size + other, 0, LANES), -1.0)
                        before = load(own_sums, line, column, LANES)
                        store(own_sums, line, column, multiply_add(member, covariance, before))
                for item in range(width):
                    weighted = multiply(member, load(completed, item, 0, LANES))
                    for other in range(item, width):
                        line, cell = item * width + other, load(completed, other, 0, LANES)
                        before = load(own_sums, line, column, LANES)
                        store(own_sums, line, column, multiply_add(weighted, cell, before))
