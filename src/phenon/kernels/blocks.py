"""The two inner loops over a block of rows: gather from a table, scatter into its sums.

Both work on a strip of up to 16 clusters at a time, which stays in registers for a whole row.
"""

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import subroutine
from phenon.kernels.intrinsics import LANES, add, load, maximum, multiply, scale, store, total

_STRIP = 16


@subroutine
def _positions(row_starts: Ints, row: int) -> range:
    # Unsigned, to spare each look-up numba's test for a negative index.
    return range(np.uintp(row_starts[row]), np.uintp(row_starts[row + 1]))


@subroutine
def _gather_strip(
    width: int,
    column: int,
    table: Floats,
    additive: bool,
    row_starts: Ints,
    entries: Ints,
    joint: Floats,
    totals: Floats,
) -> None:
    root = load(table, table.shape[0] - 1, column, width)
    for row in range(len(row_starts) - 1):
        strip = root
        if additive:
            for position in _positions(row_starts, row):
                strip = add(strip, load(table, entries[position], column, width))
        else:
            for position in _positions(row_starts, row):
                strip = multiply(strip, load(table, entries[position], column, width))
        store(joint, row, column, strip)
        totals[row] = totals[row] + total(strip) if column else total(strip)


@subroutine
def gather(
    table: Floats, additive: bool, row_starts: Ints, entries: Ints, joint: Floats, totals: Floats
) -> None:
    """Multiply or add each row's entries into ``joint``, and sum that over clusters."""
    for column in range(0, table.shape[1], _STRIP):
        left = table.shape[1] - column
        if left == 4:
            _gather_strip(4, column, table, additive, row_starts, entries, joint, totals)
        elif left == 8:
            _gather_strip(8, column, table, additive, row_starts, entries, joint, totals)
        elif left == 12:
            _gather_strip(12, column, table, additive, row_starts, entries, joint, totals)
        else:
            _gather_strip(16, column, table, additive, row_starts, entries, joint, totals)


@subroutine
def _scatter_strip(
    width: int,
    column: int,
    joint: Floats,
    factors: Floats,
    row_starts: Ints,
    entries: Ints,
    sums: Floats,
) -> None:
    root = load(sums, sums.shape[0] - 1, column, width)
    for row in range(len(row_starts) - 1):
        strip = scale(load(joint, row, column, width), factors[row])
        root = add(root, strip)
        for position in _positions(row_starts, row):
            entry = entries[position]
            store(sums, entry, column, add(load(sums, entry, column, width), strip))
    store(sums, sums.shape[0] - 1, column, root)


@subroutine
def scatter(joint: Floats, factors: Floats, row_starts: Ints, entries: Ints, sums: Floats) -> None:
    """Add each row of ``joint``, times its factor, to the sums of the row's entries."""
    for column in range(0, sums.shape[1], _STRIP):
        left = sums.shape[1] - column
        if left == 4:
            _scatter_strip(4, column, joint, factors, row_starts, entries, sums)
        elif left == 8:
            _scatter_strip(8, column, joint, factors, row_starts, entries, sums)
        elif left == 12:
            _scatter_strip(12, column, joint, factors, row_starts, entries, sums)
        else:
            _scatter_strip(16, column, joint, factors, row_starts, entries, sums)


@subroutine
def first_largest(joint: Floats, row: int, scratch: Floats) -> int:
    """The first column at which a row of ``joint`` is largest. ``scratch`` is one vector."""
    lanes = load(joint, row, 0, LANES)
    for column in range(LANES, joint.shape[1], LANES):
        lanes = maximum(lanes, load(joint, row, column, LANES))
    store(scratch, 0, 0, lanes)
    largest = max(scratch[0, 0], scratch[0, 1], scratch[0, 2], scratch[0, 3])
    for column in range(joint.shape[1]):
        if joint[row, column] == largest:
            return column
    return 0
