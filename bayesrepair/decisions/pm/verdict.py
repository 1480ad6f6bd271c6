"""What all advice on PM shares: whether it is shown to pay, and what it saves."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesrepair.components.wording import chance, number
from bayesrepair.decisions.pm.paying import SHOWN, WORTHWHILE, Choice
from bayesrepair.decisions.pm.words import RUNS_AWAY, subtraction
from bayesrepair.inference.caution import undermining
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import Result, duration, per


class Verdict(Result):
    """A policy of PM beside no PM. A choice whose ``interval`` is infinite is no PM."""

    interval: float
    #: The kind of PM that is advised, where several were priced.
    task: str | None = None
    #: A row for each kind of PM that was priced, at its own best.
    tasks: pd.DataFrame | None = None
    _of_tasks: Sequence[str] = ()

    def __init__(self, fit: HistoryPosterior, choice: Choice, level: float, notes: list[str]) -> None:
        self._fit = self._source = fit
        self._choice, self._costing, self._prices = choice, choice.costing, choice.prices
        self._known, self._unit, self._level, self._notes = fit.known, fit.binding.data.unit, level, notes
        self.horizon, self._acts = self._costing.setting.horizon, math.isfinite(choice.interval)
        without = self._costs(self._costing.within(math.inf))
        self.no_pm_rate = self.pm_rate = self.cost_rate = float(without.mean())
        if self._acts:
            self._savings = without - self._costs(self._costing.within(choice.interval))
            self.cost_rate = float(self._costs(self._costing.rates(choice.interval)).mean())
            self.pm_rate, self.p_pays = choice.expected, choice.p_pays
        else:
            self._savings, self.p_pays = np.zeros(1), self._best_chance()
        self.saving = float(self._savings.mean())
        self.pm_effect, self.task = (choice.effect, choice.task) if self._acts else (None, None)
        self._runs_away = self._costing.capped
        self._is_slight = 0 < self.saving < WORTHWHILE * self.no_pm_rate
        self._is_shown = choice.standing(level) == SHOWN and not self._runs_away

    @property
    def recommended(self) -> bool:
        """Whether to do PM.

        That takes ``p_pays`` above the level that was asked for, a mean saving of at least 1%, and a fit with no
        caution against what it found.
        """
        return self._is_shown and not undermining(self._fit.cautions)

    def _costs(self, rates: np.ndarray) -> np.ndarray:
        costs = rates @ self._prices
        return costs.mean(keepdims=True) if self._known else costs

    @abstractmethod
    def _best_chance(self) -> float:
        """Where no PM is cheapest, the chance that the most promising PM pays."""

    @abstractmethod
    def _when(self) -> str:
        """When PM is done, in words that follow "Do PM"."""

    @abstractmethod
    def _details(self) -> list[str]:
        """What follows the headline and the costs."""

    @abstractmethod
    def _no_pm(self) -> list[str]: ...

    def _row(self) -> dict[str, float]:
        """What says when PM is done, for the table of its kinds."""
        return {"interval": self.interval}

    def _sentences(self) -> list[str]:
        if self._runs_away:
            return [RUNS_AWAY]
        verdict = [self._headline(), self._comparison(), *self._details()] if self._acts else self._no_pm()
        return [*verdict, *self._of_tasks, *self._notes]

    def _shown(self) -> pd.DataFrame | None:
        return None if self._runs_away else self.tasks

    @property
    def _span(self) -> str:
        return f"Over a new system's first {duration(self.horizon, self._unit)}"

    def _headline(self) -> str:
        action = self._when() + ("" if self.pm_effect is None else f", with the effect {self.pm_effect:.2g}")
        action = action if self.task is None else f"of the kind {self.task!r} {action}"
        odds, asked = f"The chance that it pays is {chance(self.p_pays)}", f"the {100 * self._level:g}% asked for"
        anyway = f"If it is done anyway, {'it is cheapest' if self.task is None else 'the cheapest is PM'} {action}."
        if self.recommended:
            return f"Do PM {action}." + ("" if self._known else f" {odds}, above {asked}.")
        if self._is_shown:
            return (
                f"PM is not recommended while the fit is in doubt. If the model were right, PM {action} would pay, "
                "with the costs below."
            )
        if self._is_slight and self.p_pays > self._level:
            return f"PM saves too little to matter. {anyway}"
        if self._known:
            return f"PM does not pay within the horizon. {anyway}"
        return f"PM is not shown to pay. {odds}{f', short of {asked}' * (self.p_pays <= self._level)}. {anyway}"

    def _comparison(self) -> str:
        if math.isinf(self.no_pm_rate):
            return (
                f"That costs {number(self.cost_rate)} {per(self._unit)} in the long run. Without PM the cost rate "
                "grows without bound. For the saving over a service life, give horizon=."
            )
        if self.no_pm_rate > 1e6 * self.pm_rate > 0:  # a few extreme draws then set the mean's digits
            return (
                f"{self._span}, PM costs {number(self.pm_rate)} {per(self._unit)}. Without it failures come ever "
                "faster, without end."
            )
        without, with_pm, change = subtraction(self.no_pm_rate, self.pm_rate)
        share = f" ({abs(self.saving) / self.no_pm_rate:.1%})" if self.no_pm_rate else ""
        low, high = np.quantile(self._savings, [0.025, 0.975])
        return (
            f"{self._span}, no PM costs {without} {per(self._unit)}, and PM costs {with_pm}: it "
            f"{'saves' if self.saving > 0 else 'adds'} {change}{share}."
        ) + ("" if self._known else f" The saving's 95% interval is {number(low)} to {number(high)}.")
