"""The PM policies whose cost is simulated.

Each draw is run many times over, so that the spread between draws is that of the parameters and not of chance.
"""

import math
from dataclasses import replace

import numpy as np

from bayesrepair.decisions.pm.setting import Costing, Setting, cycles
from bayesrepair.engine.futures import CAPPED, LIVED, RUNS, Runs
from bayesrepair.inference.simulation import Seed, tallied

FAILED, CAUGHT, PLANNED = range(3)  # the kinds in a tally
DRAWS = 200
_COPIES = 64  # of known parameters, whose spread shows the error of the simulation
_PILOT, ROUGH, CAREFUL = 20_000, 600_000, 6_000_000  # actions of the process, over all rows
_MOST = 200_000  # events of one system
_WINDOWS, _CYCLES = 16, 8  # in which the intensity is measured: the parts of an interval, and the intervals


class Runner:
    """Runs a setting's rows.

    Args:
        events: Under an unlimited horizon, intervals are searched up to the age at which a system has so many.
    """

    def __init__(self, setting: Setting, events: float, random_seed: Seed) -> None:
        if len(setting.draws) == 1:
            setting = replace(setting, draws=np.repeat(setting.draws, _COPIES, axis=0))
        self.setting, self.cap, self.capped = setting.thinned(0, DRAWS), _MOST, False
        self.seed = int(np.random.default_rng(random_seed).integers(2**63))
        pilot = setting.thinned(16, 4)
        self.reach = setting.horizon if math.isfinite(setting.horizon) else setting.typical
        for _ in range(40):
            counts, _ = self._run(pilot, math.inf, np.array([self.reach]), _PILOT, False)
            self.events = float(np.median(pilot.averaged(counts.sum(axis=(1, 2)))))
            if math.isfinite(setting.horizon) or self.events >= events:
                break
            self.reach *= 1.5
        if self.events >= _MOST:
            raise ValueError(
                f"Without PM a system has over {_MOST:,} events by age {self.reach:g}, which is too many to simulate. "
                "Either its failures come ever faster without end, or the units differ. Give a shorter horizon=."
            )
        if math.isfinite(setting.horizon):
            self.cap = int(np.clip(200 * self.events, 2000, _MOST))
        self.capped = False

    def run(
        self, interval: float, edges: np.ndarray, steps: int, by_age: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """By row: the mean counts of a run by stretch of age and kind, and the totals of ``tally``."""
        return self._run(self.setting, interval, edges, steps, by_age)

    def _run(
        self, setting: Setting, interval: float, edges: np.ndarray, steps: int, by_age: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        binding, thetas, effects, size = setting.binding, setting.thetas, setting.effects, len(setting.thetas)
        # The stream belongs to the question, so an answer does not depend on what was asked before it.
        question = np.array([interval, edges[-1], steps], float).view(np.uint64)
        seeds = np.random.default_rng([self.seed, *question.tolist()]).integers(2**32, size=size)
        rule = Runs(steps=max(steps // size, 1), most_events=self.cap, interval=float(interval), by_age=by_age)
        counts, totals = tallied(binding, thetas, edges[-1], rule, seeds, edges, (1, len(edges), 3), effects)
        self.capped |= bool(self.cap * totals[:, CAPPED].sum() > 0.05 * counts.sum())
        return counts[:, 0] / totals[:, RUNS, None, None], totals


def _paid(counts: np.ndarray) -> np.ndarray:
    """Counts by kind as failures and PM."""
    return np.stack([counts[..., FAILED], counts[..., CAUGHT] + counts[..., PLANNED]], axis=-1)


def _windows(length: float, burn_in: float) -> np.ndarray:
    """The edges of the parts of an interval, after the burn-in."""
    return np.linspace(min(burn_in, 0.75 * length), length, _WINDOWS + 1)


def _peak(rates: np.ndarray) -> np.ndarray:
    """For each draw the highest intensity, from its mean in each window. Those of the last interval come last.

    A single window is noisy, so each draw is judged by the last interval's quarters, and by a parabola through them at
    its end. A hump elsewhere counts where all draws together show it beyond doubt.
    """
    quarters = rates[:, -_WINDOWS:].reshape(len(rates), 4, -1).mean(axis=2)
    late = np.maximum(quarters.max(axis=1), quarters @ np.array([0, 2, -7, 11]) / 6)
    hump = rates[:, np.argmax(rates.mean(axis=0))]
    excess = hump - late
    return np.maximum(hump, late) if excess.mean() > 4 * excess.std() / math.sqrt(len(excess)) else late


class Simulated(Costing):
    simulated = True

    def __init__(self, runner: Runner) -> None:
        self._runner, self.setting, self.longest = runner, runner.setting, runner.reach

    @property
    def capped(self) -> bool:  # type: ignore[override]
        return self._runner.capped


class Replacement(Simulated):
    """A new system is put in every T. One set of runs without PM gives the mean counts at every age."""

    def __init__(self, runner: Runner) -> None:
        super().__init__(runner)
        self.shortest = 1e-5 * min(self.longest, self.setting.typical)
        self._ages = np.geomspace(self.shortest, self.longest, int(40 * math.log10(self.longest / self.shortest)))
        sums, runs = np.zeros((2, len(self.setting.thetas), len(self._ages), 2))
        # Runs that stop early are cheap, and young ages need many more of them.
        size = len(self._ages)
        for _ in range(5):
            counts, totals = runner.run(math.inf, self._ages[:size], CAREFUL)
            sums[:, :size] += _paid(counts) * totals[:, RUNS, None, None]
            runs[:, :size] += totals[:, RUNS, None, None]
            size -= 40
            if np.median(counts.sum(axis=(1, 2))) < 3:
                break
        self._means = self.setting.averaged(np.cumsum(sums / runs, axis=1))

    def _mean(self, age: float) -> np.ndarray:
        if age <= self._ages[0]:
            return self._means[:, 0] * age / self._ages[0]
        above = min(int(np.searchsorted(self._ages, age)), len(self._ages) - 1)
        share = (age - self._ages[above - 1]) / (self._ages[above] - self._ages[above - 1])
        return (1 - share) * self._means[:, above - 1] + share * self._means[:, above]

    def rates(self, interval: float) -> np.ndarray:
        return (self._mean(interval) + np.array([0, 1])) / interval

    def within(self, interval: float) -> np.ndarray:
        end = self.longest
        if math.isinf(self.setting.horizon):
            return self.rates(interval) if interval < end else (self._mean(end) - self._mean(end / 2)) * 2 / end
        count, rest = cycles(end, interval)
        return (self._mean(rest) + (count * interval * self.rates(interval) if count else 0)) / end

    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        edges = _windows(min(interval, self.longest), burn_in)
        return _peak(np.diff([self._mean(age)[:, 0] for age in edges], axis=0).T / np.diff(edges))


class ImperfectPM(Simulated):
    """The model's own PM, every T. With ``by_age``, T counts from the last event, and a failure brings a new system.

    Args:
        kept: The largest share of the age that a PM leaves, which says how soon the age settles.
    """

    slow = True

    def __init__(self, runner: Runner, kept: float, *, by_age: bool) -> None:
        super().__init__(runner)
        self._by_age, self._endless = by_age, math.isinf(self.setting.horizon)
        self.long_run = by_age or self._endless
        self.shortest = min(self.longest, self.setting.typical) / 2000
        self._settling = math.ceil(8 / (1 - kept)) if kept < 1 else 0
        self._found: dict[tuple[float, int], np.ndarray] = {}

    def _simulated(self, interval: float, steps: int) -> np.ndarray:
        end = self.longest
        if self._by_age:
            end = max(end, 1000 * interval) if self._endless and math.isfinite(interval) else end
            counts, totals = self._runner.run(interval, np.array([end]), steps, by_age=True)
            return _paid(counts[:, 0]) * totals[:, [RUNS]] / totals[:, [LIVED]]
        if not self._endless:
            return _paid(self._runner.run(interval, np.array([end]), steps)[0][:, 0]) / end
        edges = end * np.array([0.5, 1]) if math.isinf(interval) else interval * self._settling * np.array([1, 4])
        counts = self._runner.run(interval, edges, steps)[0][:, 1] / (edges[1] - edges[0])
        counts[:, PLANNED] = 1 / interval
        return _paid(counts)

    def _cached(self, interval: float, steps: int) -> np.ndarray:
        if (interval, steps) not in self._found:
            self._found[interval, steps] = self.setting.averaged(self._simulated(interval, steps))
        return self._found[interval, steps]

    def rough(self, interval: float) -> np.ndarray:
        return self._cached(interval, ROUGH)

    def rates(self, interval: float) -> np.ndarray:
        return self._cached(interval, CAREFUL)

    def within(self, interval: float) -> np.ndarray:
        return self.rates(interval if interval < self.longest else math.inf)

    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        if self._by_age:
            raise ValueError("A cap on the intensity under imperfect PM needs policy='periodic', or renew=True.")
        length = min(interval, self.longest)
        before = self._settling * (interval < self.longest) if self._endless else cycles(self.longest, interval)[0]
        some = np.unique(np.linspace(0, before, _CYCLES).round())
        edges = length * some[:, None] + _windows(length, burn_in)
        counts = self._runner.run(length, edges.ravel(), CAREFUL // 2)[0][..., FAILED].reshape(-1, *edges.shape)
        return _peak(self.setting.averaged((counts[..., 1:] / np.diff(edges)).reshape(len(counts), -1)))
