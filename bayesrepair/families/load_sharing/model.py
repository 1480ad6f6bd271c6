"""Components in parallel that share a load, so that each failure hastens the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
    failures in its History are those of components.

    Args:
        components: How many components a new system has.
        required: How many must work.
        load: The load on the whole system, or the name of the column that holds it; that may change over time.
            By default each component of a new system carries 1, so that ``scale`` is its Weibull scale.
        load_offset: Whether the scale is ``scale`` (load / k + ``load_offset``)^-``load_exponent``, so that a component
            wears even without a load.
        replace_after: The time it takes to put a new component in the place of a failed one: 0 for at once. The
            column ``mechanism`` must then name each failure's place. A system that stops does not age, and runs again
            once enough components are back. By default none is replaced.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    components: int
    required: int = 1
    load: float | str | None = None
    load_offset: bool = field(default=False, kw_only=True)
    replace_after: float | None = field(default=None, kw_only=True)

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
        if not isinstance(self.load_offset, bool | np.bool_):
            raise ValueError(
                f"load_offset must be True or False, not {self.load_offset!r}. To fix its value, give load_offset=True "
                "and priors={'load_offset': value}."
            )
        object.__setattr__(self, "load_offset", bool(self.load_offset))
        if self.replace_after is not None:
            if not (is_number(self.replace_after) and self.replace_after >= 0):
                raise ValueError(f"replace_after must be a time, or 0 for at once, not {self.replace_after!r}.")
            object.__setattr__(self, "replace_after", float(self.replace_after))
        super().__post_init__()

    @property
    def covariates(self) -> tuple[str, ...]:
        """The column of the load, if it is one."""
        return (self.load,) if isinstance(self.load, str) else ()

    def _parameter_names(self) -> list[str]:
        return ["scale", "shape", "load_exponent", *["load_offset"] * self.load_offset]

    def _bind(self, data: History, given: Labels | None = None) -> LoadSharingBinding:
        return LoadSharingBinding(self, data, given)

    def _blank(self, given: Labels) -> History:
        return windows([0.0], covariates=dict.fromkeys(self.covariates, float(self.components)))

    def _refusal(self, question: str) -> str:
        if "pm" in question.split("_"):
            return (
                f"{question}() does not apply to LoadSharing, in which nothing is maintained before it fails. For "
                "the time until a system stops use survival(), and to try out replacement give replace_after=."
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
        """Simulate new systems. One that stops is ``retired`` at that age, unless the model has ``replace_after``.

        Args:
            params: A value for each parameter.
            ends: The age at which each system's observation ends, unless it fails before.
            covariates: Where ``load`` names a column, a dict or DataFrame that has it.
            replace_after: Tries out replacement after this time, up to each system's first stop. The column
                ``mechanism`` then numbers the places, and the model with the same ``replace_after`` fits the log.
            random_seed: Makes the fleet repeatable.
        """
        model = self if replace_after is None else replace(self, replace_after=replace_after)
        binding = model._bind(windows(ends, covariates=covariates), labels_of(params, self))
        theta = binding.thetas(flat_values(binding, params))[0]
        if replace_after is None and self.replace_after is not None:
            return simulate(binding, theta, random_seed)
        theta[slots.RETIRES] = 1.0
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
