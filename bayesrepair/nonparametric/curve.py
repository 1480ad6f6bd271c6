"""One mean function with its pointwise intervals."""

import numpy as np
import pandas as pd
from scipy import special

from bayesrepair.nonparametric.nelson_aalen import Steps, count_at_risk, earlier, is_aligned, reach, running
from bayesrepair.nonparametric.panel import Panel
from bayesrepair.nonparametric.tally import Tally

# With fewer systems the spread between them says little.
FEWEST = 5
# From here on Student's t is within 5% of the normal, and the interval is the published one.
MANY = 30


def estimate(tally: Tally) -> Steps | Panel:
    """The mean function, by the plainest method that is exact for these rows."""
    return Steps(tally) if is_aligned(tally) else Panel(tally)


class Curve:
    """The estimate for one group of systems.

    Attributes:
        robust: Whether ``se`` is from the spread between systems.
        spread: The standard error behind the interval, which allows for few systems where ``se`` does not.
        freedom: Its degrees of freedom.
    """

    def __init__(self, tally: Tally, variance: str, level: float, small_sample: bool) -> None:
        self.tally, self.steps, self._level = tally, estimate(tally), level
        self.oldest = float(tally.stretches.stop.max(initial=0))
        self.robust = variance == "robust" or (
            variance == "auto" and (tally.systems >= FEWEST or (small_sample and self._plainly_unlike()))
        )
        self.mean = np.cumsum(self.steps.rise, dtype=float)
        self.se = np.sqrt(self.steps.robust_variance() if self.robust else self.steps.poisson_variance())
        self.spread, self.freedom = self.se, np.full(len(self.se), np.inf)
        if self.robust and small_sample:
            self._allow_for_few()
        self.table = self._rows(self.steps.time, self.steps.at_risk, self.mean, self.se, self.half_width())

    def half_width(self) -> np.ndarray:
        """Half the width of a symmetric interval at each time."""
        return quantile(self._level, self.freedom) * self.spread

    def at(self, ages: np.ndarray) -> pd.DataFrame:
        """The table at any ages."""
        at_risk = count_at_risk(self.tally.stretches.start, self.tally.stretches.stop, ages)
        values = (self.read_off(column, ages) for column in (self.mean, self.se, self.half_width()))
        return self._rows(ages, at_risk, *values)

    def read_off(self, values: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """A column at any ages. It jumps at an exact time, runs straight through a step, and is NaN past the oldest."""
        place = np.searchsorted(self.steps.time, ages, side="right")
        since, until = (np.r_[edge, np.inf][place] for edge in (self.steps.since, self.steps.time))
        found, inside = np.r_[0.0, values][place], since < ages
        share = (ages[inside] - since[inside]) / (until[inside] - since[inside])
        found[inside] += share * (values[place[inside]] - found[inside])
        return np.where(ages <= self.oldest, found, np.nan)

    def _rows(
        self, time: np.ndarray, at_risk: np.ndarray, mean: np.ndarray, se: np.ndarray, half: np.ndarray
    ) -> pd.DataFrame:
        if (self.steps.rise >= 0).all():
            factor = np.exp(np.minimum(np.divide(half, mean, out=np.zeros(len(se)), where=mean > 0), 700))
            lower, upper = mean / factor, mean * factor
        else:
            # Refunds can take a cost through zero, where it has no logarithm.
            lower, upper = mean - half, mean + half
        return pd.DataFrame({"time": time, "at_risk": at_risk, "mcf": mean, "se": se, "lower": lower, "upper": upper})

    def _plainly_unlike(self) -> bool:
        """Whether three or four systems differ by more than one Poisson process would let them, at the 5% level."""
        systems = self.tally.systems
        if systems < 3 or not self.tally.size.any():
            return False
        ratio = self.steps.robust_variance()[-1] / self.steps.poisson_variance()[-1]
        return bool(special.chdtrc(systems - 1, systems * ratio) < 0.05)

    def _allow_for_few(self) -> None:
        """Correct the robust variance for its bias, and give it Satterthwaite's degrees of freedom.

        Residuals from the systems' own mean show only (Y - 1) / Y of the variance of a step. Both corrections are
        worked out as if the systems were alike (Bell and McCaffrey 2002), and are n / (n - 1) and n - 1 for n systems
        that are watched together.
        """
        steps, seen = self.steps, self.tally.stretches
        at_risk, count = np.maximum(steps.at_risk, 1), len(steps.time)
        whole = np.abs(steps.rise) / at_risk
        shown = whole * (1 - 1 / at_risk)
        # A system's part of the shown variance is `each` + `offset` during a stretch, and stays put between them.
        each, (entered, left) = running(shown / at_risk), reach(seen, (steps.since + steps.time) / 2)
        gained = each[left] - each[entered]
        brought = earlier(gained, seen.system)
        offset = brought - each[entered]

        def so_far(on_entering: np.ndarray, on_leaving: np.ndarray) -> np.ndarray:
            return np.cumsum(np.bincount(entered, on_entering, count + 1) + np.bincount(left, on_leaving, count + 1))

        present = np.ones(len(offset))
        squares = so_far(present, -present)[:-1] * each[1:] ** 2 + 2 * so_far(offset, -offset)[:-1] * each[1:]
        squares += so_far(offset**2 - brought**2, (brought + gained) ** 2 - offset**2)[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            bias, systems = np.cumsum(whole) / np.cumsum(shown), np.cumsum(shown) ** 2 / squares
        few = (systems < MANY - 0.5) | (bias > MANY / (MANY - 1.5))
        known = (self.se > 0) & np.isfinite(bias)
        # The last survivors of a fleet borrow the spread that was seen while there were more of them.
        least = max(min(self.tally.systems, FEWEST) - 1, 1)
        self.freedom = np.where(few & known, np.clip(systems - 1, least, max(self.tally.systems - 1, 1)), np.inf)
        self.spread = self.se * np.sqrt(np.where(few & known, bias, 1.0))
        if (chance := ~known & (steps.at_risk < MANY)).any():  # So few may agree by chance.
            self.spread = np.where(chance, np.sqrt(steps.poisson_variance()), self.spread)


def quantile(level: float, freedom: np.ndarray) -> np.ndarray:
    """The multiple of the standard error that gives an interval of this coverage."""
    found, few = np.full(len(freedom), special.ndtri((1 + level) / 2)), np.isfinite(freedom)
    found[few] = special.stdtrit(freedom[few], (1 + level) / 2)
    return found


def independent_difference(one: Curve, other: Curve, ages: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The standard error of the difference of two groups' curves, and the half width of Welch's interval."""
    pair = (one, other)
    variances = np.array([curve.read_off(curve.spread, ages) ** 2 for curve in pair])
    noise = (variances**2 * [curve.read_off(1 / curve.freedom, ages) for curve in pair]).sum(axis=0)
    total = variances.sum(axis=0)
    freedom = np.divide(total**2, noise, out=np.full(len(ages), np.inf), where=noise > 0)
    return np.hypot(*(curve.read_off(curve.se, ages) for curve in pair)), quantile(level, freedom) * np.sqrt(total)
