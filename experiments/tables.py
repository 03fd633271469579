"""Printing results."""

from collections.abc import Iterable, Sequence

import numpy as np

from benchmarks.common import print_table


def show(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{caption}\n")
    print_table(header, rows)


def spread(values: Sequence[float], digits: int = 2) -> str:
    """The mean and, of several runs, the standard deviation."""
    mean = f"{np.mean(values):.{digits}f}"
    return f"{mean} ± {np.std(values, ddof=1):.{digits}f}" if len(values) > 1 else mean
