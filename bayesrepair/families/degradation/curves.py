"""The likelihood of noisy readings of a curve  S(t) = a c Λ(t),  where a is the unit's frailty.

A Weibull threshold gives a unit the integrated hazard (S / scale)^shape. A fixed threshold x ties the frailty to the
life: a unit that works at age t has a < x / (c Λ(t)), and one that fails then has exactly that frailty.

``units`` describes the arrays.
"""

import math

import numpy as np

from bayesrepair.components.frailties.calls import density, frailty_of, levels
from bayesrepair.components.frailties.integral import over_frailty
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.linking import stack
from bayesrepair.engine.quadrature import Point
from bayesrepair.families.degradation import units as w
from bayesrepair.families.degradation.across_pm import OWN, SHAPE, Close, across_pm
from bayesrepair.families.degradation.units import capped_exp, write_row

type _Squares = tuple[float, float, float, float, float, float]


@inner
def _without_pm(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, cycle: int, room: np.ndarray) -> Close:
    """What ``across_pm`` gives, for a unit of one cycle."""
    ages, logs, is_power = real_part(reals, ints, w.TIMES), real_part(reals, ints, w.CHANGES), ints[w.IS_POWER]
    low, age = int_part(ints, w.STARTS)[cycle], real_part(reals, ints, w.CLOSE_TIMES)[cycle]
    for point in range(low, int_part(ints, w.STARTS)[cycle + 1]):
        log_curve, room[1, point - low] = w.log_curve(is_power, ages[point], logs[point], theta[1])
        room[0, point - low] = math.exp(log_curve)
    log_age = math.log(age)
    final, final_by = w.log_curve(is_power, age, log_age, theta[1])
    rate = math.log(theta[1]) + (theta[1] - 1) * log_age if is_power else theta[1] * age
    return final, final_by, final, final_by, rate, 1 / theta[1] + log_age if is_power else age


@inner
def _squares(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, low: int, high: int, room: np.ndarray) -> _Squares:
    """The least squares of readings on the curve m, in units of the noise.

    They are the count, the best frailty, Σ m², Σ residual², and Σ residual m' and Σ m m' for the trend's parameter.
    Residuals are taken one by one, since with precise readings a difference of sums would lose them.
    """
    wear, per_noise = real_part(reals, ints, w.WEAR), 1 / theta[2]
    size = product = misfit = lean = bend = 0.0
    for point in range(low, high):
        curve = room[0, point - low] = theta[0] * per_noise * room[0, point - low]
        size, product = size + curve * curve, product + curve * wear[point] * per_noise
    best = product / size if size > 0.0 else 0.0
    for point in range(low, high):
        curve, by_own = room[0, point - low], room[0, point - low] * room[1, point - low]
        residual = wear[point] * per_noise - best * curve
        misfit, lean, bend = misfit + residual * residual, lean + residual * by_own, bend + curve * by_own
    return float(high - low), best, size, misfit, lean, bend


@inner
def _given(log_frailty: float, frailty: float, unit: tuple[_Squares, tuple[float, float, float, float]]) -> Point:
    """The terms are by log c, the trend's parameter, the log noise, the log threshold and its shape."""
    (count, best, size, misfit, lean, bend), (log_reach, reach_by_own, shape, failures) = unit
    short = best - frailty
    misfit += size * short * short
    value, slope, by_own = -misfit / 2, frailty * size * short, frailty * (lean + short * bend)
    by_reach = by_shape = 0.0
    if shape > 0.0:
        log_ratio = log_frailty + log_reach
        hazard = capped_exp(shape * log_ratio)
        value += failures * (math.log(shape) + shape * log_ratio) - hazard
        by_reach, by_shape = shape * (failures - hazard), failures / shape + (failures - hazard) * log_ratio
    slope += by_reach
    return value, slope, (slope, by_own + by_reach * reach_by_own, misfit - count, -by_reach, by_shape, 0.0, 0.0), 0.0


_marginal = over_frailty(_given)


@likelihood
def wear_curves(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    starts, cycles, longest = int_part(ints, w.STARTS), int_part(ints, w.CYCLES), 0
    for system in range(first, last):
        longest = max(longest, starts[cycles[system + 1]] - starts[cycles[system]])
    room, frailty, drawing = np.empty((2, longest)), frailty_of(theta, ints, stack()), theta[w.SEED] > 0.0
    if drawing:
        np.random.seed(int(theta[w.SEED]) + first)
    for row in range(last - first):
        earliest, latest = cycles[first + row], cycles[first + row + 1] - 1
        close, has_pm = int_part(ints, w.CLOSES)[latest], latest > earliest
        watched = close != w.OPEN and (has_pm or real_part(reals, ints, w.CLOSE_TIMES)[latest] > 0.0)
        shape, failed = theta[w.THRESHOLD_SHAPE] if watched and ints[w.WEIBULL] else 0.0, close == w.FAILED
        # One pass has room for one derivative of the curve. Across PM it depends on up to three parameters.
        for direction in range(1 if drawing or not has_pm else 2 + ints[w.WEIBULL]):
            final, final_by, reach, reach_by, rate, rate_by = (
                across_pm(theta, reals, ints, first + row, direction, room)
                if has_pm
                else _without_pm(theta, reals, ints, latest, room)
            )
            squares = _squares(theta, reals, ints, starts[earliest], starts[latest + 1], room)
            log_reach = reach + math.log(theta[0] / theta[w.THRESHOLD])
            top = -log_reach if watched and not ints[w.WEIBULL] else math.inf
            unit = (squares, (log_reach, reach_by, shape, 1.0 if failed else 0.0))
            if failed and top < math.inf:
                total, slope, terms, _ = _given(top, math.exp(min(top, 200.0)), unit)
                prior, by_log, drawn, _ = 0.0, 0.0, (top, 0.0), levels(frailty)
                for parameter in range(frailty.size):
                    prior, by_log, frailty.slopes[parameter] = density(frailty, top, parameter, math.nan)
                # It cannot fail at a wear that it had stood before a PM.
                total = total + prior if final >= reach else -math.inf
                terms = (terms[0], terms[1], terms[2], 0.0, 0.0, 0.0, slope + by_log)
            else:
                best = squares[1] if squares[1] > 0.0 else 1e-300
                precision = squares[2] * best * best
                total, terms, drawn, _ = _marginal(frailty, unit, top, math.log(best), precision, drawing)
            by_own = terms[1] - terms[6] * reach_by
            if failed:  # from the density of log S to that of the age
                total += shape * (final - reach) + rate - final
                by_own += shape * (final_by - reach_by) + rate_by - final_by + (direction == SHAPE) * (final - reach)
            if direction != OWN:
                jacobian[row, w.THRESHOLD_SHAPE if direction == SHAPE else w.WEAR_KEPT] += by_own
                continue
            value[row] = total - squares[0] * math.log(theta[2] * math.sqrt(2 * math.pi))
            jacobian[row, 0], jacobian[row, 1] = (terms[0] - terms[6]) / theta[0], by_own
            jacobian[row, 2] = terms[2] / theta[2]
            write_row(jacobian, row, theta, terms, frailty, drawn)
            if drawing:
                jacobian[row, w.VIRTUAL_AGE] = w.age_at(ints[w.IS_POWER], math.exp(final), theta[1])
    return 0
