"""Pieces of text that several logs share."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from phenon._arrays import Floats
from phenon._words import counted
from phenon.analysis.least_squares import Line, Spread
from phenon.io.binclass.vectors import Vectors

RULE = "-" * 14
INTERRUPTED = "The search was interrupted, and the partition is the best so far."


def spread_lines(title: str, values: ArrayLike) -> Iterator[str]:
    numbers = np.asarray(values, dtype=np.float64)
    spread = Spread.of(numbers)
    figures = {
        "Average:": spread.mean,
        "Standard deviation:": spread.sd,
        "Mean error:": spread.se,
        "Variance:": spread.variance,
        "Minimum:": numbers.min(),
        "Maximum:": numbers.max(),
    }
    yield from ("", title, *(f"  {name:<20}{value:.4f}" for name, value in figures.items()))


def regression_lines(x_name: str, x: ArrayLike, y_name: str, y: ArrayLike) -> Iterator[str]:
    yield from ("", f"Least-squares line and correlation ({y_name} = a + b {x_name})")
    for name, value in zip(("a", "b", "mse", "correlation"), Line.through(x, y), strict=True):
        yield f"  {name:<20}{'undefined' if np.isnan(value) else format(value, '.4f')}"


def wrapped_cells(head: str, cells: Sequence[str], per_line: int, joint: str = "") -> Iterator[str]:
    for first in range(0, max(len(cells), 1), per_line):
        is_last = first + per_line >= len(cells)
        lead = head if first == 0 else " " * len(head)
        yield lead + joint.join(cells[first : first + per_line]) + ("" if is_last else joint)


def classes_text(count: int) -> str:
    return counted(count, "class", "classes")


def as_text(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def label(vectors: Vectors, row: int) -> str:
    return f"{vectors.names[row]} {vectors.ids[row]}"


def posterior_cells(classes: Sequence[int], posteriors: Floats) -> str:
    return "".join(f" {number + 1:4d}:{posteriors[number]:.6f}" for number in classes)
