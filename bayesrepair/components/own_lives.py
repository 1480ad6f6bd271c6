"""A likelihood and a process of Weibull lives, run with each system's own parameters.

Covariates multiply a hazard by exp(coef · x), which divides its scale by exp(coef · x / shape). And each group of
systems, such as those of one crew, may take any parameter from a slot of its own. So a family's kernels serve as they
are. Their ``theta`` is one block of slots for each life, which begins with the scale and the shape.

Layout: the options below. Reals: the family's; each system's covariates. Ints: the family's; each system's group; for
each system, the end of the run of systems that are like it; for each group, the slots that fill the family's.
"""

import math

import numpy as np
from numba import types

from bayesrepair.engine.jit import Callback, caller, inline
from bayesrepair.engine.layout import INTS, REALS, Layout, int_part, likelihood, real_part
from bayesrepair.engine.linking import Linked, find, key
from bayesrepair.engine.process import BEGIN, EFFECT, RESUME, act, effect_of, process

SCALE, SHAPE = range(2)
_LIKELIHOOD, _PROCESS, _COVARIATES, _SLOTS, _BLOCK = range(5)
_FAMILY, _VALUES = range(2)
_GROUPS, _RUN_ENDS, _SOURCES = range(1, 4)
_call = caller(types.int64(REALS, REALS, INTS, types.int64, types.int64, REALS, types.float64[:, ::1]))


@inline
def _speed_up(own: np.ndarray, block: int, effect: float) -> None:
    for first in range(0, own.size, block):
        own[first + SCALE] *= math.exp(-effect / own[first + SHAPE])


@likelihood
def own_likelihood(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    address, width, slots, block = find(ints[_LIKELIHOOD]), ints[_COVARIATES], ints[_SLOTS], ints[_BLOCK]
    family_reals, family_ints = real_part(reals, ints, _FAMILY), int_part(ints, _FAMILY)
    values, groups = real_part(reals, ints, _VALUES), int_part(ints, _GROUPS)
    run_ends, sources = int_part(ints, _RUN_ENDS), int_part(ints, _SOURCES)
    own, slopes, system = np.empty(slots), np.zeros((last - first, slots)), first
    while system < last:
        stop, at, effect = min(run_ends[system], last), groups[system] * slots, effect_of(theta, values, system, width)
        for slot in range(slots):
            own[slot] = theta[sources[at + slot]]
        _speed_up(own, block, effect)
        low, high = system - first, stop - first
        _call(address, (own, family_reals, family_ints, system, stop, value[low:high], slopes[low:high]))
        for row in range(low, high):
            by_effect = 0.0
            for life in range(0, slots, block):
                by_log_scale, shape = slopes[row, life + SCALE] * own[life + SCALE], own[life + SHAPE]
                slopes[row, life + SCALE] = by_log_scale / theta[sources[at + life + SCALE]]
                slopes[row, life + SHAPE] += by_log_scale * effect / (shape * shape)
                by_effect -= by_log_scale / shape
            for slot in range(slots):
                jacobian[row, sources[at + slot]] += slopes[row, slot]
            for column in range(width):
                jacobian[row, theta.size - width + column] += by_effect * values[system * width + column]
        system = stop
    return 0


@process
def own_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    """The state ends with the effect that is in force, and then the family's ``theta``."""
    slots = ints[_SLOTS]
    held, own = state.size - slots - 1, state[state.size - slots :]
    if action in (BEGIN, RESUME) or state[held] != state[EFFECT]:
        at, sources = int_part(ints, _GROUPS)[system] * slots, int_part(ints, _SOURCES)
        for slot in range(slots):
            own[slot] = theta[sources[at + slot]]
        _speed_up(own, ints[_BLOCK], state[EFFECT])
        state[held] = state[EFFECT]
    family_reals, family_ints = real_part(reals, ints, _FAMILY), int_part(ints, _FAMILY)
    return act(find(ints[_PROCESS]), (action, own, family_reals, family_ints, system, state[:held], limit))


def with_own_lives(
    family: Layout, simulator: Callback, values: np.ndarray, groups: np.ndarray, sources: np.ndarray, block: int
) -> Layout:
    """``values`` and ``groups`` have a row for each of the family's systems, and ``sources`` one for each group."""
    changes = np.r_[(values[1:] != values[:-1]).any(axis=1) | (groups[1:] != groups[:-1]), True]
    ends = np.flatnonzero(changes) + 1
    keys = [key(each.function.__module__) ^ key(each.function.__name__) for each in (family.kernel, simulator)]
    options = [*keys, values.shape[1], sources.shape[1], block]
    ints = [family.ints, groups, np.repeat(ends, np.diff(ends, prepend=0)), sources]
    return Layout.pack(Linked(own_likelihood, family.kernel), options, [family.reals, values], ints, family.weights)
