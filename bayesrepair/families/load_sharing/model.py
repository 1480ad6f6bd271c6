"""Components in parallel that share a load, so that each failure hastens the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc

from bayesrepair.arguments import is_number, positive
from bayesrepair.components.parameter import Anchor, Parameter, scale_parameter, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import direction, estimate, number
from bayesrepair.data.covariates import Design
from bayesrepair.data.history import END, FAILURE, RETIRED, History, arrays, extra_columns, revised
from bayesrepair.data.labels import counted
from bayesrepair.decisions.lives import Survival
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.process import OWN
from bayesrepair.errors import DataError, silence
from bayesrepair.families.load_sharing import likelihood as slots
from bayesrepair.families.load_sharing.life import system_survival
from bayesrepair.history_model import HISTORY_ANSWERS, HistoryModel
from bayesrepair.inference.binding import Draws, Labels
from bayesrepair.inference.history_binding import HistoryBinding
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

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS - {"optimal_pm", "prior_check"} | {
        "survival",
        "plot_survival",
        "scales",
        "survivor_ages",
    }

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

    def _bind(self, data: History, given: Labels | None = None) -> "LoadSharingBinding":
        return LoadSharingBinding(self, data, given)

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
            binding.mechanisms = [f"component {place + 1}" for place in range(self.components)]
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


class Spells(NamedTuple):
    """The stretches of age in which a running system's load and number of working components stay the same."""

    system: np.ndarray
    end: np.ndarray
    length: np.ndarray
    log_load: np.ndarray
    working: np.ndarray
    fails: np.ndarray


class LoadSharingBinding(HistoryBinding):
    process = slots.load_sharing_process
    starts = 3

    def __init__(self, model: LoadSharing, data: History, given: Labels | None) -> None:
        super().__init__(model, data, given)
        self.state_size = OWN + 2 * model.components
        #: The number of failures that stops a system.
        self.fatal = model.components - model.required + 1
        #: The load on every system, unless a column holds it.
        self.load = None if model.covariates else float(model.load or model.components)

    @cached_property
    def design(self) -> Design:
        design = super().design
        # Without data no load can stand as the reference. A missing one makes each answer ask for it.
        return design if self.exposure else replace(design, entry=np.full(design.entry.shape, np.nan))

    def _loads(self) -> np.ndarray:
        """The load on the system up to each row."""
        events, design = self.events, self.design
        if self.load is not None:
            return np.full(len(events.time), self.load)
        if design.labels != self.model.covariates:
            raise DataError(f"The load {self.model.load!r} holds text. Give each system's load as a number.")
        before = np.roll(design.rows[:, 0], 1)
        before[events.offsets[:-1]] = design.entry[:, 0]
        least = np.minimum(before, design.rows[:, 0])
        if (least <= 0).any():
            row = np.argmax(least <= 0)
            raise DataError(
                f"System {self.systems[events.system[row]]} has the load {least[row]:g} at age {events.time[row]:g}, "
                "but a load must be above 0. For a system that stands idle at times, count its age in running time."
            )
        return before

    def _check_failures(self) -> None:
        if (self.observed <= self.fatal).all():
            return
        system, model, recorded = int(np.argmax(self.observed > self.fatal)), self.model, arrays(self.data)
        age = recorded.time[(recorded.system == system) & (recorded.kind == FAILURE)][self.fatal]
        said = f"System {self.systems[system]} has {self.observed[system]} failures"
        if self.observed[system] > model.components:
            raise DataError(
                f"{said}, but only {counted(model.components, 'component')} (see its failure at age {age:g}). Correct "
                "components= or the log. If failed components were replaced, end each system at its first replacement."
            )
        raise DataError(
            f"{said}, but with components={model.components} and required={model.required} it stops at failure "
            f"{self.fatal}, before the one at age {age:g}. Lower required=, or end the system where it stopped."
        )

    @cached_property
    def spells(self) -> Spells:
        self._check_failures()
        events, fails = self.events, self.events.kind == FAILURE
        earlier = np.cumsum(fails) - fails
        earlier -= earlier[events.offsets[:-1]][events.system]
        lengths = np.diff(events.time, prepend=0.0)
        lengths[events.offsets[:-1]] = events.time[events.offsets[:-1]]
        kept = (earlier < self.fatal) & ((lengths > 0) | fails)
        working = self.model.components - earlier[kept]
        log_loads = np.log(self._loads()[kept] / working)
        return Spells(events.system[kept], events.time[kept], lengths[kept], log_loads, working, fails[kept])

    @cached_property
    def _usual_log_load(self) -> float:
        """The mean log load on a component of a new system. The default prior is on the scale under that load."""
        return float(np.log(self._loads()[self.events.offsets[:-1]] / self.model.components).mean())

    @cached_property
    def parameters(self) -> list[Parameter]:
        exposure = float(self.spells.length @ self.spells.working)
        meaning = "how fast life falls with load: twice the load divides it by 2 to this power"
        return [
            scale_parameter(
                slots.SCALE, "a component's Weibull scale under a load of 1", exposure, self.count(FAILURE)
            ),
            shape_parameter("shape", slots.SHAPE, "a component's Weibull shape: above 1 it wears out"),
            Parameter("load_exponent", slots.EXPONENT, meaning, Prior("HalfNormal", sigma=4), -math.inf, closed=True),
        ]

    @cached_property
    def template(self) -> np.ndarray:
        return np.array([1.0, 1.0, 0.0, -1.0, self.load or 1.0])

    @cached_property
    def layout(self) -> Layout:
        spells, size = self.spells, len(self.systems)
        options = [self.model.components, self.model.required, self.load is None]
        ints = [np.searchsorted(spells.system, np.arange(size + 1)), spells.working, spells.fails]
        return Layout.pack(slots.load_sharing, options, [spells.length, spells.log_load], ints, np.ones(size))

    @cached_property
    def anchors(self) -> list[Anchor]:
        spells, failures = self.spells, self.count(FAILURE)
        if not spells.length.size:
            return []
        age = float(np.average(spells.end, weights=spells.length))
        count = max(failures, 1) / (len(self.systems) * self.model.components)
        means = {"load_exponent": self._usual_log_load} if abs(self._usual_log_load) > 1e-12 else {}
        where = f"under a load of {number(math.exp(self._usual_log_load))} on a component"
        return [Anchor("scale", age, count, failures, "shape", means=means, where=where)]

    def log_loads(self, load: Any) -> np.ndarray:
        """The log of the load on one component of a system under ``load``, up to each failure until it stops."""
        if load is None and self.load is None:
            raise ValueError(f"The load is the column {self.model.load!r}, so say which load is meant: give load=.")
        working = self.model.components - np.arange(self.fatal)
        return np.log(positive("load", self.load if load is None else load) / working)

    def scales(self, thetas: np.ndarray, log_loads: np.ndarray) -> np.ndarray:
        """A component's Weibull scale, for each draw (rows) under each load."""
        return np.exp(np.log(thetas[:, [slots.SCALE]]) - thetas[:, [slots.EXPONENT]] * log_loads)

    def typical_life(self, thetas: np.ndarray, load: Any = None) -> np.ndarray:
        return self.scales(thetas, self.log_loads(load)[:1])[:, 0]

    def plotted_load(self, load: Any) -> Any:
        if load is None and self.load is None and self.exposure:
            return float(np.quantile(self.design.entry, 0.5, method="lower"))
        return load

    def life_curves(self, load: Any, sharing: bool = True) -> dict[str, Survival]:
        log_loads, model = self.log_loads(load), self.model

        def shared(thetas: np.ndarray, ages: np.ndarray) -> np.ndarray:
            return system_survival(self.scales(thetas, log_loads), thetas[:, slots.SHAPE], model.components, ages)

        def plain(thetas: np.ndarray, ages: np.ndarray) -> np.ndarray:
            with np.errstate(over="ignore"):
                one = np.exp(-((ages / self.scales(thetas, log_loads[:1])) ** thetas[:, [slots.SHAPE]]))
            return betainc(model.required, self.fatal, one)

        label = f"Sharing a load of {load or self.load:g}" if load or model.load else "Sharing the load"
        curves: dict[str, Survival] = {label: shared, "If each component kept its first load": plain}
        return curves if sharing else dict(list(curves.items())[1:])

    @property
    def _exponent_unseen(self) -> bool:
        """Whether load_exponent is to be learnt from failures that all came under one load."""
        with silence():  # a loaded fit is printed without a second warning of its ties
            loads = self.spells.log_load[self.spells.fails]
        return loads.size > 0 and np.ptp(loads) < 1e-9 and not is_number(self.model.priors.get("load_exponent"))

    def notes(self) -> list[str]:
        spells, found = self.spells, super().notes()
        if self._exponent_unseen:
            bounded = "" if np.ptp(spells.log_load) < 1e-9 else ", but for a bound from the time spent under others"
            found.append(
                "Every failure came under the same load on a component, so the data cannot measure load_exponent: it "
                f"is the prior's{bounded}. So is every answer about another load, or about life after a first failure."
            )
        stopped = spells.fails & (spells.working == self.model.required)
        if late := int(np.sum(self.events.end[spells.system[stopped]] > spells.end[stopped])):
            found.append(f"The watch of {counted(late, 'system')} goes on after the failure that stopped it, unused.")
        return found

    def findings(self, draws: Draws) -> list[str]:
        wear = ("Components wear out", "Components fail early", "It is not clear that components wear out")
        found = [direction(draws["shape"], 1.0, "shape", *wear)]
        if self.fatal > 1 and not (self._exponent_unseen and len(draws["shape"]) > 1):
            speed = (self.model.components / (self.model.components - 1)) ** draws["load_exponent"]
            found.append(f"The first failure multiplies the speed at which the others age by {estimate(speed)}.")
        return found
