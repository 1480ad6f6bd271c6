"""A load-sharing system tied to the History of its components' failures."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from bayesrepair.arguments import positive
from bayesrepair.components.parameter import Parameter, Reparameterisation, scale_parameter, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import number
from bayesrepair.data.history import FAILURE, History, arrays
from bayesrepair.data.labels import counted
from bayesrepair.decisions.survival import Survival
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.process import OWN
from bayesrepair.errors import DataError
from bayesrepair.families.load_sharing import likelihood as slots
from bayesrepair.families.load_sharing.life import system_survival
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.placed_binding import PlacedBinding
from bayesrepair.inference.specification import Specification


class Spells(NamedTuple):
    """The stretches of age in which a running system's load and number of working components stay the same."""

    system: np.ndarray
    end: np.ndarray
    length: np.ndarray
    log_load: np.ndarray
    working: np.ndarray
    fails: np.ndarray


class LoadSharingBinding(PlacedBinding):
    def __init__(
        self,
        model: Specification,
        data: History,
        given: Labels | None,
        components: int,
        required: int,
        load: float | str | None,
    ) -> None:
        super().__init__(model, data, given, covariates=(load,) if isinstance(load, str) else ())
        self.components, self.required, self._named_load = components, required, load
        #: The number of failures that stops a system.
        self.fatal = components - required + 1
        #: The load on every system, unless a column holds it.
        self.load = None if isinstance(load, str) else float(load or components)
        if not self.view.exposure:  # No load can stand as the reference. A missing one makes each answer ask for it.
            self.view = self.view.prepared(
                data, replace(self.view.design, entry=np.full(self.view.design.entry.shape, np.nan))
            )

    @property
    def exact_simulator(self) -> Simulator:
        return Simulator(slots.load_sharing_process, OWN + 2 * self.components)

    def _loads(self, values: np.ndarray) -> np.ndarray:
        """The load on the system for each row of coded covariates."""
        events, design = self.view.events, self.view.design
        if self.load is not None:
            return np.full(len(values), self.load)
        if design.labels != self.view.covariates:
            raise DataError(f"The load {self._named_load!r} holds text. Give each system's load as a number.")
        least = np.minimum(design.entry[events.system, 0], design.rows[:, 0])
        if (least <= 0).any():
            row = np.argmax(least <= 0)
            raise DataError(
                f"System {self.systems[events.system[row]]} has the load {least[row]:g} at age {events.time[row]:g}, "
                "but a load must be above 0. For a system that stands idle at times, count its age in running time."
            )
        return values[:, 0]

    def _check_failures(self) -> None:
        if (self.observed <= self.fatal).all():
            return
        system, recorded = int(np.argmax(self.observed > self.fatal)), arrays(self.data)
        own = (recorded.system == system) & (recorded.kind == FAILURE)
        age = recorded.time[own][np.argmax(recorded.counts[own].cumsum() > self.fatal)]
        said = f"System {self.systems[system]} has {self.observed[system]} failures"
        if self.observed[system] > self.components:
            raise DataError(
                f"{said}, but only {counted(self.components, 'component')} (see its failure at age {age:g}). Correct "
                "components= or the log. If failed components were replaced, end each system at its first replacement."
            )
        raise DataError(
            f"{said}, but with components={self.components} and required={self.required} it stops at failure "
            f"{self.fatal}, before the one at age {age:g}. Lower required=, or end the system where it stopped."
        )

    @cached_property
    def spells(self) -> Spells:
        self._check_failures()
        (pieces, values), failures = self.view.observed.pieces(self.view.design), self.view.observed.events.of(FAILURE)
        system, end = np.r_[failures.system, pieces.system], np.r_[failures.upper, pieces.stop]
        order = np.lexsort((end, system))
        system, end, fails = system[order], end[order], order < len(failures)
        first, earlier = np.searchsorted(system, system), np.cumsum(fails) - fails
        earlier -= earlier[first]
        lengths = end - np.where(first == np.arange(len(end)), 0.0, np.roll(end, 1))
        kept = (earlier < self.fatal) & ((lengths > 0) | fails)
        working = self.components - earlier[kept]
        log_loads = np.log(self._loads(values[pieces.holding(system, end)[kept]]) / working)
        return Spells(system[kept], end[kept], lengths[kept], log_loads, working, fails[kept])

    @cached_property
    def _usual_log_load(self) -> float:
        """The mean log load on a component of a new system. The default prior is on the scale under that load."""
        return float(np.log(self._loads(self.view.design.entry) / self.components).mean())

    @cached_property
    def parameters(self) -> list[Parameter]:
        exposure = float(self.spells.length @ self.spells.working)
        meaning = "how fast life falls with load: twice the load divides it by 2 to this power"
        return [
            scale_parameter(
                slots.SCALE, "a component's Weibull scale under a load of 1", exposure, self.view.count(FAILURE)
            ),
            shape_parameter("shape", slots.SHAPE, "a component's Weibull shape: above 1 it wears out"),
            Parameter("load_exponent", slots.EXPONENT, meaning, Prior("HalfNormal", sigma=4), -math.inf, closed=True),
        ]

    @cached_property
    def template(self) -> np.ndarray:
        return np.array([1.0, 1.0, 0.0, -1.0, self.load or 1.0])

    @cached_property
    def exact_layout(self) -> Layout:
        spells, size = self.spells, len(self.systems)
        options = [self.components, self.required, self.load is None]
        ints = [np.searchsorted(spells.system, np.arange(size + 1)), spells.working, spells.fails]
        return Layout.pack(slots.load_sharing, options, [spells.length, spells.log_load], ints, np.ones(size))

    @cached_property
    def hints(self) -> Hints:
        return Hints(3, self._reparameterisations())

    def _reparameterisations(self) -> list[Reparameterisation]:
        spells, failures = self.spells, self.view.count(FAILURE)
        if not spells.length.size:
            return []
        age = float(np.average(spells.end, weights=spells.length))
        count = max(failures, 1) / (len(self.systems) * self.components)
        means = {"load_exponent": self._usual_log_load} if abs(self._usual_log_load) > 1e-12 else {}
        where = f"under a load of {number(math.exp(self._usual_log_load))} on a component"
        return [Reparameterisation("scale", age, count, failures, "shape", means=means, where=where)]

    def log_loads(self, load: Any) -> np.ndarray:
        """The log of the load on one component of a system under ``load``, up to each failure until it stops."""
        if load is None and self.load is None:
            raise ValueError(f"The load is the column {self._named_load!r}, so say which load is meant: give load=.")
        working = self.components - np.arange(self.fatal)
        return np.log(positive("load", self.load if load is None else load) / working)

    def scales(self, thetas: np.ndarray, log_loads: np.ndarray) -> np.ndarray:
        """A component's Weibull scale, for each draw (rows) under each load."""
        return np.exp(np.log(thetas[:, [slots.SCALE]]) - thetas[:, [slots.EXPONENT]] * log_loads)

    def typical_life(self, thetas: np.ndarray, load: Any = None) -> np.ndarray:
        return self.scales(thetas, self.log_loads(load)[:1])[:, 0]

    def plotted_load(self, load: Any) -> Any:
        if load is None and self.load is None and self.view.exposure:
            return float(np.quantile(self.view.design.entry, 0.5, method="lower"))
        return load

    def life_curves(self, load: Any, sharing: bool = True) -> dict[str, Survival]:
        log_loads = self.log_loads(load)

        def shared(thetas: np.ndarray, ages: np.ndarray) -> np.ndarray:
            return system_survival(self.scales(thetas, log_loads), thetas[:, slots.SHAPE], self.components, ages)

        def plain(thetas: np.ndarray, ages: np.ndarray) -> np.ndarray:
            with np.errstate(over="ignore"):
                one = np.exp(-((ages / self.scales(thetas, log_loads[:1])) ** thetas[:, [slots.SHAPE]]))
            return betainc(self.required, self.fatal, one)

        label = f"Sharing a load of {load or self.load:g}" if load or self._named_load else "Sharing the load"
        curves: dict[str, Survival] = {label: shared, "If each component kept its first load": plain}
        return curves if sharing else dict(list(curves.items())[1:])
