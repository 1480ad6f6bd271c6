"""The compiled log density that nutpie and the optimiser call: priors, changes of variable and any likelihood.

It is compiled once for all models and data. All that differs between them comes through a *handle*: an array of
addresses and sizes, made by ``inference.target``. A point y goes to z = centre + factor y, each z to its parameter by
one of several maps, and the parameters into their slots of the likelihood's ``theta``.
"""

import math

import numpy as np
from numba import carray, types

from bayesrepair.components.distributions import log_prior
from bayesrepair.engine.jit import callback, caller, inner, kernel, pointer
from bayesrepair.engine.layout import total

LINEAR, ABOVE, BELOW, BETWEEN, REPARAMETERISED, WALKED, POOLED = range(7)
# The table has a row for each free parameter. The last six columns are those of a ``Reparameterisation``; an absent
# slot is -1.
SLOT, MAP, ORIGIN, WIDTH, FAMILY, A, B, C = range(8)
LOG_AGE, LOG_COUNT, POWER, SPREAD, MEANS_POWER, CENTRED_PRIOR, COLUMNS = range(8, 15)
# A step of a random walk, and a pooled share, have these in their place.
PREVIOUS, ROUGHNESS, PRECISION = range(8, 11)
# The handle: the likelihood's address, whether priors count, the table's rows, then an address and a size an array.
KERNEL, WITH_PRIORS, ROWS, REALS, INTS, WEIGHTS, TEMPLATE, MEANS, TABLE, CENTRE, FACTOR = 0, 1, 2, *range(3, 19, 2)
EVALUATE, HANDLE_SIZE = FACTOR + 2, FACTOR + 3  # last, the address of ``evaluate``, so that it is compiled only once

_SIGNATURE = types.float64(types.int64[::1], types.float64[::1], types.float64[::1], types.float64[::1], types.int64)
_call = caller(_SIGNATURE)


@inner
def _reals(handle: np.ndarray, entry: int) -> np.ndarray:
    return carray(pointer(handle[entry]), handle[entry + 1], np.float64)


@inner
def _at(theta: np.ndarray, slot: float) -> float:
    return theta[int(slot)] if slot >= 0 else 1.0


@inner
def _spread(theta: np.ndarray, slot: float) -> float:
    return 2 / (1 + 1 / _at(theta, slot))


@inner
def _mapped(kind: float, origin: float, width: float, z: float) -> tuple[float, float, float]:
    """A parameter, its derivative by z, and the derivative by z of the log of that."""
    if kind == LINEAR:
        return origin + width * z, width, 0.0
    if kind == BETWEEN:
        share, rest = 1 / (1 + math.exp(-z)), 1 / (1 + math.exp(z))
        return origin + width * share, width * share * rest, rest - share
    step = width * math.exp(z) if kind == ABOVE else -width * math.exp(z)
    return origin + step, step, 1.0


@callback(_SIGNATURE)
def evaluate(
    handle: np.ndarray, point: np.ndarray, theta: np.ndarray, gradient: np.ndarray, with_likelihood: int
) -> float:
    """The log density at a point. It fills ``theta`` and, unless only that is wanted, ``gradient``."""
    size, with_priors = handle[ROWS], handle[WITH_PRIORS]
    table = carray(pointer(handle[TABLE]), (size, COLUMNS), np.float64)
    template, means = _reals(handle, TEMPLATE), _reals(handle, MEANS)
    centre, factor = _reals(handle, CENTRE), _reals(handle, FACTOR)
    room = np.empty(3 * size + theta.size)
    z, slope, by_z, by_theta = room[:size], room[size : 2 * size], room[2 * size : 3 * size], room[3 * size :]
    for slot in range(theta.size):
        theta[slot], by_theta[slot] = template[slot], 0.0

    result = 0.0
    for i in range(size):
        z[i], by_z[i] = centre[i], 0.0
        for j in range(size):
            z[i] += factor[i * size + j] * point[j]
        if table[i, MAP] < REPARAMETERISED:
            slot = int(table[i, SLOT])
            theta[slot], slope[i], bend = _mapped(table[i, MAP], table[i, ORIGIN], table[i, WIDTH], z[i])
            if with_priors:
                prior, by_theta[slot] = log_prior(
                    int(table[i, FAMILY]), theta[slot], table[i, A], table[i, B], table[i, C]
                )
                result, by_z[i] = result + prior + math.log(abs(slope[i])), bend
    shift = 0.0
    for slot in range(theta.size):
        shift += means[slot] * theta[slot]
    for i in range(size):
        if table[i, MAP] == REPARAMETERISED:
            # For a reparameterised scale, ``slope`` holds how far the log of the centred scale lies below the log age.
            slope[i] = (table[i, LOG_COUNT] + z[i] / _spread(theta, table[i, SPREAD])) / _at(theta, table[i, POWER])
            log_scale = table[i, LOG_AGE] - slope[i] + shift / _at(theta, table[i, MEANS_POWER])
            theta[int(table[i, SLOT])] = math.exp(log_scale)
        elif table[i, MAP] == WALKED:
            # For a step, ``slope`` holds its spread.
            slope[i] = 1 / math.sqrt(_at(theta, table[i, ROUGHNESS]) ** -2 + table[i, PRECISION])
            theta[int(table[i, SLOT])] = _at(theta, table[i, PREVIOUS]) * math.exp(slope[i] * z[i])
        elif table[i, MAP] == POOLED:
            slope[i] = 1 / math.sqrt(_at(theta, table[i, ROUGHNESS]) ** -2 + table[i, PRECISION])
            against = 1 / _at(theta, table[i, PREVIOUS]) - 1
            theta[int(table[i, SLOT])] = 1 / (1 + against * math.exp(-slope[i] * z[i]))
    if not with_likelihood:
        return 0.0

    ints = carray(pointer(handle[INTS]), handle[INTS + 1], np.int64)
    result += total(handle[KERNEL], theta, _reals(handle, REALS), ints, _reals(handle, WEIGHTS), by_theta)

    for i in range(size - 1, -1, -1):
        if table[i, MAP] == WALKED:
            slot, previous, roughness = int(table[i, SLOT]), int(table[i, PREVIOUS]), int(table[i, ROUGHNESS])
            by_log, share = by_theta[slot] * theta[slot], slope[i] / theta[roughness]
            result += math.log(share) - (share * z[i]) ** 2 / 2
            by_z[i] = by_log * slope[i] - share * share * z[i]
            by_theta[previous] += by_log / theta[previous]
            by_theta[roughness] += (share * share * (1 + z[i] * (by_z[i] + z[i])) - 1) / theta[roughness]
        elif table[i, MAP] == POOLED:
            slot, typical, pooling = int(table[i, SLOT]), int(table[i, PREVIOUS]), int(table[i, ROUGHNESS])
            by_logit, share = by_theta[slot] * theta[slot] * (1 - theta[slot]), slope[i] / theta[pooling]
            distance, pull = abs(share * z[i]), -math.tanh(share * z[i] / 2)
            result += math.log(share) - distance - 2 * math.log1p(math.exp(-distance))
            by_z[i] = by_logit * slope[i] + pull * share
            by_theta[typical] += by_logit / (theta[typical] * (1 - theta[typical]))
            by_share = 1 + pull * share * z[i]
            by_theta[pooling] += by_logit * z[i] * share**3 + by_share * (share * share - 1) / theta[pooling]
    for i in range(size):
        if table[i, MAP] == REPARAMETERISED:
            power, spread = _at(theta, table[i, POWER]), _spread(theta, table[i, SPREAD])
            divisor, scale = _at(theta, table[i, MEANS_POWER]), theta[int(table[i, SLOT])]
            by_centred = by_shift = by_theta[int(table[i, SLOT])] * scale
            if with_priors:
                x = math.exp(table[i, LOG_AGE] - slope[i]) if table[i, CENTRED_PRIOR] else scale
                prior, by_x = log_prior(int(table[i, FAMILY]), x, table[i, A], table[i, B], table[i, C])
                result += prior + math.log(x / (power * spread))
                by_centred += by_x * x + 1
                by_shift = by_shift if table[i, CENTRED_PRIOR] else by_centred
            for slot in range(theta.size):
                by_theta[slot] += by_shift * means[slot] / divisor
            if table[i, MEANS_POWER] >= 0:
                by_theta[int(table[i, MEANS_POWER])] -= by_shift * shift / (divisor * divisor)
            if table[i, POWER] >= 0:
                by_theta[int(table[i, POWER])] += (by_centred * slope[i] - with_priors) / power
            if table[i, SPREAD] >= 0:
                by_log_spread = by_centred * z[i] / (spread * power) - with_priors
                by_theta[int(table[i, SPREAD])] += by_log_spread * (1 - spread / 2) / _at(theta, table[i, SPREAD])
            by_z[i] = -by_centred / (spread * power)
    for i in range(size):
        if table[i, MAP] < REPARAMETERISED:
            by_z[i] += by_theta[int(table[i, SLOT])] * slope[i]
    for j in range(size):
        gradient[j] = 0.0
        for i in range(size):
            gradient[j] += factor[i * size + j] * by_z[i]
        if not abs(gradient[j]) < math.inf:
            result = -math.inf
    return result if abs(result) < math.inf else -math.inf


_POINTER = types.CPointer(types.float64)


@callback(types.int64(types.uint64, _POINTER, _POINTER, _POINTER, types.voidptr))
def log_density(size: int, point: np.ndarray, gradient: np.ndarray, result: np.ndarray, user_data: int) -> int:
    """The signature is nutpie's. A positive code tells it to reject the step, and go on."""
    handle = carray(user_data, HANDLE_SIZE, np.int64)
    theta = np.empty(handle[TEMPLATE + 1])
    result[0] = _call(handle[EVALUATE], (handle, carray(point, size), theta, carray(gradient, size), 1))
    return 0 if result[0] > -math.inf else 4


@callback(types.int64(types.uint64, types.uint64, _POINTER, _POINTER, types.voidptr))
def keep_point(size: int, stored_size: int, point: np.ndarray, stored: np.ndarray, user_data: int) -> int:
    """What nutpie stores of a draw: the point itself."""
    for index in range(size):
        stored[index] = point[index]
    return 0


@kernel
def evaluate_all(
    handle: np.ndarray,
    points: np.ndarray,
    with_likelihood: bool,
    values: np.ndarray,
    gradients: np.ndarray,
    thetas: np.ndarray,
) -> None:
    for row in range(values.size):
        values[row] = _call(handle[EVALUATE], (handle, points[row], thetas[row], gradients[row], with_likelihood))
