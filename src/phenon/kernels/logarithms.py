"""Exponentials and logarithms that are quicker in a loop than the library's."""

import math

import numpy as np

from phenon._arrays import Floats
from phenon.kernels.compiling import inlined, subroutine
from phenon.kernels.intrinsics import (
    BIAS,
    MANTISSA_BITS,
    multiply_add,
)

_MANTISSA = 2**MANTISSA_BITS - 1
_MOST_EXPONENT = 700.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the last bits
_LOG2_HIGH, _LOG2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10  # Cody and Waite
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ODD_RECIPROCALS = tuple(2 / power for power in range(19, 0, -2))
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@subroutine
def exponential(x: float) -> float:
    """To the last digit or so. Unlike the library's, it has no branch, and so vectorises."""
    is_zero, x = x == -math.inf, min(max(x, -_MOST_EXPONENT), _MOST_EXPONENT)
    shifted = multiply_add(x, 1 / math.log(2), _ROUNDER)
    twos = shifted - _ROUNDER
    rest = multiply_add(twos, -_LOG2_LOW, multiply_add(twos, -_LOG2_HIGH, x))
    series = 0.0
    for coefficient in _TAYLOR:
        series = multiply_add(series, rest, coefficient)
    power = np.int64(np.float64(shifted).view(np.int64) + BIAS << MANTISSA_BITS).view(np.float64)
    return 0.0 if is_zero else float(series * power)


@inlined
def logarithm(x: float) -> float:
    """Likewise, of a normal number. Zero gives -709."""
    bits = np.float64(x).view(np.int64)
    twos = bits - _ROOT_HALF >> MANTISSA_BITS
    near_one = np.int64(bits - (twos << MANTISSA_BITS)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    series = 0.0
    for coefficient in _ODD_RECIPROCALS:
        series = multiply_add(series, ratio * ratio, coefficient)
    return float(np.int32(twos) * math.log(2) + series * ratio)


@subroutine
def weighted_log_sum(totals: Floats, weights: Floats) -> float:
    """The sum of weight times log total, for under a thousand normal numbers.

    Rows of weight 1 share one logarithm: their mantissas multiply, and their exponents add up.
    """
    log_sum, mantissas, exponents = 0.0, 1.0, np.int64(0)
    for row in range(len(totals)):
        if weights[row] == 1.0:
            bits = np.float64(totals[row]).view(np.int64)
            exponents += (bits >> MANTISSA_BITS) - BIAS
            mantissas *= np.int64(bits & _MANTISSA | BIAS << MANTISSA_BITS).view(np.float64)
        else:
            log_sum += weights[row] * math.log(totals[row])
    return log_sum + math.log(mantissas) + float(exponents) * math.log(2)
