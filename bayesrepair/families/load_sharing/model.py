"""Components in parallel that share a load, so that each failure hastens the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesrepair.arguments import is_number, positive
from bayesrepair.data.history import END, FAILURE, RETIRED, History, arrays, extra_columns, revised
from bayesrepair.families.load_sharing import likelihood as slots
from bayesrepair.families.load_sharing.binding import LoadSharingBinding
from bayesrepair.families.load_sharing.findings import WORDING
from bayesrepair.history_model import HISTORY_ANSWERS, HistoryModel
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.simulation import Seed, simulate, windows
from bayesrepair.inference.values import flat_values, labels_of

MOST_COMPONENTS = 500  # beyond it the terms of the system's survival leave the range of numbers


@dataclass(frozen=True, repr=False, eq=False)
class LoadSharing(HistoryModel):
    """A k-out-of-m system whose working components share its load equally.

    With k components working, each is Weibull with ``shape`` and the scale ``scale`` (load / k)^-``load_exponent``.
    When one fails, the rest keep their integrated hazard. The system stops when fewer than ``required`` work. The
    failures in its History are those of components, and none is replaced.

    Args:
        components: How many components a new system has.
        required: How many must work.
        load: The load on the whole system, or the name of the column that holds it; that may change over time.
            By default each component of a new system carries 1, so that ``scale`` is its Weibull scale.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    components: int
    required: int = 1
    load: float | str | None = None

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS - {"optimal_pm", "prior_check", "mtbf", "growth"} | {
        "survival",
        "plot_survival",
        "scales",
        "survivor_ages",
    }

    _wording = WORDING

    def __post_init__(self) -> None:
        for name in ("components", "required"):
            value, most = getattr(self, name), MOST_COMPONENTS if name == "components" else self.components
            if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
                raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")
            object.__setattr__(self, name, int(value))
        if not (self.load is None or isinstance(self.load, str)):
            object.__setattr__(self, "load", positive("load", self.load))
        super().__post_init__()

    @property
    def covariates(self) -> tuple[str, ...]:
        """The column of the load, if it is one."""
        return (self.load,) if isinstance(self.load, str) else ()

    def _parameter_names(self) -> list[str]:
        return ["scale", "shape", "load_exponent"]

    def _bind(self, data: History, given: Labels | None = None) -> LoadSharingBinding:
        return LoadSharingBinding(self, data, given, self.components, self.required, self.load)

    def _blank(self, given: Labels) -> History:
        return windows([0.0], covariates=dict.fromkeys(self.covariates, float(self.components)))

    def _refusal(self, question: str) -> str:
        if "pm" in question.split("_"):
            return (
                f"{question}() does not apply to LoadSharing, in which nothing is maintained and a failed system "
                "stays down. For the life of a system use survival(); to try out replacement, simulate(replace_after=)."
            )
        if question == "prior_check":
            return (
                "prior_check() does not apply to LoadSharing: it reads the log's mean cumulative function, which "
                "overstates the failures of systems that stop. A fit prints its priors, and sensitivity() weighs them."
            )
        return super()._refusal(question)

    def simulate(  # type: ignore[override]
        self,
        params: Mapping[str, Any],
        ends: Any,
        *,
        covariates: Any = None,
        replace_after: float | None = None,
        random_seed: Seed = None,
    ) -> History:
        """Simulate new systems. One that fails is ``retired`` at that age.

        Args:
            params: A value for each parameter.
            ends: The age at which each system's watch ends, unless it fails before.
            covariates: Where ``load`` names a column, a dict or DataFrame that has it.
            replace_after: The time it takes to put a new component in the place of a failed one: 0 for at once. By
                default none is replaced. The column ``mechanism`` then numbers the places. Such a log cannot be fitted.
            random_seed: Makes the fleet repeatable.
        """
        binding = self._bind(windows(ends, covariates=covariates), labels_of(params, self))
        theta = binding.thetas(flat_values(binding, params))[0]
        if replace_after is not None:
            if not (is_number(replace_after) and replace_after >= 0):
                raise ValueError(f"replace_after must be a time, or 0 for at once, not {replace_after!r}.")
            theta[slots.DELAY] = replace_after
            binding.view.mechanisms = [f"component {place + 1}" for place in range(self.components)]
        delay = math.inf if replace_after is None else replace_after
        return _retired(simulate(binding, theta, random_seed), binding.fatal, delay)


def _retired(history: History, fatal: int, delay: float) -> History:
    """The log with each system retired at the failure that left ``fatal`` of its components down at once."""
    rows = arrays(history)
    failures = rows.kind == FAILURE
    ages = pd.Series(rows.time[failures], rows.system[failures])
    down = ages[(ages - ages.groupby(level=0).shift(fatal - 1)).to_numpy() <= delay]
    stop = down.groupby(level=0).max().reindex(range(len(history)), fill_value=np.inf).to_numpy()[rows.system]
    last = rows.kind >= END
    kind = np.where(last & (stop < np.inf), RETIRED, rows.kind).astype(rows.kind.dtype)
    return revised(history, last | (rows.time <= stop), np.minimum(rows.time, stop), kind, extra_columns(history))
