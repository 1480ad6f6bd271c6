"""Each term of the log rate on its own, by draws."""

from functools import cached_property

import numpy as np

from bayesrepair.families.fleet import modes
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.rates import Draws
from bayesrepair.families.fleet.smooths import HARMONICS
from bayesrepair.families.fleet.terms import age_basis, blocks, vintage_basis
from bayesrepair.inference.draws import spaced

_SHARES = (np.arange(50) + 0.5) / 50


class Shapes:
    """Every array is by ages, dates, months or levels, and then by draws. Ages are in the plane's dates."""

    def __init__(self, plane: Plane, draws: Draws) -> None:
        self.plane, self.draws = plane, draws
        own = blocks(plane)
        edges = len(draws.level) + np.cumsum([0, *(block.size for block in own)])
        self._weights = {block.name: draws.points[edges[at] : edges[at + 1]] for at, block in enumerate(own)}

    def _stacked(self, *names: str) -> np.ndarray:
        return np.vstack([self.draws.points[:0], *(self._weights[name] for name in names if name in self._weights)])

    def age(self, ages: np.ndarray) -> np.ndarray:
        return age_basis(self.plane, ages).T @ self._stacked("shape", "age_bends")

    def vintage(self, dates: np.ndarray) -> np.ndarray:
        return vintage_basis(self.plane, dates).T @ self._stacked("vintage_slope", "vintage_bends")

    def season(self) -> np.ndarray:
        return HARMONICS.T @ self._weights["season_waves"]

    def calendar(self) -> tuple[np.ndarray, np.ndarray]:
        """The level, and the level with each period's own effect, both less the log's average."""
        calendar = self.draws.points[: len(self.draws.level)]
        return self.draws.level - calendar.mean(axis=0), calendar - calendar.mean(axis=0)

    def levels(self, name: str) -> np.ndarray:
        return self._weights[f"category_effect[{name}]"]

    def category(self, name: str) -> np.ndarray:
        """The effects of a category's levels, less their average."""
        return self.levels(name) - self.levels(name).mean(axis=0)

    def modes_now(self) -> np.ndarray:
        """The log of each mode's share at the log's end, at the ages of the systems that failed last."""
        plane, pieces = self.plane, self.plane.failure_pieces
        latest = pieces.installed[np.argsort(pieces.stop)[-50:]]
        dates = np.full(len(latest), plane.stop) if plane.is_dated else np.sort(pieces.stop)[spaced(len(pieces), 50)]
        return np.log(modes.shares(plane, self.draws.modes, self.draws.values, latest, dates).mean(axis=0))

    def mode_ageing(self) -> np.ndarray:
        """How far each mode's shape lies above the modes' mean."""
        own = self.draws.modes[len(self.plane.modes) :][: len(self.plane.modes)]
        return own - own.mean(axis=0)

    @cached_property
    def usual_ages(self) -> np.ndarray:
        """Fifty ages that each stand for an equal share of the time at risk."""
        known, curve = self.plane.known, self.plane.age
        assert curve is not None
        ends = np.r_[known.start - known.installed, known.stop - known.installed]
        order = np.argsort(ends)
        at_risk = np.cumsum(np.repeat([1, -1], len(known))[order])
        spent = np.r_[0.0, np.cumsum(at_risk[:-1] * np.diff(ends[order]))]
        return np.clip(np.interp(_SHARES * spent[-1], spent, ends[order]), curve.youngest, curve.oldest)

    @cached_property
    def usual_vintages(self) -> np.ndarray:
        """Fifty dates of installation that each stand for an equal share of the time at risk."""
        known = self.plane.known
        dates = self.plane.cohort_dates(self.plane.periods.holding(known.installed))
        return np.quantile(dates, _SHARES, weights=known.stop - known.start, method="inverted_cdf")
