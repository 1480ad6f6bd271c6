"""Any frailty integrated out of any likelihood: by a sum over its levels, or by quadrature."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrepair.components.frailties.calls import Marginal, Mixing, density, levels, of_gaps
from bayesrepair.components.renewal import Tail, log_tail
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.linking import numbers
from bayesrepair.engine.quadrature import NO_TERMS, Point, Terms, added, integrator, log_sigmoid

#: The log-likelihood and its terms; the log frailty and the hidden quantity that were drawn; the worst level's chance.
type Mixed = tuple[float, Terms, tuple[float, float], float]


def over_frailty(given: Callable[[float, float, Any], Point]) -> Callable[..., Mixed]:
    """``marginal(frailty, unit, top, guess, precision, drawing)``, from a likelihood ``given(log a, a, unit)``.

    log a is known to be below ``top``; the unit puts it near ``guess``, with about this ``precision``. ``given`` has
    the first five terms, and the last becomes the derivative by ``top``.
    """

    @inner
    def integrand(v: float, context: Any) -> Point:
        frailty, unit, top, parameter = context
        u, log_slope, bent = v, 0.0, 0.0
        if top < math.inf:  # bend the line so that it ends at the top
            log_slope = log_sigmoid(top - v)
            u, bent = v + log_slope, -math.expm1(log_slope)
        value, slope, terms, hidden = given(u, math.exp(min(u, 200.0)), unit)
        prior, by_log, by_own = density(frailty, u, parameter, slope if bent < 1e-12 else math.nan)
        slope += by_log
        terms = (terms[0], terms[1], terms[2], terms[3], terms[4], by_own, bent * (slope + 1))
        return value + prior + log_slope, slope * (1 - bent) - bent, terms, hidden

    integrate = integrator(integrand)

    @inline
    def marginal(frailty: Mixing, unit: Any, top: float, guess: float, precision: float, drawing: bool) -> Mixed:
        if not frailty.size:
            value, _, terms, hidden = given(np.float64(0.0), np.float64(1.0), unit)
            return value if top > 0.0 else -math.inf, terms, (0.0, hidden), 0.0
        count, size, slopes = levels(frailty), frailty.size, frailty.slopes
        if not count:
            both, value, v, terms, hidden = precision + frailty.room[0], 0.0, 0.0, NO_TERMS, 0.0
            start, width = min(guess * precision / both, top), 1 / math.sqrt(1 + both)
            for parameter in range(1 if drawing else size):
                value, v, terms, hidden = integrate((frailty, unit, top, parameter), start, width, drawing)
                slopes[parameter] = terms[5]
            return value, terms, (v + log_sigmoid(top - v), hidden), 0.0
        highest, total, weight, sums, drawn = -math.inf, 0.0, 0.0, NO_TERMS, (0.0, 0.0)
        for level in range(count):
            row, weight = numbers(frailty.room, level * (2 + 2 * size)), 0.0
            value, slope, terms, hidden = given(row[0], frailty.room[count * (2 + 2 * size) + level], unit)
            lead = value + row[1] - highest
            if not (row[0] < top and lead > -700.0):  # its terms may have overflowed
                continue
            lesser = math.exp(-abs(lead)) if lead < 700.0 else 0.0
            kept, weight, highest = (lesser, 1.0, value + row[1]) if lead > 0.0 else (1.0, lesser, highest)
            total, sums = kept * total + weight, added(added(NO_TERMS, kept, sums) if kept else NO_TERMS, weight, terms)
            for own in range(size):
                slopes[own] = (kept * slopes[own] if kept else 0.0) + weight * (
                    slope * row[2 + own] + row[2 + size + own]
                )
            if drawing and (level == 0 or np.random.random() * total < weight):
                drawn = (row[0], hidden)
        share = 1 / total
        for own in range(size):
            slopes[own] *= share
        return highest + math.log(total), added(NO_TERMS, share, sums), drawn, weight * share

    return marginal


@inline
def _given_events(u: float, frailty: float, unit: tuple[float, float, float, Tail]) -> Point:
    order, load, power, tail = unit
    powered = frailty if power == 1.0 else math.exp(min(power * u, 700.0))
    value, slope, _, by_shape = log_tail(tail, u) if tail[0] > -math.inf else (0.0, 0.0, 0.0, 0.0)
    terms = (-powered, u, -load * u * powered, slope, by_shape, 0.0, 0.0)
    return order * u - load * powered + value, order - power * load * powered + slope, terms, 0.0


_marginal = over_frailty(_given_events)


@of_gaps
def over_events(frailty: Mixing, order: float, load: float, power: float, tail: Tail, drawing: int) -> Marginal:
    """What ``calls.renewal`` gives, or in its first two numbers what ``calls.renewal_draw`` does."""
    guess = 0.0 if levels(frailty) or not (order > 0.0 and load > 0.0) else math.log(order / (power * load)) / power
    unit = (order, load, power, tail)
    value, terms, drawn, worst = _marginal(frailty, unit, math.inf, guess, order * power, drawing == 1)
    if drawing:
        return math.exp(drawn[0]), worst, 0.0, 0.0, 0.0, 0.0
    return value, terms[0], terms[1], terms[2], terms[3], terms[4]
