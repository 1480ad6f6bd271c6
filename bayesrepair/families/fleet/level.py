"""The prior of the calendar: a level that wanders, and an effect of each period on top of it.

    level[p] = kept level[p - 1] + step[p]            calendar[p] = level[p] + noise[p]

The sampler sees the calendar alone. Its differences calendar[p] - kept calendar[p - 1] have a tridiagonal covariance,
so its precision takes a time in the square of the periods, and exists where either spread is 0.
"""

import math
from typing import Any

import numpy as np

from bayesrepair.engine.jit import inner
from bayesrepair.families.fleet.likelihood import add_multiple

#: The share of the level's steps that are jumps, and how many times as large those are.
JUMP_CHANCE, JUMP_SIZE = 0.05, 4.0


@inner
def start_variance(kept: Any, periods: int) -> Any:
    """That of the first level over that of a step: as though it had wandered for as long again before the log."""
    square = kept * kept * (1 - 1e-9)
    return (1 - square ** float(periods)) / (1 - square)


@inner
def step_variances(kept: float, ordinary: float, jumps: np.ndarray, steps: np.ndarray) -> None:
    for period in range(jumps.size):
        steps[period] = ordinary * (JUMP_SIZE * JUMP_SIZE if jumps[period] else 1.0)
    steps[0] = ordinary * start_variance(kept, jumps.size)


@inner
def calendar_precision(kept: float, steps: np.ndarray, noise: float, rows: np.ndarray, room: np.ndarray) -> float:
    """Put the precision in ``rows``, from the variances of the steps and the noise. Give the log of its determinant."""
    size = steps.size
    pivot, ratio, log_determinant = room[0], room[1], 0.0
    for row in range(size):
        own, earlier = rows[row], rows[max(row - 1, 0)]
        ratio[row] = factor = -kept * noise / pivot[row - 1] if row else 0.0
        pivot[row] = steps[row] + noise + (kept * noise * (kept + factor) if row else 0.0)
        log_determinant -= math.log(pivot[row])
        for column in range(row):
            # Numbers too small for their full digits would slow every later step many times over.
            own[column] = -factor * earlier[column] if abs(earlier[column]) > 1e-30 else 0.0
        for column in range(row, size):
            own[column] = 0.0
        own[row] = 1.0
        if row:
            own[row - 1] -= kept
    for row in range(size - 1, -1, -1):
        own, inverse = rows[row], 1 / pivot[row]
        for column in range(row + 1):
            own[column] *= inverse
        if row + 1 < size:
            later, factor = rows[row + 1], ratio[row + 1]
            for column in range(size):
                own[column] -= factor * later[column] if abs(later[column]) > 1e-30 else 0.0
    for row in range(size - 1):
        add_multiple(rows[row], -kept, rows[row + 1])
    return log_determinant


@inner
def filtered(calendar: np.ndarray, kept: float, steps: np.ndarray, noise: float, room: np.ndarray) -> float:
    """The calendar's log density, by Kalman's filter. The level's means and variances so far go to ``room``."""
    mean, variance, squares, product, logs = 0.0, 0.0, 0.0, 1.0, 0.0
    for period in range(steps.size):
        ahead, surprise = kept * kept * variance + steps[period], calendar[period] - kept * mean
        inverse = 1 / (ahead + noise)
        room[0, period] = mean = kept * mean + ahead * inverse * surprise
        room[1, period] = variance = ahead * inverse * noise
        squares, product = squares + surprise * surprise * inverse, product * inverse
        if period % 16 == 15:
            logs, product = logs + math.log(product), 1.0
    return (logs + math.log(product) - squares) / 2


@inner
def draw_level(kept: float, steps: np.ndarray, room: np.ndarray, normals: np.ndarray, level: np.ndarray) -> None:
    """The level given the calendar, backwards from what ``filtered`` left in ``room``."""
    for period in range(steps.size - 1, -1, -1):
        mean, variance = room[0, period], room[1, period]
        if period + 1 < steps.size:
            share = variance / (kept * kept * variance + steps[period + 1])
            mean, variance = mean + kept * share * (level[period + 1] - kept * mean), share * steps[period + 1]
        level[period] = mean + math.sqrt(variance) * normals[period]


@inner
def draw_jumps(level: np.ndarray, kept: float, ordinary: float, odds: np.ndarray, jumps: np.ndarray) -> None:
    """Which steps were jumps, given the level and a standard logistic number for each."""
    against = math.log((1 - JUMP_CHANCE) / JUMP_CHANCE * JUMP_SIZE)
    for period in range(1, level.size):
        step = level[period] - kept * level[period - 1]
        jumps[period] = step * step / ordinary * (1 - 1 / (JUMP_SIZE * JUMP_SIZE)) / 2 + odds[period] > against
