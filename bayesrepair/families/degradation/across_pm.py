"""A curve Λ across PM, which leaves the share δ of it. It then goes on from the age at which it had that value.

Derivatives come from a tiny imaginary step in one ``direction``, and are exact.
"""

import cmath
import math

import numpy as np

from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, real_part
from bayesrepair.families.degradation import units as w

OWN, KEPT, SHAPE = range(3)  # the directions: the curve's parameter, δ, and the threshold's shape
_STEP = 1e-40

#: The logs of Λ at the close, of the Λ that decides survival, and of the slope at the close, each with its derivative.
type Close = tuple[float, float, float, float, float, float]


@inner
def _power(base: complex, exponent: complex) -> complex:
    return cmath.exp(exponent * cmath.log(base)) if base.real > 0.0 else 0j


@inner
def _log(value: complex) -> tuple[float, float]:
    return (math.log(value.real), value.imag / value.real / _STEP) if value.real > 0.0 else (-math.inf, 0.0)


@inner
def _after(is_power: int, own: complex, start: complex, time: float) -> complex:
    """Λ a time after it was ``start``."""
    if is_power:
        return _power(_power(start, 1 / own) + time, own)
    x = own * time
    mean = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120))) if abs(x.real) < 5e-3 else (cmath.exp(x) - 1) / x
    return start * (1 + x * mean) + time * mean


@inner
def across_pm(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, direction: int, room: np.ndarray
) -> Close:
    """Fill the rows of ``room`` with Λ at each of a system's points, and the derivative of its log.

    Under a fixed threshold the highest Λ decides survival. Under a Weibull one each cycle adds its rise of Λ^shape.
    """
    own = complex(theta[1], _STEP * (direction == OWN))
    kept = complex(theta[w.WEAR_KEPT], _STEP * (direction == KEPT))
    shape = complex(theta[w.THRESHOLD_SHAPE], _STEP * (direction == SHAPE))
    starts, cycles, is_power = int_part(ints, w.STARTS), int_part(ints, w.CYCLES), ints[w.IS_POWER]
    times, size, low = real_part(reals, ints, w.TIMES), theta[0] / theta[w.THRESHOLD], starts[cycles[system]]
    start = end = peak = hazard = 0j
    for cycle in range(cycles[system], cycles[system + 1]):
        start = kept * end
        for point in range(starts[cycle], starts[cycle + 1]):
            curve = _after(is_power, own, start, times[point])
            room[0, point - low], room[1, point - low] = curve.real, _log(curve)[1]
        end = _after(is_power, own, start, real_part(reals, ints, w.CLOSE_TIMES)[cycle])
        peak = end if end.real >= peak.real else peak
        hazard += _power(size * end, shape) - _power(size * start, shape)
    if ints[w.WEIBULL]:
        peak = _power(hazard + 1e-300, 1 / shape) / size
    slope = own * _power(end, 1 - 1 / own) if is_power else 1 + own * end
    (final, final_by), (reach, reach_by), (rate, rate_by) = _log(end), _log(peak), _log(slope)
    return final, final_by, reach, reach_by, rate, rate_by
