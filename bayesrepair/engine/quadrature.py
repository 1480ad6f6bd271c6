"""The log of an integral over the real line, with its derivatives, for a peak of any width.

An integrand is a compiled function ``f(v, context)``. It gives the log of its value, the slope of that by v, its
derivatives by the parameters (``Terms``), and any one hidden quantity that it drew on the way.

The rule is the trapezoid's, centred on the peak and stretched by sinh in the tails, and its step is halved until it
has converged. Its sum then hardly depends on where the grid lies. So a node of a grid that was shifted at random,
picked by its weight, is a draw from the integrand, and one routine serves the likelihood and the predictions.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrepair.engine.jit import inline, inner

type Terms = tuple[float, float, float, float, float, float, float]
type Point = tuple[float, float, Terms, float]

NO_TERMS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_STEP, _STRETCH = 0.6, 4.0  # in widths of the peak
_AGREEMENT = 2e-4  # between a grid and its half. The finer one's error is about the square of it
_NEGLIGIBLE = 1e-10
_MOST_HALVINGS, _REACH = 10, 80.0


@inline
def added(total: Terms, weight: float, terms: Terms) -> Terms:
    return (
        total[0] + weight * terms[0],
        total[1] + weight * terms[1],
        total[2] + weight * terms[2],
        total[3] + weight * terms[3],
        total[4] + weight * terms[4],
        total[5] + weight * terms[5],
        total[6] + weight * terms[6],
    )


@inner
def log_sigmoid(v: float) -> float:
    return min(v, 0.0) - math.log1p(math.exp(-abs(v)))


def integrator(integrand: Callable[[float, Any], Point]) -> Callable[[Any, float, float, bool], Point]:
    """``integrate(context, start, width, drawing)``, from a guess at where the peak is and how wide.

    It gives the log of the integral, a drawn v, the derivatives, and the hidden quantity at that v.
    """

    @inner
    def find_peak(context: Any, v: float, width: float) -> tuple[float, float, float]:
        low, high, rising, falling, before, stride = -math.inf, math.inf, 0.0, 0.0, math.inf, 0.0
        best, top = v, -math.inf
        for _ in range(100):
            value, slope, _terms, _hidden = integrand(v, context)
            if not (value > -math.inf and abs(slope) < math.inf):
                if top == -math.inf:
                    break
                slope = 1e300 if v < best else -1e300
            elif value > top:
                best, top = v, value
            if slope > 0.0:
                low, rising = v, slope
            else:
                high, falling = v, slope
            span = high - low
            if span == math.inf:
                stride = 2.0 * stride + min(abs(slope) * width * width, 2.0) + 0.7 * width
                v += stride if slope > 0.0 else -stride
                continue
            middle, width = low + span * (rising / (rising - falling)), math.sqrt(span / (rising - falling))
            if span <= 3.0 * width:
                return middle, min(width, 1.0), top
            # Past the secant's root, so that the far end of the bracket moves in too.
            v = middle + (0.7 * width if high - middle > middle - low else -0.7 * width)
            if span > 0.6 * before or not low < v < high:
                v = low + span / 2
            before = span
        return best, min(width, 1.0), top

    @inner
    def integrate(context: Any, start: float, width: float, drawing: bool) -> Point:
        centre, width, top = find_peak(context, start, width)
        if top == -math.inf:
            return top, centre, NO_TERMS, 0.0
        step, shift = _STEP, _STEP * np.random.random() if drawing else 0.0
        total, tilt, sums, drawn, hidden = 0.0, 0.0, NO_TERMS, centre, 0.0
        for halvings in range(_MOST_HALVINGS):
            # The sum and that of the slopes, with alternating signs: the two phases of the coarser grid's error.
            swing, twist = total, tilt
            for side in (1, -1):
                node = side if halvings or side < 0 else 0
                while abs(node * step) < _REACH:
                    grown = math.exp((shift + node * step) / _STRETCH)
                    sinh, cosh = (grown - 1 / grown) / 2, (grown + 1 / grown) / 2
                    v = centre + width * _STRETCH * sinh
                    value, slope, terms, found = integrand(v, context)
                    weight = cosh * math.exp(value - top)
                    if not weight > _NEGLIGIBLE:
                        if not slope * side > 0.0:
                            break
                    else:
                        leaning = weight * (slope * width * cosh + sinh / (cosh * _STRETCH))
                        sign = -1.0 if node % 2 else 1.0
                        total, tilt, sums = total + weight, tilt + leaning, added(sums, weight, terms)
                        swing, twist = swing + sign * weight, twist + sign * leaning
                        if drawing and np.random.random() * total < weight:
                            drawn, hidden = v, found
                    node += 2 * side if halvings else side
            if not math.hypot(swing, twist * step / math.pi) > _AGREEMENT * total or halvings == _MOST_HALVINGS - 1:
                break
            step /= 2
        return top + math.log(total * step * width), drawn, added(NO_TERMS, 1 / total, sums), hidden

    return integrate
