"""A load-sharing system tied to the History of its components' failures."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc

from bayesrepair.arguments import positive
from bayesrepair.components.parameter import Parameter, Reparameterisation, scale_parameter, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import number
from bayesrepair.data.history import FAILURE, History, arrays, extra_columns
from bayesrepair.data.labels import counted, listing, natural_order
from bayesrepair.decisions.survival import Survival
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.process import OWN
from bayesrepair.errors import DataError, NotApplicableError
from bayesrepair.families.load_sharing import likelihood as slots
from bayesrepair.families.load_sharing.layout import Failures, Lives, Spells, spells_and_lives
from bayesrepair.families.load_sharing.life import system_survival
from bayesrepair.families.load_sharing.stops import replaced_survival
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.placed_binding import PlacedBinding


class LoadSharingBinding(PlacedBinding):
    def __init__(self, model: Any, data: History, given: Labels | None) -> None:
        super().__init__(model, data, given, covariates=model.covariates)
        components, required, load = model.components, model.required, model.load
        self.components, self.required, self._named_load = components, required, load
        self.has_offset, self.delay = model.load_offset, model.replace_after
        if self.delay is not None:
            self.outcome, self.view.mechanisms = "failures by component", self._place_names()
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
                "components= or the log. If failed components were replaced, give the model replace_after=."
            )
        raise DataError(
            f"{said}, but with components={self.components} and required={self.required} it stops at failure "
            f"{self.fatal}, before the one at age {age:g}. Lower required=, end the system where it stopped or, if "
            "components were replaced, give replace_after=."
        )

    def _place_names(self) -> list[str]:
        """Those of the log's failures, and then one for each place that has had none."""
        extra = extra_columns(self.data)
        column = extra["mechanism"] if "mechanism" in extra else pd.Series(index=extra.index, dtype="str")
        named = pd.Index(column[arrays(self.data).kind == FAILURE].dropna().astype("str").unique())
        spare = [name for place in range(self.components) if (name := f"component {place + 1}") not in named]
        return [*named[natural_order(named)], *spare[: max(self.components - len(named), 0)]]

    def _failures(self) -> Failures:
        seen = self.view.observed.events.of(FAILURE)
        if self.delay is None:
            self._check_failures()
            return Failures(seen.system, seen.upper, np.arange(len(seen)) - np.searchsorted(seen.system, seen.system))
        if self.view.hides_times:
            raise DataError(
                "With replace_after= the model needs the time of each failure, and this log has counts or rounded "
                "times. If the steps are short beside a component's life, read it without rounded=."
            )
        extra, names = extra_columns(self.view.log), self.view.mechanisms
        if len(names) > self.components:
            raise DataError(
                f"The column 'mechanism' names {len(names)} components ({listing(names)}), but a system has "
                f"{self.components}. Name each by its place, alike in all systems, or correct components=."
            )
        places = np.full(len(seen), -1)
        if "mechanism" in extra:
            places = pd.Index(names).get_indexer(extra["mechanism"].astype("str").iloc[seen.row])
        if (places < 0).any():
            row = np.argmax(places < 0)
            raise DataError(
                f"The failure of system {self.systems[seen.system[row]]} at age {seen.upper[row]:g} does not say which "
                "component it was, and with replace_after= their ages differ. Name its place in the column "
                "'mechanism', or end each system at its first replacement and leave out replace_after=."
            )
        return Failures(seen.system, seen.upper, places)

    @cached_property
    def _laid_out(self) -> tuple[Spells, Lives, Failures]:
        """The last are the failures that the model rules out."""
        (pieces, values), failures = self.view.observed.pieces(self.view.design), self._failures()
        changes, ends = (pieces.system, pieces.stop), self.view.events.end
        spells, lives, strays = spells_and_lives(failures, changes, ends, self.components, self.required, self.delay)
        log_loads = np.log(self._loads(values[pieces.holding(spells.system, spells.end)]) / spells.working)
        return spells._replace(log_load=log_loads), lives, Failures(*(each[strays] for each in failures))

    @property
    def spells(self) -> Spells:
        return self._laid_out[0]

    def check_fittable(self) -> None:
        if self.delay is not None and len((strays := self._laid_out[2]).age):
            raise DataError(
                f"System {self.systems[strays.system[0]]} has a failure of {self.view.mechanisms[strays.place[0]]!r} "
                f"at age {strays.age[0]:g}, when under replace_after={self.delay:g} that component was not yet "
                "back, or the system stood still. Give a shorter replace_after=, or correct the row."
            )

    def expect(self, thetas: np.ndarray) -> None:
        self.check_fittable()
        super().expect(thetas)

    @cached_property
    def _usual_log_load(self) -> float:
        """The mean log load on a component of a new system. The default prior is on the scale under that load."""
        return float(np.log(self._loads(self.view.design.entry) / self.components).mean())

    @cached_property
    def parameters(self) -> list[Parameter]:
        exposure = float(self.spells.length @ self.spells.working)
        meaning = "how fast life falls with load: twice the load divides it by 2 to this power"
        under = "where its load and the offset add up to 1" if self.has_offset else "under a load of 1"
        # A model without data has no load to scale a prior by, and needs none.
        usual = math.exp(self._usual_log_load) if self.has_offset else math.nan
        default = Prior("HalfNormal", sigma=usual) if usual > 0 else None
        offset = Parameter(
            "load_offset", slots.OFFSET, "a constant that is added to the load on a component", default, closed=True
        )
        return [
            scale_parameter(slots.SCALE, f"a component's Weibull scale {under}", exposure, self.view.count(FAILURE)),
            shape_parameter("shape", slots.SHAPE, "a component's Weibull shape: above 1 it wears out"),
            Parameter("load_exponent", slots.EXPONENT, meaning, Prior("HalfNormal", sigma=4), -math.inf, closed=True),
            *[offset] * self.has_offset,
        ]

    @cached_property
    def template(self) -> np.ndarray:
        return np.array([1.0, 1.0, 0.0, 0.0, -1.0 if self.delay is None else self.delay, 0.0, self.load or 1.0])

    @cached_property
    def exact_layout(self) -> Layout:
        (spells, lives, strays), size = self._laid_out, len(self.systems)
        # Where the log does not say which component failed, it may have been any that worked.
        choices = np.log(spells.working) * spells.fails * (self.delay is None)
        factors = np.bincount(spells.system, choices, size).astype(float)
        factors[strays.system] = -np.inf
        options = [self.components, self.required, self.load is None, self.has_offset]
        starts = [np.searchsorted(each.system, np.arange(size + 1)) for each in (spells, lives)]
        reals = [spells.length, spells.log_load, lives.failed, factors]
        ints = [*starts, lives.first, lives.last, lives.size, lives.place]
        return Layout.pack(slots.load_sharing, options, reals, ints, np.ones(size))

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
        logs = np.log(np.exp(log_loads) + thetas[:, [slots.OFFSET]])
        return np.exp(np.log(thetas[:, [slots.SCALE]]) - thetas[:, [slots.EXPONENT]] * logs)

    def typical_life(self, thetas: np.ndarray, load: Any = None) -> np.ndarray:
        return self.scales(thetas, self.log_loads(load)[:1])[:, 0]

    def plotted_load(self, load: Any) -> Any:
        if load is None and self.load is None and self.view.exposure:
            return float(np.quantile(self.view.design.entry, 0.5, method="lower"))
        return load

    def life_curves(self, load: Any, sharing: bool = True) -> dict[str, Survival]:
        log_loads = self.log_loads(load)
        if self.delay is not None:
            if not sharing:
                raise NotApplicableError("sharing=False is for a model without replace_after=.")
            return {"Survival": partial(replaced_survival, self.exact_layout.ints, float(load or self.load or 0.0))}

        def shared(thetas: np.ndarray, ages: np.ndarray) -> np.ndarray:
            return system_survival(self.scales(thetas, log_loads), thetas[:, slots.SHAPE], self.components, ages)

        def plain(thetas: np.ndarray, ages: np.ndarray) -> np.ndarray:
            with np.errstate(over="ignore"):
                one = np.exp(-((ages / self.scales(thetas, log_loads[:1])) ** thetas[:, [slots.SHAPE]]))
            return betainc(self.required, self.fatal, one)

        label = f"Sharing a load of {load or self.load:g}" if load or self._named_load else "Sharing the load"
        curves: dict[str, Survival] = {label: shared, "If each component kept its first load": plain}
        return curves if sharing else dict(list(curves.items())[1:])
