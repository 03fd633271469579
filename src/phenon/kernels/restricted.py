"""The restricted M-step: a linear design fitted to expected counts, by Newton's method.

A *table* is a distribution over an item's levels in each cluster, or a numeric item's mean in each
cluster. Its natural parameters (logits, a log mean or a mean) may vary over the points of a grid.
At a point, each is a sum of *coefficients* times the point's *features*, of which the first is 1.

The coefficients and the ``observed`` sums are ``(features, lines * clusters)``. The ``totals``
count the rows behind each table, ``(tables, clusters * points)``. Outside this module, the first
coefficient is held as a probability or a mean, and not as a natural parameter.
"""

import math
from typing import TypeAlias

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import inlined, kernel, subroutine, summing
from phenon.kernels.logarithms import exponential, logarithm

MULTINOMIAL, POISSON, NORMAL = range(3)

_MOST_STEPS, _MOST_HALVINGS = 50, 30
_RIDGE = 1e-10  # of a block's rows. Some terms repeat the others, and some have no finite optimum
_NO_GAIN = 1e-11  # likewise
_LEAST_LOG = -600.0
_UNREADABLE = math.exp(_LEAST_LOG + 1)

# A table is its first line, its number of lines, its form, its row of the totals, and the number
# of clusters.
Table: TypeAlias = Ints
# The entries of a design, by table and cluster: where those of each pair begin, a row of (level,
# feature, term) for each entry, and their values. Those of one pair are sorted by term.
Entries: TypeAlias = tuple[Ints, Ints, Floats]
Sums: TypeAlias = tuple[Floats, Floats]  # the observed sums and the totals
# For one table at every cluster and point: its means, by level and flattened, the logs of their
# normalising constants, and scratch.
Grid: TypeAlias = tuple[Floats, Floats, Floats]


@summing
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for position in range(len(first)):
        total += first[position] * second[position]
    return total


@inlined
def _cells(table: Table) -> slice:
    """Find where a table's coefficients of one feature are."""
    return slice(table[0] * table[4], (table[0] + table[1]) * table[4])


@subroutine
def _to_natural(table: Table, coefficients: Floats) -> bool:
    """Turn the first coefficients into natural parameters, and say if all were large enough."""
    cells, n_unreadable = coefficients[0, _cells(table)], 0
    for cell in range(0 if table[2] == NORMAL else len(cells)):
        n_unreadable += cells[cell] < _UNREADABLE
        cells[cell] = logarithm(cells[cell])
    return n_unreadable == 0


@subroutine
def _fill(table: Table, coefficients: Floats, features: Floats, grid: Grid) -> None:
    """Compute a table's means and normalising constants, in every cluster at every point."""
    size, form, n_points = table[1], table[2], features.shape[1]
    n_columns = table[4] * n_points
    means, constants, sums = grid[0][: size * n_columns], grid[1][:n_columns], grid[2]
    centres = coefficients[0, _cells(table)]
    for cell in range(len(centres)):
        means[np.uintp(cell * n_points)] = centres[cell]
    for feature in range(1, len(features)):
        slopes, positions = coefficients[feature, _cells(table)], features[feature]
        for cell in range(len(centres)):
            own, centre, slope = means[cell * n_points :], centres[cell], slopes[cell]
            for point in range(n_points):
                own[point] = (own[point] if feature > 1 else centre) + slope * positions[point]

    if form != MULTINOMIAL:
        for column in range(n_columns):
            natural = means[column]
            means[column] = natural if form == NORMAL else exponential(natural)
            constants[column] = natural * natural / 2 if form == NORMAL else means[column]
        return
    for column in range(n_columns):
        constants[column], sums[column] = -math.inf, 0.0
    for level in range(size):
        own = means[level * n_columns :]
        for column in range(n_columns):
            constants[column] = (
                own[column] if own[column] > constants[column] else constants[column]
            )
    for level in range(size):
        own = means[level * n_columns :]
        for column in range(n_columns):
            own[column] -= constants[column]
    for cell in range(len(means)):
        means[cell] = exponential(means[cell] if means[cell] > _LEAST_LOG else _LEAST_LOG)
    for level in range(size):
        own = means[level * n_columns :]
        for column in range(n_columns):
            sums[column] += own[column]
    for column in range(n_columns):
        constants[column] += logarithm(sums[column])
        sums[column] = 1 / sums[column]
    for level in range(size):
        own = means[level * n_columns :]
        for column in range(n_columns):
            own[column] *= sums[column]


@subroutine
def _log_likelihood(
    table: Table, coefficients: Floats, features: Floats, sums: Sums, grid: Grid
) -> float:
    """Compute a table's log-likelihood, and leave its means in ``grid``."""
    _fill(table, coefficients, features, grid)
    total = -_dot(sums[1][table[3]], grid[1])
    for feature in range(len(features)):
        total += _dot(sums[0][feature, _cells(table)], coefficients[feature, _cells(table)])
    return total


@inlined
def _moments_at_one_point(
    size: int, form: int, n_rows: float, means: Floats, stride: int, moments: Floats
) -> None:
    """Do what ``_moments`` does where there is no grid, without its loops over the points."""
    for level in range(size):
        moments[-1, level] = expected = n_rows * means[np.uintp(level * stride)]
        for other in range(level + 1):
            shared = -expected * means[np.uintp(other * stride)] if form == MULTINOMIAL else 0.0
            moments[level, other] = moments[other, level] = shared
        moments[level, level] += n_rows if form == NORMAL else expected


@subroutine
def _moments(
    size: int,
    form: int,
    totals: Floats,
    means: Floats,
    stride: int,
    features: Floats,
    products: Floats,
    moments: Floats,
) -> None:
    """Compute the covariance of one cluster's sums, and in the last row their expected values.

    The sums are ordered by level and then by feature. ``stride`` parts the levels in ``means``.
    """
    (n_features, n_points), plain, weighted = features.shape, products[0], products[1]
    for cell in range(size * n_features):
        own, positions = means[cell // n_features * stride :], features[cell % n_features]
        for point in range(n_points):
            plain[cell, point] = own[point] * positions[point]
            weighted[cell, point] = plain[cell, point] * totals[point]
        moments[-1, cell] = _dot(weighted[cell], features[0])
        for point in range(n_points if form == NORMAL else 0):  # its variance ignores its mean
            weighted[cell, point] = positions[point] * totals[point]
        for other in range(cell + 1):
            covariance = -_dot(weighted[cell], plain[other]) if form == MULTINOMIAL else 0.0
            if other // n_features == cell // n_features:
                covariance += _dot(weighted[cell], features[other % n_features])
            moments[cell, other] = moments[other, cell] = covariance


@subroutine
def _differentiate(
    table: Table,
    entries: Entries,
    features: Floats,
    sums: Sums,
    means: Floats,
    products: Floats,
    moments: Floats,
    gradient: Floats,
    curvature: Floats,
) -> None:
    """Add a table's part to the gradient in the terms, and to the upper triangle of curvature."""
    (first, size, form, row, n_clusters), (starts, places, values) = table, entries
    (n_features, n_points), (observed, totals) = features.shape, sums
    for cluster in range(n_clusters):
        own, stride = means[cluster * n_points :], n_clusters * n_points
        if n_points == 1:
            _moments_at_one_point(size, form, totals[row, cluster], own, stride, moments)
        else:
            n_rows = totals[row, cluster * n_points :]
            _moments(size, form, n_rows, own, stride, features, products, moments)
        last = np.uintp(starts[row * n_clusters + cluster + 1])
        for entry in range(np.uintp(starts[row * n_clusters + cluster]), last):
            level, feature, term = places[entry, 0], places[entry, 1], np.uintp(places[entry, 2])
            cell, value = np.uintp(level * n_features + feature), values[entry]
            seen = observed[feature, (first + level) * n_clusters + cluster]
            gradient[term] += value * (seen - moments[-1, cell])
            curvature[term, term] += value * value * moments[cell, cell]
            for second in range(entry + np.uintp(1), last):
                other = np.uintp(places[second, 0] * n_features + places[second, 1])
                other_term = np.uintp(places[second, 2])
                part = value * values[second] * moments[cell, other]
                curvature[term, other_term] += 2 * part if other_term == term else part


@subroutine
def _solve(curvature: Floats, step: Floats) -> float:
    """Turn the gradient into Newton's step, and return twice the gain that it promises."""
    size, promise = np.uintp(len(step)), 0.0
    for pivot in range(size):
        for term in range(pivot + np.uintp(1), size):
            if curvature[pivot, term]:  # most pairs of terms share no table
                factor = curvature[pivot, term] / curvature[pivot, pivot]
                step[term] -= factor * step[pivot]
                for other in range(term, size):
                    curvature[term, other] -= factor * curvature[pivot, other]
        promise += step[pivot] ** 2 / curvature[pivot, pivot]
    for row in range(len(step) - 1, -1, -1):
        step[row] -= _dot(step[row + 1 :], curvature[row, row + 1 :])
        step[row] /= curvature[row, row]
    return promise


@subroutine
def _copy(table: Table, source: Floats, factor: float, target: Floats) -> None:
    for feature in range(len(source)):
        given, own = source[feature, _cells(table)], target[feature, _cells(table)]
        for cell in range(len(own)):
            own[cell] = factor * given[cell]


@subroutine
def _move(table: Table, entries: Entries, step: Floats, part: float, coefficients: Floats) -> None:
    """Add a part of the step in the terms to a table's coefficients."""
    (starts, places, values), n_clusters = entries, table[4]
    for cluster in range(n_clusters):
        pair = table[3] * n_clusters + cluster
        for entry in range(np.uintp(starts[pair]), np.uintp(starts[pair + 1])):
            cell = (table[0] + places[entry, 0]) * n_clusters + cluster
            coefficients[places[entry, 1], cell] += part * values[entry] * step[places[entry, 2]]


@kernel
def fit_design(
    blocks: Ints,
    tables: Ints,
    entries: Entries,
    features: Floats,
    observed: Floats,
    totals: Floats,
    n_steps: int,
    coefficients: Floats,
) -> None:
    """Fit the design for every model in a stack, and write the result into ``coefficients``.

    This takes ``n_steps`` steps from the coefficients, of which none lowers the likelihood. If that
    is 0, it starts afresh and converges. A block is a set of tables that shares no term with the
    others: its first table, the one after its last, and its number of terms.
    """
    most_terms = most_lines = 0
    for block in blocks:
        most_terms = max(most_terms, block[2])
    for table in tables:
        most_lines = max(most_lines, table[1])
    n_cells, n_columns = most_lines * len(features), totals.shape[2]
    grid = np.empty(most_lines * n_columns), np.empty(n_columns), np.empty(n_columns)
    products, moments = np.empty((2, n_cells, features.shape[1])), np.empty((n_cells + 1, n_cells))
    steps, curvature = np.empty(most_terms), np.empty((most_terms, most_terms))
    trial, centre = np.empty(coefficients.shape[1:]), np.empty((1, 1))

    for index in range(len(coefficients)):
        current, sums = coefficients[index], (observed[index], totals[index])
        for first, last, n_terms in blocks:
            own, step, n_rows, is_warm = tables[first:last], steps[:n_terms], 1e-100, n_steps > 0
            for table in own:
                is_warm &= _to_natural(table, current)
                for column in range(n_columns):
                    n_rows += totals[index, table[3], column]
            for table in own[: 0 if is_warm else len(own)]:
                _copy(table, current, 0.0, current)

            for _ in range(n_steps if is_warm else _MOST_STEPS):
                reached = 0.0
                for term in range(n_terms):
                    step[term], curvature[term, term] = 0.0, _RIDGE * n_rows
                    for other in range(term + 1, n_terms):
                        curvature[term, other] = 0.0
                for table in own:
                    reached += _log_likelihood(table, current, features, sums, grid)
                    _differentiate(
                        table, entries, features, sums, grid[0], products, moments, step, curvature
                    )
                is_last = _solve(curvature, step) < _NO_GAIN * n_rows
                for halvings in range(_MOST_HALVINGS):
                    found = 0.0
                    for table in own:
                        _copy(table, current, 1.0, trial)
                        _move(table, entries, step, 0.5**halvings, trial)
                        found += _log_likelihood(table, trial, features, sums, grid)
                    if found >= reached - _NO_GAIN * n_rows:
                        for table in own:
                            _copy(table, trial, 1.0, current)
                        break
                if is_last:
                    break

            for table in own:
                _fill(table, current, centre, grid)
                centres = current[0, _cells(table)]
                for cell in range(len(centres)):
                    centres[cell] = grid[0][cell]


@kernel
def fill_grid(tables: Ints, features: Floats, coefficients: Floats, on_grid: Floats) -> None:
    """Fill the tables' lines of ``on_grid``, which is ``(stack, lines * clusters * points)``.

    The ``coefficients`` are overwritten.
    """
    n_columns = tables[0, 4] * features.shape[1]
    constants, spare = np.empty(n_columns), np.empty(n_columns)
    for index in range(len(coefficients)):
        for table in tables:
            _to_natural(table, coefficients[index])
            means = on_grid[index, table[0] * n_columns :]
            _fill(table, coefficients[index], features, (means, constants, spare))
