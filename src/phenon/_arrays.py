"""Short names for array types."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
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
    return _aligned(np.zeros, shape)


def aligned_empty(*shape: int) -> Floats:
    return _aligned(np.empty, shape)


def _aligned(allocate: Callable[[int], Floats], shape: tuple[int, ...]) -> Floats:
    """It begins a cache line, so that no vector straddles two."""
    memory = allocate((size := math.prod(shape)) + CACHE_LINE)
    first = -memory.__array_interface__["data"][0] // memory.itemsize % CACHE_LINE
    return memory[first : first + size].reshape(shape)
