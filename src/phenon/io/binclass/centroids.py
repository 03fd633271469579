"""``.centroids`` files: one set of centroids, or several under a title."""

import numpy as np

from phenon._words import counted
from phenon.io.request import Request
from phenon.io.text import numbered_lines
from phenon.model.mixture import Mixture

STACK_TITLE = "Centroids\n--\n\n"

_Line = tuple[int | None, list[str]]  # its number and its words
_END: _Line = (None, [])


def centroids_text(centroids: Mixture, epsilon: float = 0.0) -> str:
    ones = np.clip(centroids.probabilities[1::2].T, epsilon, 1 - epsilon)
    rows = (
        "".join(f"{value:.5f} " for value in row) + f"{share:.10f}\n"
        for row, share in zip(ones, centroids.shares, strict=True)
    )
    return f"{len(ones)}\n{ones.shape[1]}\n{''.join(rows)}\n"


def read_centroids(request: Request, n_bits: int) -> list[Mixture]:
    lines = (
        (number, line.split())
        for number, line in numbered_lines(request)
        if line.strip() not in ("", *STACK_TITLE.split())
    )
    sets = []
    for number, words in lines:
        (size,) = _numbers(request, (number, words), count=1, most=10**4)
        if (
            size < 1
            or size % 1
            or _numbers(request, next(lines, _END), count=1, most=np.inf) != [n_bits]
        ):
            raise request.refusal(
                f"expected a number of classes, and then {counted(n_bits, 'bit')}.", number
            )
        rows = np.array(
            [
                _numbers(request, next(lines, _END), count=n_bits + 1, most=1)
                for _ in range(int(size))
            ]
        )
        if not rows[:, -1].any():
            raise request.refusal("all the weights of this set are zero.", number)
        chances = np.stack((1 - rows[:, :-1].T, rows[:, :-1].T), axis=1).reshape(2 * n_bits, -1)
        sets.append(Mixture.of(rows[:, -1], chances, np.arange(0, 2 * n_bits + 1, 2)))
    if not sets:
        raise request.refusal("the file has no centroids.")
    return sets


def _numbers(request: Request, line: _Line, *, count: int, most: float) -> list[float]:
    number, words = line
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if len(values) != count or not all(0 <= value <= most for value in values):
        place = "before the file ends" if number is None else "on this line"
        raise request.refusal(
            f"expected {counted(count, 'number')} from 0 to {most:g} {place}.", number
        )
    return values
