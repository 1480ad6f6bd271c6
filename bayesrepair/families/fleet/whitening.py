"""Coordinates in which a field's posterior, given its hyperparameters, is nearly standard normal.

The log-likelihood is replaced with a quadratic. Its sum with the prior is then a normal law, whose mean and Cholesky
factor map white noise to the field. The map only has to be near the truth: the sampler corrects for the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from bayesrepair.engine.jit import caller, inner
from bayesrepair.families.fleet.field import Field, Priors
from bayesrepair.families.fleet.level import calendar_precision, step_variances
from bayesrepair.families.fleet.likelihood import FURTHEST, HELD, add_multiple, dot

_lapack = caller(types.void(*[types.uintp] * 5))


class Quadratics(NamedTuple):
    """The log-likelihood as linear · x - x · curvature · x / 2, at each of a rising row of the frailty's variances.

    Of the wide coordinates, the levels of a very large category, only each one's own curvature is kept, and how its
    best value leans on the dense ones. They are integrated out of the dense part at a typical spread.

    Attributes:
        cholesky: The address of LAPACK's factorisation.
    """

    variances: np.ndarray
    curvature: np.ndarray
    linear: np.ndarray
    wide_curvature: np.ndarray
    wide_linear: np.ndarray
    lean: np.ndarray
    cholesky: int


def cholesky_address() -> int:
    return get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")


class Map(NamedTuple):
    """The prior and the whitening at one value of the hyperparameters. Its arrays are filled in place.

    Attributes:
        block: The calendar's precision. The ``precision`` of the coordinates after it is diagonal.
        factor, shift: The dense coordinates x have factor x = shift + white, with the upper triangle of ``factor``.
        wide: Three rows: the wide coordinates' centre, how much of their lean counts, and their spread.
        log_volume: One number: the log of the prior's constant and of the map's Jacobian.
        steps: The variances of the level's steps.
        room: Two spare rows.
        lapack: LAPACK's arguments: the letter of the triangle, the size and a status.
    """

    values: np.ndarray
    centre: np.ndarray
    precision: np.ndarray
    block: np.ndarray
    factor: np.ndarray
    shift: np.ndarray
    wide: np.ndarray
    log_volume: np.ndarray
    steps: np.ndarray
    room: np.ndarray
    lapack: np.ndarray


def blank_map(field: Field) -> Map:
    values, dense = np.r_[np.zeros(len(field.free)), field.priors.fixed], field.dense
    shapes = (field.size, field.size, (field.periods,) * 2, (dense, dense), dense, (3, field.size - dense), 1)
    arrays = (np.zeros(shape) for shape in (*shapes, field.periods, (2, field.periods)))
    return Map._make([values, *arrays, np.array([ord("L"), dense, 0], np.int32)])


@inner
def looked_up(table: np.ndarray, score: float) -> tuple[float, float]:
    """The value and the slope of a table whose entries are evenly spread over the scores."""
    steps = (table.size - 1) / (2 * FURTHEST)
    below = min(max(int((score + FURTHEST) * steps), 0), table.size - 2)
    rise = table[below + 1] - table[below]
    return table[below] + rise * ((score + FURTHEST) * steps - below), rise * steps


@inner
def wandering(priors: Priors, values: np.ndarray) -> tuple[float, float, float]:
    """For one period: the share of the level that is kept, and the variances of an ordinary step and of the noise."""
    drift, noise = max(values[priors.named[1]], HELD), values[priors.named[3]]
    return values[priors.named[2]] ** priors.years, drift * drift * priors.years, noise * noise


@inner
def fill(own: Map, priors: Priors, quadratics: Quadratics, jumps: np.ndarray) -> None:
    """Make the map for the values that it holds, where ``jumps`` marks the level's large steps."""
    values, periods, dense = own.values, jumps.size, own.shift.size
    log_volume = 0.0
    for index in range(priors.centre.size):
        spread = max(priors.spread[index] * values[priors.scaled_by[index]], HELD)
        own.centre[periods + index] = priors.centre[index] + values[priors.moved_by[index]]
        own.precision[periods + index] = 1 / (spread * spread)
        log_volume -= math.log(spread)
    if periods:
        kept, ordinary, noise = wandering(priors, values)
        step_variances(kept, ordinary, jumps, own.steps)
        log_volume += calendar_precision(kept, own.steps, noise, own.block, own.room) / 2

    variances, variance, below = quadratics.variances, values[priors.named[0]], 0
    while below + 2 < variances.size and variances[below + 1] < variance:
        below += 1
    above = min(below + 1, variances.size - 1)
    share = min(max((variance - variances[below]) / (variances[above] - variances[below] + 1e-300), 0.0), 1.0)
    for row in range(dense):
        target = own.factor[row][row:]
        low, high = quadratics.curvature[below, row][row:], quadratics.curvature[above, row][row:]
        for column in range(target.size):
            target[column] = low[column] + share * (high[column] - low[column])
        if row < periods:
            add_multiple(target[: periods - row], 1.0, own.block[row][row:])
        target[0] += own.precision[row]
        linear = (1 - share) * quadratics.linear[below, row] + share * quadratics.linear[above, row]
        own.shift[row] = linear + own.precision[row] * own.centre[row]
    # LAPACK reads by columns, so its lower triangle is the upper one here.
    letter, size, status = own.lapack.ctypes.data, own.lapack[1:].ctypes.data, own.lapack[2:].ctypes.data
    _lapack(quadratics.cholesky, (letter, size, own.factor.ctypes.data, size, status))
    _solve_transposed(own.factor, own.shift)
    for row in range(dense):
        log_volume -= math.log(own.factor[row, row])
    for index in range(own.wide.shape[1]):
        curvature = (1 - share) * quadratics.wide_curvature[below, index] + share * quadratics.wide_curvature[
            above, index
        ]
        linear = (1 - share) * quadratics.wide_linear[below, index] + share * quadratics.wide_linear[above, index]
        inverse = 1 / (curvature + own.precision[dense + index])
        own.wide[0, index], own.wide[1, index], own.wide[2, index] = (
            linear * inverse,
            curvature * inverse,
            math.sqrt(inverse),
        )
        log_volume += math.log(inverse) / 2
    own.log_volume[0] = -math.inf if own.lapack[2] else log_volume


@inner
def _solve_transposed(factor: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(factor)):
        values[row] /= factor[row, row]
        add_multiple(values[row + 1 : len(factor)], -values[row], factor[row][row + 1 :])


@inner
def to_field(own: Map, lean: np.ndarray, white: np.ndarray, point: np.ndarray) -> None:
    dense = own.shift.size
    for row in range(dense - 1, -1, -1):
        rest = dot(own.factor[row][row + 1 :], point[row + 1 :])
        point[row] = (own.shift[row] + white[row] - rest) / own.factor[row, row]
    for index in range(len(lean)):
        centre = own.wide[0, index] - own.wide[1, index] * dot(lean[index], point)
        point[dense + index] = centre + own.wide[2, index] * white[dense + index]


@inner
def to_white(own: Map, lean: np.ndarray, point: np.ndarray, white: np.ndarray) -> None:
    dense = own.shift.size
    for row in range(dense):
        white[row] = dot(own.factor[row][row:], point[row:]) - own.shift[row]
    for index in range(len(lean)):
        centre = own.wide[0, index] - own.wide[1, index] * dot(lean[index], point)
        white[dense + index] = (point[dense + index] - centre) / own.wide[2, index]


@inner
def log_prior(own: Map, point: np.ndarray, gradient: np.ndarray) -> float:
    """What the prior adds to the white noise's log density, and its ``gradient`` by the field."""
    value = own.log_volume[0]
    for row in range(point.size):
        offset = point[row] - own.centre[row]
        pull = dot(own.block[row], point) if row < len(own.block) else own.precision[row] * offset
        gradient[row] = -pull
        value -= offset * pull / 2
    return value


@inner
def pull_to_white(own: Map, lean: np.ndarray, gradient: np.ndarray) -> None:
    """Turn a gradient by the field into one by the white noise."""
    dense = own.shift.size
    for index in range(len(lean)):
        add_multiple(gradient[:dense], -own.wide[1, index] * gradient[dense + index], lean[index])
        gradient[dense + index] *= own.wide[2, index]
    _solve_transposed(own.factor, gradient)
