"""The repair alert model's likelihood and simulator.

The kernel is `model.log_likelihood` with its derivatives, and stays finite where the integrated hazard underflows.

Layout: one option, whether the alert is the hazard. Reals: the log of each sojourn's length; how long each system's
last sojourn has lasted at its end. Ints: where each system's sojourns start; each sojourn's kind.
"""

import math

import numpy as np

from bayesrepair.components.catches import LEAD, draw_event
from bayesrepair.engine.expint import log_expint_terms
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.process import ADVANCE, CAUGHT, COUNT, FAILED, NOTHING, NOW, RESUME, process

SCALE, SHAPE, ALERT_SHAPE, P_CAUGHT = range(4)
_ALERT_IS_HAZARD = 0
_LOG_LENGTHS, _OPEN_LENGTHS = range(2)
_STARTS, _KINDS = range(2)
_RENEWED, STATE_SIZE = LEAD + 1, LEAD + 2
_LEAST_LOG = -600.0


@inner
def _expint_at_log(order: float, z: float) -> tuple[float, float, float]:
    """log E_order(exp(z)) and its derivatives by the order and by z. Where exp(z) underflows, E is a power of it."""
    x = math.exp(max(z, _LEAST_LOG))
    value, by_order, by_x = log_expint_terms(order, x)
    below = min(z - _LEAST_LOG, 0.0) if order < 1.0 else 0.0
    return value + (order - 1.0) * below, by_order + below, by_x * x


@inner
def _uncaught_share(order: float, z: float, load: float) -> tuple[float, float, float]:
    """The chance that a catch is still ahead, given that the failure is, and its derivatives by the order and by z."""
    if z > _LEAST_LOG:
        value, by_order, by_z = _expint_at_log(order + 1.0, z)
        share = min(order * math.exp(value + load), 1.0)
        return share, share * (by_order + 1.0 / order), share * (by_z + load)
    value, by_order, by_z = _expint_at_log(order, z)
    past = math.exp(value + z)
    return 1.0 - past, -past * by_order, -past * (by_z + 1.0)


@likelihood
def repair_alert(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    log_lengths, starts, kinds = real_part(reals, ints, _LOG_LENGTHS), int_part(ints, _STARTS), int_part(ints, _KINDS)
    scale, shape, q = theta[SCALE], theta[SHAPE], theta[P_CAUGHT]
    order = 1.0 if ints[_ALERT_IS_HAZARD] else theta[ALERT_SHAPE] / shape
    log_scale, log_failing, log_catching = math.log(scale), math.log(shape * (1.0 - q)), math.log(shape * q * order)
    for system in range(first, last):
        total = by_level = by_shape = by_order = by_q = 0.0
        for sojourn in range(starts[system], starts[system + 1]):
            relative = log_lengths[sojourn] - log_scale
            z = shape * relative
            load = math.exp(z)
            if kinds[sojourn] == FAILED:
                total += log_failing + z - log_lengths[sojourn] - load
                by_z = 1.0 - load
                by_shape += 1.0 / shape
                by_q -= 1.0 / (1.0 - q)
            elif kinds[sojourn] == CAUGHT:
                log_e, e_order, e_z = _expint_at_log(order, z)
                total += log_catching + z - log_lengths[sojourn] + log_e
                by_z = 1.0 + e_z
                by_shape += 1.0 / shape
                by_order += 1.0 / order + e_order
                by_q += 1.0 / q
            else:
                share, share_order, share_z = _uncaught_share(order, z, load)
                spared = (1.0 - q) + q * share
                total += math.log(spared) - load
                by_z = q * share_z / spared - load
                by_order += q * share_order / spared
                by_q += (share - 1.0) / spared
            by_level += by_z
            by_shape += by_z * relative
        row = system - first
        value[row] = total
        if ints[_ALERT_IS_HAZARD]:
            by_order = 0.0
        jacobian[row, SCALE] += -by_level * shape / scale
        jacobian[row, SHAPE] += by_shape - by_order * order / shape
        jacobian[row, ALERT_SHAPE] += by_order / shape
        jacobian[row, P_CAUGHT] += by_q
    return 0


@process
def repair_alert_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    if action == COUNT:
        return -1
    if action != ADVANCE:
        state[_RENEWED] = state[NOW] - (real_part(reals, ints, _OPEN_LENGTHS)[system] if action == RESUME else 0.0)
        return 0
    order = 1.0 if ints[_ALERT_IS_HAZARD] else theta[ALERT_SHAPE] / theta[SHAPE]
    age = max(state[NOW] - state[_RENEWED], 0.0)
    kind, at, failure = draw_event(age, theta[SCALE], theta[SHAPE], order, theta[P_CAUGHT])
    if not state[_RENEWED] + at < limit:
        state[NOW] = limit
        return NOTHING
    state[NOW] = state[_RENEWED] = max(state[_RENEWED] + at, state[NOW])
    state[LEAD] = failure - at
    return kind
