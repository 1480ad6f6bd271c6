"""What the search for a PM interval needs of a fleet. PM puts in a new system of today's vintage."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrepair.components.pm_rule import PMRule
from bayesrepair.data.history import END
from bayesrepair.decisions.pm.optimal_pm import advice
from bayesrepair.decisions.pm.setting import Setting
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.curves import NewSystem
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.simulation import Seed

_GROUPS = 8


@dataclass(frozen=True, eq=False)
class _Replacements(Setting):
    """A draw is a row of the new system's table, then the frailty's variance, and then a 1.

    That last is the coefficient of the one covariate: the log of a group's rate over the fleet's mean.
    """

    new: NewSystem

    def mean_at(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, rates = self.new.at(thetas, ages[0])
        return means * np.exp(effects)[:, None], rates * np.exp(effects)[:, None]

    def first_event(self, ages: np.ndarray, kind: int = END, mechanism: str | None = None) -> np.ndarray:
        (means, rates), variance = self.mean_at(self.thetas, self.effects, ages[None]), self.thetas[:, -2:-1]
        with np.errstate(all="ignore"):
            logs = np.log1p(variance * means)
            return -logs / variance if kind == END else np.log(rates) - (1 / variance + 1) * logs


def optimal_pm(
    fit: Posterior[FleetBinding],
    cost_failure: float,
    cost_pm: Any,
    policy: str,
    horizon: float | None,
    covariates: Mapping[str, Any] | None,
    renew: bool,
    level: float,
    random_seed: Seed,
) -> Any:
    def own(horizon: float) -> tuple[Setting, PMRule]:
        new = NewSystem(fit, covariates, np.random.default_rng(random_seed))
        variance = np.maximum(fit.binding.draws(fit.thetas).variance, LEAST_VARIANCE)
        # Periodic costs are linear in the rate, so the fleet's mean is all that they need.
        parts = np.array_split(np.sort(new.ratios), min(_GROUPS, len(new.ratios)) if policy == "age" else 1)
        logs = np.log([[max(part.mean(), 1e-300)] for part in parts])
        draws, weights = np.column_stack([new.table, variance, np.ones(len(variance))]), [len(part) for part in parts]
        setting = _Replacements(fit.binding, draws, logs, np.divide(weights, sum(weights)), horizon, new)  # type: ignore[arg-type]
        return setting, PMRule(mean_at=setting.mean_at)

    return advice(fit, cost_failure, cost_pm, policy, horizon, covariates, renew, level, random_seed, own=own)  # type: ignore[arg-type]
