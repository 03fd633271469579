"""Short names for array types, and a few helpers for arrays."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Reals: TypeAlias = Floats | Singles
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = NDArray[Any]

CACHE_LINE = 8  # in doubles


def remap(codes: Ints, lookup: Ints) -> Ints:
    """``lookup[codes]``, where -1 is the last. Bytes go several times faster than by indexing."""
    if codes.itemsize > 1 or lookup.itemsize > 1 or len(lookup) > 128 or len(codes) < 4096:
        return lookup[codes]
    table = lookup.tobytes().ljust(256, lookup[-1:].tobytes())
    return np.frombuffer(bytearray(np.ascontiguousarray(codes).data).translate(table), lookup.dtype)


def starts_of(lengths: Any) -> Ints:
    """Where each of several consecutive runs starts, and last where the final one ends."""
    return np.concatenate(([0], np.cumsum(lengths))).astype(np.int64)


def are_whole(numbers: Floats | float) -> bool:
    return bool(np.all(numbers == np.floor(numbers)))


def aligned_zeros(*shape: int) -> Floats:
    return _aligned(np.zeros, shape, np.float64)


def aligned_empty(*shape: int, dtype: type = np.float64) -> Values:
    return _aligned(np.empty, shape, dtype)


def _aligned(
    allocate: Callable[[int, type], Values], shape: tuple[int, ...], dtype: type
) -> Values:
    """It begins a cache line, so that no vector straddles two."""
    memory = allocate((size := math.prod(shape)) + 2 * CACHE_LINE, dtype)
    first = -memory.__array_interface__["data"][0] % (8 * CACHE_LINE) // memory.itemsize
    return memory[first : first + size].reshape(shape)
