"""An exponential and a logarithm that the compiler can turn into vector instructions.

numba calls the C library for each number. These have no branches and no calls, so a loop over them does four or
eight numbers at a time. They are good to two units in the last place; an exponential below 1e-307 is 0.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bayesrepair.engine.jit import inline, inner

# log 2 in two parts, the first short enough for its product with any exponent to be exact.
_LOG2_HIGH = 0.6931471803691238
_LOG2_LOW = 1.9082149292705877e-10
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@intrinsic
def _from_bits(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@intrinsic
def _to_bits(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


@inline
def vector_exp(x: float) -> float:
    """exp(x) = 2^n exp(r), with the Taylor series of the small r."""
    held = x if x > -708.0 else -708.0
    held = held if held < 709.0 else 709.0
    n = np.floor(held * 1.4426950408889634 + 0.5)
    r = (held - n * _LOG2_HIGH) - n * _LOG2_LOW
    r2 = r * r
    even = 1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800 + r2 * (1 / 479001600)))))
    odd = 1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800 + r2 * (1 / 6227020800)))))
    result = (1.0 + (r + r2 * (even + r * odd))) * _from_bits((np.int64(np.int32(n)) + 1023) << 52)
    result = 0.0 if x < -708.0 else result
    return result if x <= 709.0 else x * math.inf


@inline
def vector_log(x: float) -> float:
    """log(x) = n log 2 + 2 artanh((m - 1) / (m + 1)), with m between the square roots of 1/2 and 2."""
    tiny = x < 1e-300
    bits = _to_bits(x * 2.0**64 if tiny else x)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    m = _from_bits(bits - (exponent << 52))
    n = np.float64(np.int32(exponent)) - (64.0 if tiny else 0.0)
    s = (m - 1.0) / (m + 1.0)
    t = s * s
    high = 2 / 13 + t * (2 / 15 + t * (2 / 17 + t * (2 / 19 + t * (2 / 21))))
    series = t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * (2 / 11 + t * high)))))
    result = n * _LOG2_HIGH + (2.0 * s + (s * series + n * _LOG2_LOW))
    result = result if x < math.inf else x
    return result if x > 0.0 else (-math.inf if x == 0.0 else math.nan)


@inner
def exp_in_place(values: np.ndarray) -> None:
    for index in range(values.size):
        values[index] = vector_exp(values[index])


@inner
def log_in_place(values: np.ndarray) -> None:
    for index in range(values.size):
        values[index] = vector_log(values[index])
