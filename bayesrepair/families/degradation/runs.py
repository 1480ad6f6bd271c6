"""Simulating wear: readings of new units, the life that is left to old ones, and life under PM.

``theta`` and the options in ``ints`` are those of the likelihood (see ``units``).
"""

import math

import numpy as np

from bayesrepair.components.frailties.calls import frailty_of, poisson, poisson_draw
from bayesrepair.engine.jit import inner, kernel
from bayesrepair.engine.linking import stack
from bayesrepair.families.degradation import units as w
from bayesrepair.families.degradation.laws import CURVE, STRESS, draw_run, log_stay
from bayesrepair.families.degradation.units import scales

_MOST_RENEWALS = 10_000  # in one stretch between stops

# The law, whether a curve is a power, its parameter, k, and b or the curve's multiple, with the frailty in it.
type _Unit = tuple[int, int, float, float, float]


@inner
def _unit(theta: np.ndarray, ints: np.ndarray, frailty: float) -> _Unit:
    """A unit with this frailty or, where that is 0, with one from the population."""
    if frailty == 0.0:
        frailty = poisson_draw(frailty_of(theta, ints, stack()), 0.0, 0.0)[0]
    rate, log_size = scales(theta, ints)
    return ints[w.LAW], ints[w.IS_POWER], theta[1], rate, max(frailty, 1e-100) * math.exp(log_size)


@inner
def _moment(theta: np.ndarray, ints: np.ndarray, power: float) -> float:
    """The mean of a power of the frailty."""
    return math.exp(poisson(frailty_of(theta, ints, stack()), power, 0.0)[0])


@inner
def _curve(is_power: int, age: float, own: float) -> float:
    return math.exp(w.log_curve(is_power, age, math.log(age), own)[0])


@inner
def _left_by_pm(theta: np.ndarray, ints: np.ndarray, wear: float) -> float:
    """The wear that the model's own PM leaves. It never breaks a unit."""
    left = theta[w.WEAR_KEPT] * min(wear, 1e300) + theta[w.PM_NOISE] * np.random.standard_normal()
    return left if ints[w.WEIBULL] else min(left, max(wear, (1 - 1e-9) * theta[w.THRESHOLD]))


@inner
def _hazard(theta: np.ndarray, wear: float) -> float:
    return (max(wear, 0.0) / theta[w.THRESHOLD]) ** theta[w.THRESHOLD_SHAPE]


@inner
def _threshold(theta: np.ndarray, ints: np.ndarray, survived: float) -> float:
    if not ints[w.WEIBULL]:
        return theta[w.THRESHOLD]
    hazard = _hazard(theta, survived) + np.random.standard_exponential()
    return theta[w.THRESHOLD] * hazard ** (1 / theta[w.THRESHOLD_SHAPE])


@inner
def _run(unit: _Unit, wear: float, stress: float, span: float, threshold: float) -> tuple[float, float, float, float]:
    """Run for ``span``, or to the threshold: the time taken, the wear, its peak, and the stress."""
    law, is_power, own, rate, size = unit
    if law == CURVE:
        age = w.age_at(is_power, wear / size, own)
        reached = size * _curve(is_power, age + span, own)
        if reached >= threshold and threshold < math.inf:
            return w.age_at(is_power, threshold / size, own) - age, threshold, threshold, stress
        return span, reached, reached, stress
    gap = (threshold - wear) / size
    time, rise, peak, stress = draw_run(law, rate * span, gap, stress)
    if peak >= gap:
        reached = threshold + (rise - gap) * size
        return time / rate, reached, reached, stress
    return span, wear + rise * size, wear + peak * size, stress


@kernel
def new_readings(
    theta: np.ndarray,
    ints: np.ndarray,
    starts: np.ndarray,
    ages: np.ndarray,
    maintained: np.ndarray,
    stops: bool,
    seed: int,
    out: np.ndarray,
) -> None:
    """Fill a row of ``out`` for each planned reading: its age, the wear read, and 1 for a failure that came before it.

    With ``stops``, a unit's rows after its failure are left as they were. PM follows a row that is ``maintained``.
    """
    np.random.seed(seed)
    for system in range(starts.size - 1):
        unit, threshold = _unit(theta, ints, 0.0), _threshold(theta, ints, 0.0) if stops else math.inf
        age = wear = peak = stress = 0.0
        for row in range(starts[system], starts[system + 1]):
            error = 0.0
            if ages[row] > age:
                taken, wear, peak, stress = _run(unit, wear, stress, ages[row] - age, threshold)
                age = ages[row] if peak < threshold else age + taken
            if unit[0] == CURVE and age > 0.0:
                error = theta[2] * np.random.standard_normal()
            out[row, 0], out[row, 1], out[row, 2] = age, wear + error, peak >= threshold
            if peak >= threshold:
                break
            if maintained[row]:
                wear = peak = _left_by_pm(theta, ints, wear)
                threshold = _threshold(theta, ints, wear) if stops else math.inf


@inner
def _passage_after(law: int, gap: float, passed: float) -> float:
    """When a standard path first rises by ``gap``, given that it has not by ``passed``: Newton's method, bracketed."""
    wanted = (log_stay(law, passed, gap)[0] if passed > 0.0 else 0.0) - np.random.standard_exponential()
    low, high, time = passed, math.inf, max(passed, gap) + 0.5
    for _ in range(100):
        value, slope, _by_gap = log_stay(law, time, gap)
        if abs(value - wanted) < 1e-6:
            break
        low, high = (time, high) if value > wanted else (low, time)
        # In the logs of the time and of the integrated hazard the curve is nearly straight.
        time *= math.exp(min(math.log(wanted / value) * value / slope, 2.0))
        if not low < time < high:
            time = 2 * low if high == math.inf else (low + high) / 2
    return time


@kernel
def lives_left(
    theta: np.ndarray,
    ints: np.ndarray,
    hidden: np.ndarray,
    wear: np.ndarray,
    passed: np.ndarray,
    seed: int,
    lives: np.ndarray,
) -> None:
    """Draw each unit's remaining life, from its ``hidden`` frailty and threshold.

    ``passed`` is its age under a curve; else the time that it has survived since ``wear`` was read.
    """
    np.random.seed(seed)
    for system in range(wear.size):
        law, is_power, own, rate, size = _unit(theta, ints, hidden[system, w.DRAWN_FRAILTY])
        now = size * _curve(is_power, passed[system], own) if law == CURVE else wear[system]
        threshold = hidden[system, w.DRAWN_THRESHOLD]
        if threshold == 0.0:
            threshold = _threshold(theta, ints, now)
        if not now < threshold:
            life = 0.0
        elif law == CURVE:
            life = w.age_at(is_power, threshold / size, own)
        else:
            life = _passage_after(law, (threshold - now) / size, rate * passed[system]) / rate
        lives[system] = max(life - passed[system], 0.0)


@inner
def _renewing(
    theta: np.ndarray, ints: np.ndarray, unit: _Unit, wear: float, stress: float, span: float
) -> tuple[_Unit, float, float, float]:
    """Run for ``span`` with a new unit after each failure. Gives the last unit, its wear and stress, and the count."""
    threshold, failures = theta[w.THRESHOLD], 0.0
    for _ in range(_MOST_RENEWALS):
        # Counting each run's chance of failing, not its outcome, has the same mean and far less noise.
        by_chance = unit[0] not in (CURVE, STRESS)
        if by_chance:
            failures -= math.expm1(log_stay(unit[0], unit[3] * span, (threshold - wear) / unit[4])[0])
        taken, wear, peak, stress = _run(unit, wear, stress, span, threshold)
        if peak < threshold:
            return unit, wear, stress, failures
        unit, wear, stress, span = _unit(theta, ints, 0.0), 0.0, 0.0, span - taken
        failures += not by_chance
        if not span > 0.0:
            return unit, wear, stress, failures
    return unit, wear, stress, math.inf


@kernel
def under_pm(
    thetas: np.ndarray,
    ints: np.ndarray,
    seeds: np.ndarray,
    policy: tuple[float, float, float],
    parts: int,
    weights: np.ndarray,
    bins: np.ndarray,
    failures: np.ndarray,
    removed: np.ndarray,
) -> None:
    """Run a new unit under each ``theta`` through one cycle of PM for each of ``weights``.

    ``policy`` is the interval, the share of the wear that PM leaves, and the power of what it removes. A share of
    NaN is the model's own. Each of a cycle's ``parts`` adds its weighted failures to the column of ``failures`` that
    ``bins`` names.
    """
    interval, share, power = policy
    for future in range(thetas.shape[0]):
        np.random.seed(seeds[future])
        theta = thetas[future]
        unit, wear, stress, more_failures, more_removed = _unit(theta, ints, 0.0), 0.0, 0.0, 1.0, 1.0
        # A unit keeps its frailty, whose rare high values would make a simulated mean unsteady. It can be taken out
        # of the simulation unless the scatter of PM, which it does not multiply, is there too.
        if ints[w.WEIBULL] and not (math.isnan(share) and theta[w.PM_NOISE] > 0.0):
            unit = _unit(theta, ints, 1.0)
            more_failures, more_removed = _moment(theta, ints, theta[w.THRESHOLD_SHAPE]), _moment(theta, ints, power)
        for cycle in range(weights.size):
            spent = _hazard(theta, wear)
            for part in range(parts):
                if ints[w.WEIBULL]:  # minimal repair: failures come as the highest wear since PM gains hazard
                    _, wear, peak, stress = _run(unit, wear, stress, interval / parts, math.inf)
                    hazard = max(_hazard(theta, peak), spent)
                    count, spent = hazard - spent if hazard < math.inf else math.inf, hazard
                else:
                    unit, wear, stress, count = _renewing(theta, ints, unit, wear, stress, interval / parts)
                failures[future, bins[cycle * parts + part]] += weights[cycle] * more_failures * count
            left = _left_by_pm(theta, ints, wear) if math.isnan(share) else min(wear, 1e300) * share
            removed[future] += weights[cycle] * more_removed * max(wear - left, 0.0) ** power
            wear = left
