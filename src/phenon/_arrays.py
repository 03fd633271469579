"""Short names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = NDArray[Any]


def starts_of(lengths: Any) -> Ints:
    """Where each of several consecutive runs starts, and last where the final one ends."""
    return np.concatenate(([0], np.cumsum(lengths))).astype(np.int64)
