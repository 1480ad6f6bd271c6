"""A rate of no set form:  λ(t) = Σ rate_j B_j(t),  with B-splines from age 0 to the oldest age T.

Past T the log knows nothing. There the rate is  λ(T) (t / T)^beyond,  and the prior of ``beyond`` is centred on 0: the
last rate is carried on, within a band that widens.

``own`` holds the rates, ``beyond`` and ``roughness``. ``knots`` holds the number of pieces, their edges and each
spline's area. Then come, for each piece and each spline that is not 0 there, five coefficients of its integral in the
age since the edge.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.components.prior import Prior
from bayesrepair.components.trends.base import Draws, Sentences, Trend
from bayesrepair.components.trends.calls import Curve, at_one_age, log_mean_growth, over_ages
from bayesrepair.components.trends.knots import checked_edges, default_edges
from bayesrepair.components.trends.outline import Outline
from bayesrepair.data.labels import listing
from bayesrepair.engine.jit import inline
from bayesrepair.engine.linking import numbers
from bayesrepair.engine.vector import log_in_place
from bayesrepair.errors import DataError


@inline
def _located(own: np.ndarray, knots: np.ndarray, age: float) -> tuple[int, int, float, Any]:
    """The piece that holds an age, the number of splines there, the age since its edge, and their coefficients."""
    pieces, piece = int(knots[0]), 0
    for edge in range(2, pieces + 1):
        piece += knots[edge] <= age
    order = own.size - 1 - pieces
    return piece, order, age - knots[1 + piece], numbers(knots, pieces + own.size + 5 * order * piece)


@over_ages
def cumulative(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    size, pieces = own.size - 2, int(knots[0])
    oldest, areas = knots[1 + pieces], numbers(knots, 2 + pieces)
    for row in range(size + 2):
        area, ends, slopes = areas[row] if row < size else 0.0, knots[1 + min(row + 1, pieces)], found[1 + row]
        for i in range(ages.size):
            slopes[i] = area if ages[i] >= ends else 0.0
    for i in range(ages.size):
        if ages[i] > oldest:
            further = math.log(ages[i] / oldest)
            growth, slope = log_mean_growth((own[size] + 1) * further)
            more = oldest * further * math.exp(growth)
            found[size, i], found[size + 1, i] = areas[size - 1] + more, own[size - 1] * more * further * slope
            continue
        piece, order, x, c = _located(own, knots, ages[i])
        for spline in range(order):
            at = 5 * spline
            found[1 + piece + spline, i] = c[at] + x * (c[at + 1] + x * (c[at + 2] + x * (c[at + 3] + x * c[at + 4])))
    total = found[0]
    for row in range(size):
        rate, slopes = own[row], found[1 + row]
        for i in range(ages.size):
            total[i] = rate * slopes[i] + (total[i] if row else 0.0)
    return 0


@over_ages
def log_rate(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    size, oldest = own.size - 2, knots[1 + int(knots[0])]
    for row in range(1, size + 3):
        slopes = found[row]
        for i in range(ages.size):
            slopes[i] = 0.0
    for i in range(ages.size):
        if ages[i] > oldest:
            found[0, i], found[size, i] = own[size - 1] * (ages[i] / oldest) ** own[size], 1 / own[size - 1]
            found[size + 1, i], found[size + 3, i] = math.log(ages[i] / oldest), own[size] / ages[i]
            continue
        (piece, order, x, c), rate, by_age = _located(own, knots, ages[i]), 0.0, 0.0
        for spline in range(order):
            at, weight = 5 * spline, own[piece + spline]
            height = max(c[at + 1] + x * (2 * c[at + 2] + x * (3 * c[at + 3] + x * 4 * c[at + 4])), 0.0)
            found[1 + piece + spline, i], rate = height, rate + weight * height
            by_age += weight * (2 * c[at + 2] + x * (6 * c[at + 3] + x * 12 * c[at + 4]))
        inverse = 1 / rate
        found[0, i], found[size + 3, i] = rate, by_age * inverse
        for spline in range(order):
            found[1 + piece + spline, i] *= inverse
    log_in_place(found[0, : ages.size])
    return 0


@over_ages
def turn(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    """The next edge or, before it, a root of the rate's slope  a x² + b x + c."""
    for i in range(ages.size):
        (piece, order, _, terms), a, b, c = _located(own, knots, ages[i]), 0.0, 0.0, 0.0
        for spline in range(order):
            at, weight = 5 * spline, own[piece + spline]
            a, b, c = a + 12 * weight * terms[at + 4], b + 6 * weight * terms[at + 3], c + 2 * weight * terms[at + 2]
        found[0, i] = knots[2 + piece] if knots[2 + piece] > ages[i] else math.inf
        if b * b > 4 * a * c and found[0, i] < math.inf:
            q = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
            for root in (knots[1 + piece] + q / a, knots[1 + piece] + c / q):
                if ages[i] < root < found[0, i]:
                    found[0, i] = root
    return 0


@at_one_age
def closed(trend: Curve, x: float, inverse: int) -> float:
    own, knots, size = trend.own, trend.knots, trend.size - 2
    pieces, areas, done = int(knots[0]), numbers(knots, 2 + int(knots[0])), 0.0
    order = size + 1 - pieces
    for piece in range(pieces):
        edge, length, terms = (
            knots[1 + piece],
            knots[2 + piece] - knots[1 + piece],
            numbers(areas, size + 5 * order * piece),
        )
        a, b, c, d, e, done = done, 0.0, 0.0, 0.0, 0.0, done + own[piece] * areas[piece]
        if not (inverse or x <= edge + length):
            continue
        for spline in range(order):
            at, weight = 5 * spline, own[piece + spline]
            a, b, c = a + weight * terms[at], b + weight * terms[at + 1], c + weight * terms[at + 2]
            d, e = d + weight * terms[at + 3], e + weight * terms[at + 4]
        t = length if inverse else x - edge
        reached = a + t * (b + t * (c + t * (d + t * e)))
        if not inverse or x <= reached:
            return edge + _root((a - x, b, c, d, e), length, (x - a) / (reached - a)) if inverse else reached
    for spline in range(pieces, size):
        done += own[spline] * areas[spline]
    oldest, power = knots[1 + pieces], own[size] + 1
    if not inverse:
        further = math.log(x / oldest)
        return done + own[size - 1] * oldest * further * math.exp(log_mean_growth(power * further)[0])
    more = (x - done) / (own[size - 1] * oldest)
    return oldest * math.exp(math.log1p(power * more) / power if power else more) if power * more > -1.0 else math.inf


@inline
def _root(c: tuple[float, float, float, float, float], length: float, share: float) -> float:
    """Of a quartic that rises from 0 to ``length``: Newton's method within a bracket, from a share of the way."""
    low, high, t = 0.0, length, length * share if share > 0.0 else 0.0
    for _ in range(100):
        excess = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * c[4])))
        step = excess / (c[1] + t * (2 * c[2] + t * (3 * c[3] + t * 4 * c[4])))
        if not abs(step) > 1e-10 * t:
            break
        low, high = (low, t) if excess > 0.0 else (t, high)
        t = t - step if low < t - step < high else (low + high) / 2
    return t


@lru_cache(maxsize=64)
def _table(edges: tuple[float, ...], degree: int) -> np.ndarray:
    from scipy.interpolate import BSpline  # slow to import, and wanted by few models

    pieces = len(edges) - 1
    integral = BSpline(np.pad(edges, degree, "edge"), np.eye(pieces + degree), degree).antiderivative()
    terms = np.zeros((pieces, pieces + degree, 5))
    for power in range(degree + 2):
        terms[..., power] = integral(edges[:-1], power) / math.factorial(power)
    active = [terms[piece, piece : piece + degree + 1].ravel() for piece in range(pieces)]
    return np.concatenate([[pieces], edges, integral(edges[-1]), *active])


class FreeCurve(Trend):
    """The labels of ``rate`` hold the knots, so that a fit, or its parameters, keep their meaning on any log."""

    names, compiled, takes_knots = ("rate", "beyond", "roughness"), (cumulative, log_rate, turn, closed), True
    degree: ClassVar[int]
    meaning: ClassVar[str]

    @abstractmethod
    def label(self, position: int, support: str) -> str: ...

    def _labels(self, edges: np.ndarray) -> list[str]:
        padded, width = np.pad(edges, self.degree, "edge"), self.degree + 1
        return [self.label(j, f"{padded[j]:.12g} to {padded[j + width]:.12g}") for j in range(len(padded) - width)]

    @cached_property
    def edges(self) -> np.ndarray:
        given, knots = self.ages.labels, self.ages.knots
        if given is None:
            seen = self.ages.seen()
            return default_edges(seen, self.degree) if knots is None else checked_edges(seen, knots)
        try:
            edges = np.unique([float(age) for label in given for age in label.split(": ")[-1].split(" to ")])
        except ValueError:
            edges = np.empty(0)
        agrees = knots is None or (len(knots) == len(edges) - 2 and np.allclose(knots, edges[1:-1], 1e-11, 0))
        if agrees and len(edges) > 1 and edges[0] == 0 and edges[-1] < math.inf and {*self._labels(edges)} == {*given}:
            return edges
        inner = knots or (100.0,)
        example = self._labels(np.r_[0, inner, self.ages.oldest if self.ages.oldest > inner[-1] else 2 * inner[-1]])
        raise DataError(
            f"The labels of rate must say where the knots and the oldest age are{', as knots= has them' * bool(knots)}"
            f", and {listing(given)} do not. Write them as mle().params does, such as {listing(map(repr, example), 8)}."
        )

    @cached_property
    def knots(self) -> np.ndarray:  # type: ignore[override]
        return _table(tuple(self.edges), self.degree)

    @property
    def span(self) -> tuple[float, float]:
        return min(super().span[0], float(self.edges[1])), float(self.edges[-1])

    def parameters(self) -> list[Parameter]:
        level, labels = self.scale(self.meaning), self._labels(self.edges)
        level = replace(level, name="rate", dim="ages", needs=level.needs.replace("scale", "rate"))
        if level.default:
            level = replace(level, default=Prior("LogNormal", mu=-level.default.arguments["mu"], sigma=2))
        step = Prior("LogNormal", mu=0, sigma=1)
        beyond = "the power of age by which the rate goes on past the oldest age, where the log cannot tell"
        roughness = "the typical change in the log of the rate from one label to the next"
        return [
            *(replace(level, slot=j, label=own, default=step if j else level.default) for j, own in enumerate(labels)),
            Parameter("beyond", len(labels), beyond, Prior("Normal", mu=0, sigma=1), -math.inf, idle=0.0),
            Parameter("roughness", len(labels) + 1, roughness, Prior("LogNormal", mu=-0.9, sigma=0.9), idle=1.0),
        ]

    def reparameterisations(self, usual: Reparameterisation, on_age: bool) -> list[Reparameterisation]:
        """Each rate but the first has its default prior on its step from the one before."""
        keys, means = [each.key for each in self.parameters()[:-2]], {key: -each for key, each in usual.means.items()}
        failures = np.diff(self.ages.seen().failures_before(np.r_[self.edges[:-1], math.inf]))
        # About how many failures tell of each rate, and so how precisely a step is known.
        told = np.convolve(failures, np.ones(self.degree + 1) / (self.degree + 1) ** 2) + 0.3
        first = Reparameterisation(keys[0], usual.count, usual.age, usual.events, means=means)
        where = "as the ratio to the rate before, raised to the power 1 / roughness"
        later = (
            replace(first, scale=key, previous=keys[j], precision=1 / (1 / told[j] + 1 / told[j + 1]), where=where)
            for j, key in enumerate(keys[1:])
        )
        return [first, *later]

    def constant(self, scale: float) -> dict[str, float]:
        return {each.key: 1 / scale for each in self.parameters()[:-2]}

    def findings(self, draws: Draws, words: Sentences) -> list[str]:
        outline = Outline(self, draws)
        return outline.bathtub() if outline.is_bathtub else outline.hump() or outline.overall(words)
