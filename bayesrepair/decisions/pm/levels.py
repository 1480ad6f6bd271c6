"""The cost of PM at a level of intensity, and the search for the cheapest level."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrepair.components.pm_rule import PMRule
from bayesrepair.decisions.pm import triggered as t
from bayesrepair.decisions.pm.paying import SHOWN, WORTHWHILE, Choice, cheaper
from bayesrepair.decisions.pm.setting import Costing, OverHorizon, Setting
from bayesrepair.decisions.pm.simulation import CAREFUL, ROUGH, ImperfectPM, Replacement, Runner, Simulated
from bayesrepair.engine.threads import in_threads
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import counted

_MOST_PM = 2000  # within the horizon
_STEP = 1.15  # the ratio of the virtual ages whose intensities are tried first
_REPEATS = 32  # of a system's hidden past


class AtIntensity(Simulated):
    """PM when the intensity, as the posterior medians give it, reaches a level. That level stands for the interval."""

    slow, long_run = True, False

    def __init__(self, setting: Setting, rule: PMRule, random_seed: Seed) -> None:
        assert rule.gauge is not None
        super().__init__(Runner(setting, 0.0, random_seed))
        self._theta, self._renews = np.median(setting.draws, axis=0), not rule.imperfect
        self._gauge, self.shortest = rule.gauge(self._theta), self.longest / _MOST_PM
        self._links = self._gauge.links(self._effects(setting.covariates))
        self._found: dict[tuple[float, int], np.ndarray] = {}

    def _effects(self, covariates: np.ndarray) -> np.ndarray:
        return covariates @ self._theta[len(self._theta) - covariates.shape[1] :]

    @cached_property
    def periodic(self) -> Costing:
        """PM by the calendar, for the same systems and within the same horizon."""
        return OverHorizon(Replacement(self._runner)) if self._renews else ImperfectPM(self._runner, 1.0, by_age=False)

    @cached_property
    def _hazard(self) -> tuple[np.ndarray, np.ndarray]:
        oldest = self.longest * self._links[:, 0].max()
        ages = np.geomspace(1e-6 * oldest, 100 * oldest, 4000)
        with np.errstate(all="ignore"):
            logs = np.log(np.clip(np.nan_to_num(self._gauge.rate(ages), nan=np.inf), 1e-300, 1e300))
        # PM cannot help while the hazard still falls.
        within = logs[ages <= oldest]
        lowest = np.flatnonzero(within <= within.min() + 1e-12)[-1]
        return np.log(ages[lowest:]), np.maximum.accumulate(logs[lowest:])

    def _trigger(self, level: float) -> t.Trigger:
        gauge = self._gauge
        memory = (int(gauge.memory[0]), int(gauge.memory[1]))
        numbers = ((float(gauge.kept[0]), float(gauge.kept[1])), memory, float(gauge.ageing), float(gauge.count_factor))
        return t.Trigger(*numbers, *self._hazard, float(level), self.shortest, self._renews)

    @property
    def is_by_age(self) -> bool:
        """Whether the level is reached at the same virtual age by every system."""
        return len(np.unique(self._links, axis=0)) == 1 and self._gauge.ageing == self._gauge.count_factor == 1

    def first_wait(self, level: float) -> float:
        """When the commonest kind of new system reaches the level, if it does not fail."""
        return t.wait_for_level(self._trigger(level), self._links[self.setting.weights.argmax()], 0.0, 0.0)[0]

    def virtual_age(self, level: float) -> float:
        return self.first_wait(level) * float(self._links[0, 0]) if self.is_by_age else math.nan

    def candidates(self) -> np.ndarray:
        """Levels, the highest first: those that an average new system passes, and more for the worse ones."""
        (speed, factor, offset), (log_ages, log_rates) = self.setting.weights @ self._links, self._hazard
        if log_ages[0] > math.log(0.99 * self.longest * self._links[:, 0].max()):  # the hazard never rises
            return np.empty(0)
        ages = speed * self.longest / _STEP ** np.arange(math.log(_MOST_PM, _STEP))
        levels = factor * (speed * np.exp(np.interp(np.log(ages), log_ages, log_rates)) + offset)
        higher = levels[0] * 1.4 ** np.arange(1, 1 if self.is_by_age else 13)
        return np.unique(np.r_[levels, higher])[::-1]

    def _simulated(self, level: float, steps: int) -> np.ndarray:
        if (level, steps) not in self._found:
            setting, runner, trigger = self.setting, self._runner, self._trigger(level)
            thetas, simulator, layout = setting.thetas, setting.binding.simulator, setting.binding.layout
            links, totals = np.tile(self._links, (len(setting.draws), 1)), np.zeros((len(thetas), t.TOTALS))
            # Every level meets the same stream, so that more of the noise cancels between neighbours.
            seeds = np.random.default_rng([runner.seed, steps]).integers(2**32, size=len(thetas))
            limits, address = (max(steps // len(thetas), 1), runner.cap), simulator.process.address

            def work(rows: slice) -> None:
                given = (thetas[rows], layout.reals, layout.ints, setting.effects[rows], links[rows], trigger)
                state = np.zeros(simulator.state_size)
                t.run_triggered(address, *given, float(self.longest), limits, seeds[rows], state, totals[rows])

            in_threads(work, len(thetas))
            runner.capped |= bool(runner.cap * totals[:, t.CAPPED].sum() > 0.05 * totals[:, t.FAILURES].sum())
            rates = totals[:, [t.FAILURES, t.ACTIONS]] / totals[:, [t.RUNS]] / self.longest
            self._found[level, steps] = setting.averaged(rates)
        return self._found[level, steps]

    def rough(self, interval: float) -> np.ndarray:
        return self._simulated(interval, ROUGH // 2)

    def rates(self, interval: float) -> np.ndarray:
        return self._simulated(interval, CAREFUL // 2)

    within, quick = rates, rough

    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        return self.periodic.peak(interval, burn_in)

    def due(self, level: float, theta: np.ndarray) -> pd.DataFrame:
        """Each system in service, with its time to the level from the end of its observation.

        Its past is followed with ``theta``, which has the effect of the PM that was done, not of that which is costed.
        """
        binding, gauge, trigger = self.setting.binding, self._gauge, self._trigger(level)
        events, simulator, layout = binding.view.events, binding.simulator, binding.layout
        effects = self._effects(binding.view.design.rows[events.offsets[1:] - 1])
        states, ends = np.zeros((len(effects), simulator.state_size)), np.array(events.end, float)
        address = simulator.process.address
        t.present_states(address, theta, layout.reals, layout.ints, ends, effects, _REPEATS, states)
        (ages, failures), links = gauge.read(states), gauge.links(effects)
        waits, speeds = np.array(
            [t.wait_for_level(trigger, *each) for each in zip(links, ages, failures, strict=True)]
        ).T
        intensity = links[:, 1] * gauge.count_factor**failures * (speeds * gauge.rate(ages) + links[:, 2])
        columns = {"age": ends, "virtual_age": ages, "intensity": intensity, "due_in": waits}
        table = pd.DataFrame(columns, binding.systems)[~events.retired]
        return table.sort_values(["due_in", "intensity"], ascending=[True, False], kind="stable")


def tried_levels(costing: AtIntensity, prices: np.ndarray) -> np.ndarray:
    """The levels that are ever reached, down to where PM alone costs more than the best, and more near the best."""
    costs: dict[float, float] = {}
    for level in counted("Trying levels of intensity", costing.candidates()):
        means = costing.rough(level).mean(axis=0) * prices
        if means[1] > 0:
            costs[level] = float(means.sum())
            if means[1] > 1.3 * min(costs.values()):
                break
    grid = np.array(sorted(costs))
    if len(grid) < 2:
        return grid
    best = int(np.argmin([costs[level] for level in grid]))
    return np.unique(np.r_[grid, np.geomspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 10)[1:-1]])


def cheapest_level(choice: Choice, level: float) -> Choice:
    """The cheapest level that is shown to pay with the chance ``level``, or the cheapest, or else no PM."""
    costing, prices, without = choice.costing, choice.prices, choice.at(math.inf).costs()
    assert isinstance(costing, AtIntensity)
    costs = {each: costing.rough(each) @ prices for each in counted("Costing them", tried_levels(costing, prices))}
    order = [each for each in sorted(costs, key=lambda each: costs[each].mean()) if costs[each].mean() < without.mean()]
    # A rough simulation's noise lowers the chance of paying, so those that come near get a careful one.
    hopeful = [
        each
        for each in order
        if costs[each].mean() < (1 - WORTHWHILE / 2) * without.mean()
        and cheaper(costing, costs[each], without) > level - 0.2
    ]
    found = next((each for each in hopeful if choice.at(each).standing(level) == SHOWN), None)
    if found is None and order and choice.at(order[0]).expected < (1 - WORTHWHILE / 2) * without.mean():
        found = order[0]
    return choice.at(math.inf if found is None else found)
