"""Tables of a renewal law over its shape, from which the kernel for late entry and gaps reads as it runs.

For x on a grid of log x, and each shape on a grid of its log, they hold the coefficients of cubic B-splines through

| table | value |
| --- | --- |
| SURVIVAL | log(-log S(x)) |
| EXCESS | log(-log ∫ S), from x on: the chance that the wait in a steady process is longer than x |
| RENEWALS | log m(x), the renewal function |

All three are nearly straight beyond the grid of x, and are continued so.
"""

import math
from functools import cache

import numpy as np
from scipy import special
from scipy.ndimage import spline_filter1d

from bayesrepair.components.renewal import WEIBULL
from bayesrepair.engine.jit import inline, inner
from bayesrepair.families.trend_renewal import renewal_function as renewals

SURVIVAL, EXCESS, RENEWALS = range(3)
_LOWEST, _STEP, POINTS = -18.0, 0.05, 540
_LOWEST_SHAPE, _SHAPE_STEP, _SHAPES = -3.125, 0.125, 56  # which serves shapes from 0.05 to 37


def _weibull(shape: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    log_z = shape * (np.log(x) + special.gammaln(1 + 1 / shape))
    z, order = np.exp(log_z), 1 / shape
    spent = np.where(z < 1e-10, x, special.gammainc(order, z))
    far = z - (order - 1) * log_z + special.gammaln(order) + np.log1p((1 - order) / z)
    return log_z, _log_loss(spent, special.gammaincc(order, z), far, z)


def _gamma(shape: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    z = shape * x
    left, bend = special.gammaincc(shape, z), np.log1p((1 - shape) / z)
    far = z - (shape - 1) * np.log(z) + special.gammaln(shape) + bend
    near = shape * np.log(z) - special.gammaln(shape + 1)
    survival = np.where(near < -600, near, _log_loss(special.gammainc(shape, z), left, far, z))
    spent, beyond = x * left + special.gammainc(shape + 1, z), special.gammaincc(shape + 1, z) - x * left
    return survival, _log_loss(spent, beyond, far + math.log(shape) + bend, z)


def _log_loss(spent: np.ndarray, left: np.ndarray, far: np.ndarray, z: np.ndarray) -> np.ndarray:
    """log(-log left), from whichever form keeps its digits. ``far`` is -log left for a large z."""
    return np.log(np.select([spent < 0.5, z < 500], [-np.log1p(-spent), -np.log(left)], far))


def _log_renewals(law: int, shape: float, logs: np.ndarray) -> np.ndarray:
    table = renewals._table(law, shape, 512)[0]
    return np.interp(logs, renewals._LOWEST + renewals._STEP * np.arange(len(table)), table)


@cache
def tables(law: int) -> np.ndarray:
    """Shapes by tables by points."""
    logs, found = _LOWEST + _STEP * np.arange(POINTS), np.empty((_SHAPES, 3, POINTS))
    with np.errstate(all="ignore"):
        for row, shape in zip(found, np.exp(_LOWEST_SHAPE + _SHAPE_STEP * np.arange(_SHAPES)), strict=True):
            row[:RENEWALS] = (_weibull if law == WEIBULL else _gamma)(shape, np.exp(logs))
            # Where a second failure is out of the question, the lattice has only noise to add to the first.
            is_early = renewals.LAWS[law](shape, np.exp(logs))[0] < 1e-6
            row[RENEWALS] = np.where(is_early, row[SURVIVAL], _log_renewals(law, float(shape), logs))
    for axis in (0, 2):
        margin = [(20, 20) if each == axis else (0, 0) for each in range(3)]
        padded = spline_filter1d(np.pad(found, margin, "reflect", reflect_type="odd"), axis=axis)
        found = padded.take(np.arange(20, padded.shape[axis] - 20), axis)
    return found


@inline
def _weights(t: float) -> tuple[float, float, float, float]:
    s = 1.0 - t
    return s * s * s / 6, (t * t * (3 * t - 6) + 4) / 6, (s * s * (3 * s - 6) + 4) / 6, t * t * t / 6


@inner
def at_shape(whole: np.ndarray, shape: float, own: np.ndarray) -> bool:
    """Fill ``own`` with the three tables at one shape, end to end. False where the shape is out of range."""
    place = (math.log(shape) - _LOWEST_SHAPE) / _SHAPE_STEP
    if not 1.0 <= place < _SHAPES - 2:
        return False
    a, b, c, d = _weights(place - int(place))
    size = np.uint64(3 * POINTS)
    low = np.uint64(int(place) - 1) * size
    for i in range(size):
        at = low + i
        own[i] = a * whole[at] + b * whole[at + size] + c * whole[at + size + size] + d * whole[at + size + size + size]
    return True


@inline
def read(own: np.ndarray, table: int | np.int64, log_x: float) -> float:
    place = (log_x - _LOWEST) * (1 / _STEP)
    held = place if place > 1.0 else 1.0
    held = held if held < POINTS - 3.0 else POINTS - 3.0
    cell = int(held)
    a, b, c, d = _weights(held - cell)
    at = np.uint64(table * POINTS + cell - 1)
    before, here, after, later = own[at], own[at + np.uint64(1)], own[at + np.uint64(2)], own[at + np.uint64(3)]
    return a * before + b * here + c * after + d * later + (place - held) * 0.5 * (after - before)
