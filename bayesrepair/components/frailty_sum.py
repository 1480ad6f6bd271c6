"""Any frailty summed out of a likelihood that is costly and gives no derivatives.

A continuous frailty takes the trapezoid rule in u = log a, about the mode of a likelihood that resembles the true one:

    order u - load exp(power u)

The nodes spread out to the left, where the tail may be very long. They move smoothly with ``theta``, and so does the
sum, which is good to about one part in 10,000.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrepair.components.frailties.calls import Mixing, density, levels
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.linking import numbers, stack

#: The order, the load and the power of the formula above, and the precision of the sharpest single term.
type Likeness = tuple[float, float, float, float]

_FOLD, _EVEN = 2.0, 4.0  # nodes in which the spacing grows e-fold, and the node left of the mode where it has doubled
_MOST = 100  # nodes on either side
_DROP = 11.0  # the fall of the log of a term beyond which nothing is left
_LOWEST = -20.0  # below this u the likelihood is taken to go as a^order


@inner
def peak(frailty: Mixing, likeness: Likeness) -> tuple[float, float]:
    """About the posterior's mode of u, and its precision there. The frailty is continuous, and prepared."""
    order, load, power, _ = likeness
    k, u, bend = frailty.room[0], 0.0, 0.0
    for _ in range(4):
        own, loaded = k * math.exp(u), power * load * math.exp(power * u)
        bend = own + power * loaded
        u += math.log((k + order) / (own + loaded)) * (own + loaded) / bend
    return u, bend


@inline
def _place(node: float) -> tuple[float, float]:
    """A node's distance from the mode, and the spacing there, in steps."""
    stretch = math.exp(-(node + _EVEN) / _FOLD)
    return node - _FOLD * stretch, 1.0 + stretch


@inner
def _drawn_node(terms: Any, low: int, high: int, top: float) -> float:
    """A place between two nodes, from the density whose log is straight from each to the next."""
    total, chosen = 0.0, low
    for node in range(low, high):
        rise = abs(terms[node + 1] - terms[node]) + 1e-9
        mass = math.exp(max(terms[node], terms[node + 1]) - top) * -math.expm1(-rise) / rise
        if mass > 0.0:
            total += mass
            chosen = node if np.random.random() * total < mass else chosen
    rise = terms[chosen + 1] - terms[chosen]
    slope = min(abs(rise), 50.0) + 1e-9
    part = -math.log1p(np.random.random() * math.expm1(-slope)) / slope
    return chosen + (1 - part if rise > 0.0 else part)


def summed(given: Callable[[float, Any], float]) -> Callable[..., tuple[float, float, float]]:
    """``marginal(frailty, unit, likeness, drawing)``, from the log-likelihood ``given(log a, unit)``.

    That gives the log of the sum and, if ``drawing``, a log frailty from its posterior and the worst level's chance.
    """

    @inner
    def marginal(frailty: Mixing, unit: Any, likeness: Likeness, drawing: bool) -> tuple[float, float, float]:
        count = levels(frailty) if frailty.size else 1
        top, total, drawn, share = -math.inf, 0.0, 0.0, 0.0
        for level in range(count):
            row = numbers(frailty.room, level * (2 + 2 * frailty.size))
            u, term = (row[0], row[1]) if frailty.size else (0.0, 0.0)
            term, share = term + given(max(u, _LOWEST), unit) + likeness[0] * min(u - _LOWEST, 0.0), 0.0
            if term > -math.inf:
                total, top = total * math.exp(min(top - term, 0.0)) + math.exp(min(term - top, 0.0)), max(top, term)
                share = math.exp(term - top) / total
                drawn = u if drawing and np.random.random() < share else drawn
        if count:
            return top + math.log(total), drawn, share if frailty.size else 0.0

        mode, bend = peak(frailty, likeness)
        step, terms, low, high = 1 / math.sqrt(bend / 1.5 + likeness[3] / 0.9), numbers(stack(), _MOST), 0, 0
        for way in range(1, -2, -2):
            for node in range(min(way, 0), way * _MOST, way):
                distance, spacing = _place(float(node))
                u = mode + step * distance
                term = given(max(u, _LOWEST), unit) + likeness[0] * min(u - _LOWEST, 0.0)
                term += density(frailty, u, 0, math.nan)[0] + math.log(spacing)
                terms[node], low, high = term if term > -math.inf else -math.inf, min(low, node), max(high, node)
                if not term > top - _DROP:
                    break
                total, top = total * math.exp(min(top - term, 0.0)) + math.exp(min(term - top, 0.0)), max(top, term)
        if drawing and total > 0.0:
            drawn = mode + step * _place(_drawn_node(terms, low, high, top))[0]
        return top + math.log(step * total), drawn, 0.0

    return marginal
