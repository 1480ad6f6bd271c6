"""The PM policies whose cost needs no simulation."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator, make_interp_spline
from scipy.special import expit

from bayesrepair.components.pm_rule import MeanAt
from bayesrepair.data.history import CAUGHT, FAILURE
from bayesrepair.decisions.pm.setting import Costing, Setting, cycles

_FAR = 1e12  # typical ages, which stand for an unlimited horizon
_HUGE = 1e250  # stands for an overflow, so that differences stay numbers


def _ages(youngest: float, oldest: float, per_decade: float) -> np.ndarray:
    """Ages in equal ratios, and three times as dense in the last two decades, where a hazard has its corners."""
    middle = max(oldest / 100, youngest)
    early = np.geomspace(youngest, middle, int(per_decade * math.log10(middle / youngest)), endpoint=False)
    return np.r_[early, np.geomspace(middle, oldest, 2 + int(3 * per_decade * math.log10(oldest / middle)))]


def tabulated(setting: Setting, mean: MeanAt) -> MeanAt:
    """A costly mean function of ages that all rows share, from one table up to the horizon."""
    youngest = 1e-3 * min(setting.horizon, setting.typical)
    ages = _ages(youngest, setting.horizon, 40)
    means, rates = mean(setting.thetas, setting.effects, np.tile(ages, (len(setting.thetas), 1)))
    means = np.clip(means, 1 / _HUGE, _HUGE)
    slopes = np.fmin(np.fmin(rates, _HUGE) * ages / means, 1e3)
    curve = CubicHermiteSpline(np.log(ages), np.log(means), slopes, axis=1)
    # The curve's own slope would overshoot where the rate jumps.
    slope = make_interp_spline(np.log(ages), slopes, k=1, axis=1)

    def looked_up(thetas: np.ndarray, effects: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Below the table the mean goes on as a power of the age.
        safe = np.where(wanted[0] > 0, wanted[0], youngest)
        inside = np.log(np.maximum(safe, youngest))
        powers = slope(inside)
        found = np.exp(curve(inside) + powers * (np.log(safe) - inside))
        return np.where(wanted > 0, found, 0.0), found * powers / safe

    return looked_up


class MinimalRepair(Costing):
    """PM every T leaves the share δ of the age, and failures leave the age as it is.

    The age settles between δ T / (1 - δ) and T / (1 - δ), and the failures of one interval are the rise of the mean
    function between the two (Kijima's second model). Without ``kept`` PM is replacement (Barlow and Hunter, 1960), for
    which any mean function serves, whatever the repairs do.
    """

    def __init__(self, setting: Setting, mean: MeanAt, kept: np.ndarray | None, *, long_run: bool) -> None:
        self.setting, self.long_run, self._mean = setting, long_run, mean
        self._renews = kept is None
        self._kept = (np.zeros(len(setting.thetas)) if kept is None else kept)[:, None]
        self.longest = setting.horizon if math.isfinite(setting.horizon) else _FAR * setting.typical
        self.shortest = self.longest * (1e-9 if math.isfinite(setting.horizon) else _FAR**-2)
        self._highest: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    def _at(self, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ages = np.array(np.broadcast_to(ages, (len(self._kept), ages.shape[-1])), order="C")
        mean, rate = self._mean(self.setting.thetas, self.setting.effects, ages)
        return np.fmin(mean, _HUGE), np.where(np.isnan(rate), math.inf, rate)

    def _after(self, interval: float, counts: np.ndarray) -> np.ndarray:
        """The age just after so many PM, which may be infinitely many."""
        kept = self._kept
        with np.errstate(all="ignore"):
            ages = interval * np.where(kept == 1, counts, kept * (1 - kept**counts) / (1 - kept))
        return np.minimum(ages, _HUGE)

    def _failures(self, starts: np.ndarray, lengths: np.ndarray | float) -> np.ndarray:
        later = self._at(starts + lengths)[0]
        return later if self._renews else np.where(later < _HUGE, later - self._at(starts)[0], _HUGE)

    def _rates(self, failures: np.ndarray, actions: float, time: float) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(self.setting.averaged(failures), actions)) / time

    def rates(self, interval: float) -> np.ndarray:
        if not self.long_run:
            return self.within(interval)
        return self._rates(self._failures(self._after(interval, np.array([math.inf])), interval)[:, 0], 1, interval)

    def within(self, interval: float) -> np.ndarray:
        horizon = self.setting.horizon
        if math.isinf(horizon):
            return self.rates(interval) if math.isfinite(interval) else self._rates(self._last_rate(), 0, 1)
        count, rest = cycles(horizon, interval)
        failures = self._failures(self._after(min(interval, horizon), np.array([count])), rest)[:, 0]
        if count and self._renews:
            failures += count * self._failures(np.zeros(1), interval)[:, 0]
        elif count:
            # Late intervals differ little from their neighbours, so a few stand for them all.
            some = np.unique(np.r_[0, np.geomspace(1, count, 160).round() - 1, np.arange(min(count, 32))])
            each = self._failures(self._after(interval, some), interval)
            failures += np.trapezoid(each, some) + (each[:, 0] + each[:, -1]) / 2
        return self._rates(failures, count, horizon)

    def _last_rate(self) -> np.ndarray:
        """The limit of the intensity without PM."""
        early, late = self._at(np.array([self.longest, 1e100 * self.longest]))[1].T
        return np.where(late > early * (1 + 1e-9), math.inf, late)

    def _highest_until(self, ages: np.ndarray, burn_in: float) -> np.ndarray:
        """By row, the highest intensity from ``burn_in`` to that row's age. It may be at any age between."""
        if burn_in not in self._highest:
            grid = _ages(burn_in, self.longest, 1000 if len(self._kept) < 100 else 40)
            self._highest = {burn_in: (grid, np.maximum.accumulate(self._at(grid)[1], axis=1))}
        grid, highest = self._highest[burn_in]
        place = np.searchsorted(grid, ages, side="right") - 1
        before = np.where(place >= 0, highest[np.arange(len(ages)), place], 0.0)
        return np.maximum(before, self._at(ages[:, None])[1][:, 0])

    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        horizon = self.setting.horizon
        if interval >= self.longest:
            oldest = np.full_like(self._kept, horizon if math.isfinite(horizon) else 1e100 * self.longest)
        elif self.long_run:
            oldest = self._after(interval, np.array([math.inf])) + interval
        else:
            count, rest = cycles(horizon, interval)
            oldest = self._after(interval, np.array([max(count - 1, 0), count])) + np.array([interval, rest])
        return self.setting.averaged(self._highest_until(oldest.max(axis=1), burn_in))

    @property
    def settles_slowly(self) -> bool:
        """Whether a new system reaches these long-run rates only after a part of a finite horizon."""
        return self.long_run and math.isfinite(self.setting.horizon) and bool(self._kept.any())

    def beyond_horizon(self, interval: float) -> bool:
        """Whether the settled cost rests, for over a tenth, on draws in which the age settles past the horizon."""
        starts = self._after(interval, np.array([math.inf]))
        failures = self._failures(starts, interval)[:, 0]
        beyond = starts[:, 0] + interval > self.setting.horizon * (1 + 1e-9)
        return bool((self._kept >= 1).any() or failures[beyond].sum() > 0.1 * failures.sum())


class LastingWear(Costing):
    """PM every T undoes a part of the wear. Each interval has its own failures, which ``after_pm`` gives."""

    long_run = False

    def __init__(self, setting: Setting, after_pm: Callable[..., tuple[np.ndarray, np.ndarray]]) -> None:
        self.setting, self._after_pm = setting, after_pm
        self.longest, self.shortest = setting.horizon, 1e-6 * setting.horizon

    def _at(self, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.fmin(self._after_pm(self.setting.thetas, self.setting.effects, starts, times), _HUGE)

    def rates(self, interval: float) -> np.ndarray:
        count, rest = cycles(self.longest, interval)
        failures = self._at(np.array([self.longest - rest]), np.array([rest]))[0, :, 0]
        if count:
            some = np.unique(np.r_[np.geomspace(1, count, 24) - 1, np.linspace(0, count - 1, 24)].round())
            each = self._at(some * interval, np.array([interval]))[0]
            failures += np.trapezoid(each, some) + (each[:, 0] + each[:, -1]) / 2
        return np.column_stack(np.broadcast_arrays(self.setting.averaged(failures), count)) / self.longest

    within = rates

    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        (count, rest), length = cycles(self.longest, interval), min(interval, self.longest)
        times = np.geomspace(min(burn_in, length), length, 12)
        starts = np.r_[np.repeat([0.0, max(count - 1, 0) * length], len(times)), self.longest - rest]
        return self.setting.averaged(self._at(starts, np.r_[times, times, rest])[1].max(axis=1))


class AgeReplacement(Costing):
    """A new system is put in at the age T, or at its first event if that comes sooner.

    With S the chance of no event, a cycle lasts ∫ S up to T, and ends in a failure or else in PM, planned or caught.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.longest = setting.horizon if math.isfinite(setting.horizon) else _FAR * setting.typical
        is_known = len(setting.draws) == 1
        self.shortest = min(self.longest, setting.typical) * (1e-9 if is_known else 1e-4)
        self._ages = _ages(self.shortest, self.longest, 400 if is_known else 30)
        self._logs = np.log(self._ages)
        self._log_survival = np.minimum(setting.first_event(self._ages), 0.0)

        survival, ended = np.exp(self._log_survival), -np.expm1(self._log_survival)
        lasts = self._integral(survival * self._ages) + self._ages[0] * (1 + survival[:, :1]) / 2
        failed = ended
        if CAUGHT in setting.binding.view.kinds and CAUGHT in setting.binding.view.simulated:
            steps = np.diff(ended, axis=1, prepend=0.0)
            middles = np.exp(self._logs - np.diff(self._logs, prepend=2 * self._logs[0] - self._logs[1]) / 2)
            with np.errstate(invalid="ignore"):
                share = np.nan_to_num(expit(self._density(middles, FAILURE) - self._density(middles, CAUGHT)))
            failed = np.cumsum(steps * share, axis=1)
        table = setting.averaged(np.stack([failed / lasts, (1 - failed) / lasts, (ended - failed) / lasts], axis=2))
        self._without = table[:, -1, ::2]
        # Rates times the age vary less than the rates, and so are the better to interpolate.
        # A spline is the more exact on a fine grid, but on a coarse one it would dip before a jump of the hazard.
        through = CubicSpline if is_known else PchipInterpolator
        self._curve = through(self._logs, table[..., :2] * self._ages[:, None], axis=1)

    def _integral(self, values: np.ndarray) -> np.ndarray:
        return CubicSpline(self._logs, values, axis=1).antiderivative()(self._logs)

    def _density(self, ages: np.ndarray, kind: int) -> np.ndarray:
        mechanisms: Sequence[str | None] = self.setting.binding.view.mechanisms or [None]
        return np.logaddexp.reduce([self.setting.first_event(ages, kind, name) for name in mechanisms])

    def rates(self, interval: float) -> np.ndarray:
        return np.maximum(self._curve(math.log(np.clip(interval, self.shortest, self.longest))), 0.0) / interval

    def within(self, interval: float) -> np.ndarray:
        return self.rates(interval) if interval < self.longest else self._without

    @cached_property
    def _log_hazards(self) -> np.ndarray:
        """By row, the log hazard of failure at each age that a system can reach."""
        with np.errstate(invalid="ignore"):
            logs = np.where(self._log_survival > -50, self._density(self._ages, FAILURE) - self._log_survival, -700)
        return np.maximum(logs, -700)

    def _log_hazard(self, age: float) -> np.ndarray:
        place = float(np.interp(math.log(age), self._logs, np.arange(len(self._logs))))
        below = min(int(place), len(self._logs) - 2)
        return self._log_hazards[:, below : below + 2] @ np.array([below + 1 - place, place - below])

    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        between = self._log_hazards[:, (self._ages > burn_in) & (self._ages < interval)]
        ends = [self._log_hazard(age) for age in (min(burn_in, interval), interval)]
        return self.setting.averaged(np.exp(np.column_stack([between, *ends]).max(axis=1)))
