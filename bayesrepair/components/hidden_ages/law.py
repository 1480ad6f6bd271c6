"""A Weibull life, perhaps against a crew that catches failures: its survival and its hazards at many ages at once.

With Ω the integrated hazard, z its log, q the chance of a catch and ν the alert's order, a unit has had no event with
the chance exp(-Ω) (1 - q + q A), where A = ν exp(Ω) E_(ν+1)(Ω) is the chance that a catch is still ahead. The log odds
of A are nearly straight in z at both ends, so a short table serves where a unit has many possible ages.

Results go into an array with a column for each age. Its first rows are a logarithm and that one's derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.engine.expint import log_expint_terms
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.vector import vector_exp, vector_log

# The scale's derivative is by its log, and the shape's is at a fixed order.
VALUE, BY_SCALE, BY_SHAPE, BY_CHANCE, BY_ORDER, TERMS = range(6)
AGE, _RELATIVE, _AHEAD, _PAST, _ODDS_Z, _ODDS_ORDER, FIELDS = range(TERMS, TERMS + 7)
TABLE_SIZE, _LOWEST, _STEP = 51, -14.0, 0.4  # in z. The table's error is about 1e-5
_MOST_LOG = 600.0


class Law(NamedTuple):
    """``table`` has the log odds and their derivative by the order. It is NaN until it is first needed."""

    log_scale: float
    shape: float
    has_crew: bool
    p_caught: float
    order: float
    table: np.ndarray


@inner
def _exact_odds(order: float, z: float) -> tuple[float, float, float]:
    """The log odds that a catch is still ahead, and their derivatives by z and by the order."""
    held = min(max(z, -_MOST_LOG), 10.0)
    x = math.exp(held)
    value, by_order, by_x = log_expint_terms(order, x)
    log_past = min(held + x + value, -1e-14)
    ahead = -math.expm1(log_past)
    slope = -(1.0 + x * (1.0 + by_x)) / ahead
    below = min(z - held, 0.0) if order < 1.0 else 0.0
    return math.log(ahead) - log_past + slope * (z - held), slope, -by_order / ahead - below


@inline
def _cubic(table: np.ndarray, row: int, cell: int, t: float, beyond: float) -> tuple[float, float]:
    """The cubic through four entries, continued as a straight line, and its slope."""
    a, b, c, d = table[row, cell - 1], table[row, cell], table[row, cell + 1], table[row, cell + 2]
    third, second = (d - a) / 6.0 + (b - c) / 2.0, (a + c) / 2.0 - b
    first = c - b - second - third
    slope = first + t * (2.0 * second + 3.0 * t * third)
    return b + t * (first + t * (second + t * third)) + slope * beyond, slope


@inner
def _fill_odds(law: Law, at: np.ndarray, begin: np.uint64, end: np.uint64, exactly: bool) -> None:
    table = law.table
    if not exactly and math.isnan(table[0, 0]):
        for node in range(TABLE_SIZE):
            table[0, node], _, table[1, node] = _exact_odds(law.order, _LOWEST + _STEP * node)
    for j in range(begin, end):
        z = law.shape * at[_RELATIVE, j]
        if not (at[AGE, j] > 0.0 and abs(z) < math.inf):
            at[_AHEAD, j], at[_ODDS_Z, j], at[_ODDS_ORDER, j] = _MOST_LOG, 0.0, 0.0
        elif exactly:
            at[_AHEAD, j], at[_ODDS_Z, j], at[_ODDS_ORDER, j] = _exact_odds(law.order, z)
        else:
            place = (z - _LOWEST) / _STEP
            held = min(max(place, 1.0), TABLE_SIZE - 2.0)
            cell = min(int(held), TABLE_SIZE - 3)
            at[_AHEAD, j], slope = _cubic(table, 0, cell, held - cell, place - held)
            at[_ODDS_Z, j], at[_ODDS_ORDER, j] = slope / _STEP, _cubic(table, 1, cell, held - cell, place - held)[0]


@inner
def survival(law: Law, at: np.ndarray, begin: np.uint64, end: np.uint64, exactly: bool) -> None:
    """The log chance of no event up to each age in the row ``AGE``."""
    log_scale, shape, q = law.log_scale, law.shape, law.p_caught
    for j in range(begin, end):
        relative = vector_log(at[AGE, j]) - log_scale
        # It must go on falling past the limit, or a unit of such an age would last for free while its hazard grows.
        at[VALUE, j] = -vector_exp(min(shape * relative, _MOST_LOG)) * max(shape * relative / _MOST_LOG, 1.0)
        at[_RELATIVE, j] = relative if at[AGE, j] > 0.0 else 0.0
    for j in range(begin, end):
        at[BY_SCALE, j], at[BY_SHAPE, j], at[BY_CHANCE, j] = -shape * at[VALUE, j], at[VALUE, j] * at[_RELATIVE, j], 0.0
    if not law.has_crew:
        return
    _fill_odds(law, at, begin, end, exactly)
    for j in range(begin, end):
        odds = vector_exp(min(max(at[_AHEAD, j], -_MOST_LOG), _MOST_LOG))
        past = 1.0 / (1.0 + odds)
        at[_AHEAD, j], at[_PAST, j] = odds * past, past
        at[VALUE, j] += vector_log((1.0 - q) + q * odds * past)
    for j in range(begin, end):
        by_chance = -at[_PAST, j] / ((1.0 - q) + q * at[_AHEAD, j])
        by_odds = -q * at[_AHEAD, j] * by_chance
        at[BY_SCALE, j] -= shape * by_odds * at[_ODDS_Z, j]
        at[BY_SHAPE, j] += at[_RELATIVE, j] * by_odds * at[_ODDS_Z, j]
        at[BY_CHANCE, j], at[BY_ORDER, j] = by_chance, by_odds * at[_ODDS_ORDER, j]


@inner
def add_hazard(law: Law, at: np.ndarray, begin: np.uint64, end: np.uint64, caught: bool, found: np.ndarray) -> None:
    """Add the log hazard of a failure or of a catch, at the ages for which ``survival`` has filled ``at``."""
    shape, q = law.shape, law.p_caught
    level = math.log(shape * (q * law.order if caught else 1.0 - q)) - law.log_scale
    power = 0.0 if caught else 1.0  # of Ω. Beside it a hazard has the factor 1 / age
    for j in range(begin, end):
        found[VALUE, j] += level + (power * shape - 1.0) * at[_RELATIVE, j]
        found[BY_SCALE, j] -= power * shape
        found[BY_SHAPE, j] += 1.0 / shape + power * at[_RELATIVE, j]
    for j in range(begin, end if law.has_crew else begin):
        spared = (1.0 - q) + q * at[_AHEAD, j]
        by_odds = q * at[_AHEAD, j] * at[BY_CHANCE, j] - (at[_AHEAD, j] if caught else 0.0)
        found[VALUE, j] += vector_log((at[_PAST, j] if caught else 1.0) / spared)
        found[BY_SCALE, j] -= shape * by_odds * at[_ODDS_Z, j]
        found[BY_SHAPE, j] += at[_RELATIVE, j] * by_odds * at[_ODDS_Z, j]
        found[BY_CHANCE, j] += (1.0 / q if caught else -1.0 / (1.0 - q)) - at[BY_CHANCE, j]
        found[BY_ORDER, j] += by_odds * at[_ODDS_ORDER, j] + (1.0 / law.order if caught else 0.0)
