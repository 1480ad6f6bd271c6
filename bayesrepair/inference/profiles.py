"""Profiles of a likelihood, and the intervals that they give."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, expit, logit

from bayesrepair.inference.mode_search import Mode, ascend
from bayesrepair.inference.target import Target, search_range
from bayesrepair.inference.values import users_priors

_FARTHEST = 14.0  # in the log or the logit of a parameter: a profile that is still high out there is open

type Values = dict[str, np.ndarray]


class Profiler:
    """Profiles of one target, whose local maxima are ``modes``."""

    def __init__(self, target: Target, modes: list[Mode]) -> None:
        self.target, self.modes = target, modes
        self.keys = [parameter.key for parameter in target.free]

    def _tops(self, within: float) -> dict[str, np.ndarray]:
        near = [mode.point for mode in self.modes if mode.height >= self.modes[0].height - within]
        if not self.target.held.any():
            return self.target.values(np.array(near[:8]))
        # No climb moves a parameter along which the likelihood jumps, so the starts must cover its range.
        near.sort(key=lambda point: point[self.target.held][0])
        return self.target.values(np.array([*near[:: len(near) // 32 + 1], near[-1], self.modes[0].point]))

    def _best(
        self, fixed: Mapping[str, float], near: Mapping[str, np.ndarray], thorough: bool = False
    ) -> tuple[float, dict[str, np.ndarray]]:
        """The drop from the maximum with some parameters held, and the values there."""
        target = Target(self.target.binding, posterior=False, fixed=fixed)
        starts = [np.empty((1, 0))]
        if target.size:
            known = {key: np.r_[near[key], tops] for key, tops in self._tops(8.0).items()}
            # The others as they were, and as they are when they move with the held ones along the reparameterisation's
            # ridge.
            kept = [column for column, key in enumerate(self.keys) if key not in fixed]
            starts = [target.points(known), np.clip(self.target.points(known)[:, kept], target.lower, target.upper)]
            if thorough:
                starts.append(target.starts(target.binding.hints.starts))
        points, heights = ascend(target, np.unique(np.vstack(starts), axis=0))
        found = target.values(points[[heights.argmax()]]) | {key: np.array([value]) for key, value in fixed.items()}
        return self.modes[0].height - float(heights.max()), found

    def _range(self, key: str) -> tuple[float, float]:
        parameter = self.target.free[self.keys.index(key)]
        return search_range(parameter, users_priors(self.target.binding).get(key))

    def _moved(self, key: str, value: float, step: float) -> float:
        """A value moved by a step in a coordinate that makes its range endless."""
        low, high = self._range(key)
        first, third = self.target.guides[self.keys.index(key)].quantile([0.16, 0.84])
        if math.isfinite(low) and math.isfinite(high):
            return low + (high - low) * expit(logit(np.clip((value - low) / (high - low), 1e-4, 1 - 1e-4)) + step)
        if math.isfinite(low):
            return low + max(value - low, 1e-4 * (first - low) if step > 0 else 0.0) * math.exp(step)
        if math.isfinite(high):
            return high - max(high - value, 1e-4 * (high - third) if step < 0 else 0.0) * math.exp(-step)
        return value + (third - first) / 2 * math.sinh(step)

    def _end(self, key: str, sign: int, allowed: float) -> float:
        tops = self._tops(allowed)
        near = {name: each[[np.argmax(sign * tops[key])]] for name, each in tops.items()}
        origin = inside = float(near[key][0])
        # A scale at covariates of zero can be uncertain by many powers of ten.
        is_far = any(
            reparameterisation.scale == key and reparameterisation.means
            for reparameterisation in self.target.binding.hints.reparameterisations
        )
        step = 0.05
        while step < (300.0 if is_far else 2 * _FARTHEST):
            outside = self._moved(key, origin, sign * step)
            step *= 1.8
            if sign * (outside - inside) <= 0:
                continue
            drop, found = self._best({key: outside}, near)
            if drop > allowed:
                drop, found = self._best({key: outside}, near, thorough=True)
            if drop <= allowed:
                inside, near = outside, found
                continue
            inside, near, is_end = self._crossing(key, (inside, outside), drop, near, found, allowed)
            if is_end:
                return inside
        return self._range(key)[sign > 0]

    def _crossing(
        self, key: str, ends: tuple[float, float], drop: float, near: Values, far: Values, allowed: float
    ) -> tuple[float, Values, bool]:
        """Where the profile crosses ``allowed`` between a value inside and one outside, whose drop is given.

        Each climb starts from the last point inside, so that a narrow ridge is followed. A profile is continuous: if
        it only seems to cross, by a jump, then the climb had lost the ridge, and the last item is False.
        """
        forth, back = (math.log, math.exp) if min(ends) > 0 else (float, float)
        inside, outside = map(forth, ends)
        drops = {outside: drop}

        def excess(place: float) -> float:
            nonlocal near
            if place not in drops:
                starts = {name: np.r_[near[name], far[name]] for name in near}
                drops[place], found = self._best({key: back(place)}, starts)
                near = found if drops[place] <= allowed else near
                if place == inside:
                    drops[place] = min(drops[place], allowed)
            return math.sqrt(min(max(drops[place], 0.0), 1e6)) - math.sqrt(allowed)

        root = brentq(excess, inside, outside, xtol=1e-7 * abs(outside - inside))
        # A jump to a likelihood of zero is a true wall.
        beyond = min((place for place in drops if drops[place] > allowed), key=lambda place: abs(place - root))
        is_wall = math.isinf(drops[beyond]) or bool(self.target.held.any())
        return back(root), near, is_wall or abs(excess(root)) < 0.01

    def interval(self, key: str, level: float) -> tuple[float, float]:
        allowed = float(chdtri(1, 1 - level)) / 2
        # Along a runaway the likelihood overflows in the end, which must not be taken for a bound.
        open_side = self._side(key) if key in self.runaways() else 0
        low, high = (self._range(key)[s > 0] if s == open_side else self._end(key, s, allowed) for s in (-1, 1))
        return low, high

    def _side(self, key: str) -> int:
        """1 if the maximum lies above the middle of the default prior, and otherwise -1."""
        return 1 if self.target.guides[self.keys.index(key)].cdf(self._tops(0.0)[key][0]) > 0.5 else -1

    def runaways(self) -> list[str]:
        """The parameters whose maximum lies at an open end of their range, or on a ridge that runs there."""
        tops, found = self._tops(0.0), []
        for parameter, guide in zip(self.target.free, self.target.guides, strict=True):
            value = float(tops[parameter.key][0])
            if not parameter.closed and not 1e-4 < guide.cdf(value) < 1 - 1e-4:
                further = self._moved(parameter.key, value, self._side(parameter.key))
                if self._best({parameter.key: further}, tops)[0] < 1e-3:
                    found.append(parameter.key)
        return found

    def unbounded(self) -> list[str]:
        """The runaways along which the likelihood does not level off, but was still rising where the search ended."""
        tops, found = self._tops(0.0), []
        for key in self.runaways():
            nearer = {key: self._moved(key, float(tops[key][0]), -1.0)}
            if self._side(key) > 0 and 0.25 < self._best(nearer, tops)[0] < math.inf:
                found.append(key)
        return found

    def grid(self, key: str, size: int) -> np.ndarray:
        """Values across the 99.5% interval. An open end is cut where the default prior ends."""
        low, high = self.interval(key, 0.995)
        position = self.keys.index(key)
        parameter, guide = self.target.free[position], self.target.guides[position]
        best = float(self._tops(0.0)[key][0])
        if math.isinf(low) or (low == parameter.lower and not parameter.closed):
            low = min(float(guide.quantile(0.001)), self._moved(key, best, -1.0))
        if math.isinf(high) or (high == parameter.upper and not parameter.closed):
            high = max(float(guide.quantile(0.999)), self._moved(key, best, 1.0))
        return np.geomspace(low, high, size) if 0 < 10 * low < high else np.linspace(low, high, size)

    def drops(self, axes: Mapping[str, np.ndarray]) -> np.ndarray:
        """The drop from the maximum at each point of a grid."""
        inner = {}
        for key, values in axes.items():
            low, high = self._range(key)
            if not ((values >= low) & (values <= high)).all():
                raise ValueError(f"The grid of {key} must lie between {low:g} and {high:g}.")
            # On a bound itself the gradient need not exist.
            margin = 1e-10 * np.ptp(values)
            inner[key] = np.clip(values, low + margin, high - margin)
        drops = np.empty([len(values) for values in axes.values()])
        near = self._tops(0.0)
        for index in np.ndindex(drops.shape):
            fixed = {key: float(values[i]) for (key, values), i in zip(inner.items(), index, strict=True)}
            drops[index], near = self._best(fixed, near, thorough=len(axes) == 1 or index[-1] == 0)
        return drops
