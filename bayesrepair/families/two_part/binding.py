"""The two-part hazard tied to a History."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrepair.components.coefficients import coefficients, covariate_means
from bayesrepair.components.parameter import Parameter, Reparameterisation, shape_parameter
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.prior import Prior
from bayesrepair.components.trends import TRENDS
from bayesrepair.data.history import CAUGHT, EVENTS, PLANNED, History
from bayesrepair.data.labels import counted
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import DataError
from bayesrepair.families.two_part import likelihood as slots
from bayesrepair.families.two_part.cycles import after_pm
from bayesrepair.families.two_part.layout import packed_arrays
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.trend_binding import TrendBinding


class TwoPartBinding(TrendBinding):
    """The lasting part is the trend."""

    own_slots = (1.0, 1.0)

    def __init__(self, model: Any, data: History, given: Labels | None) -> None:
        seen = {"kinds": EVENTS, "scheduled": (CAUGHT, PLANNED), "takes_unseen": True}
        super().__init__(model, data, given, TRENDS["power"], **seen)
        self.multiplied = model.hazards == "multiplied"
        if given is None and "serviced_scale" in model.priors:  # which is at covariates of zero
            self.view.origins = {}

    @property
    def exact_simulator(self) -> Simulator:
        cycle = partial(after_pm, self.trend_slots.start, self.multiplied)
        rule = PMRule(
            imperfect=True,
            kept=lambda thetas: np.zeros(len(thetas)),
            mean_at=lambda thetas, effects, ages: cycle(thetas, effects, np.zeros(1), ages),
            after_pm=cycle,
        )
        return Simulator(self.linked(slots.two_part_process, "poisson_draw"), slots.STATE_SIZE, own_pm=rule)

    @property
    def cycle(self) -> float:
        """About the time from one PM to the next."""
        return self.view.exposure / (self.view.count(CAUGHT, PLANNED) + len(self.systems))

    @cached_property
    def parameters(self) -> list[Parameter]:
        failures = self.ages.failures
        middle = self.cycle if self.multiplied else self.view.exposure / max(failures, 1)
        default = Prior("LogNormal", mu=math.log(middle), sigma=2) if middle > 0 and failures else None
        reaches = "its wear multiplies the rate by e" if self.multiplied else "its cumulative rate reaches 1"
        needs = "The log has no failure, so it cannot set a default prior on serviced_scale. Give one with priors=."
        own = [
            Parameter(
                "serviced_scale", slots.SERVICED_SCALE, f"the time after PM at which {reaches}", default, needs=needs
            ),
            shape_parameter("serviced_shape", slots.SERVICED_SHAPE, "the power of the time since PM"),
        ]
        found = self.with_components(own, coefficients(self.view.design, self.trend_slots.stop))
        parts = dict.fromkeys(("scale", "shape"), "lasting") | dict.fromkeys((each.name for each in own), "serviced")
        return [
            replace(each, meaning=f"{parts[each.name]} part: {each.meaning}") if each.name in parts else each
            for each in found
        ]

    @cached_property
    def _entry_pm(self) -> np.ndarray:
        """Failures leave no memory, so all that matters of the time before entry is the last PM."""
        seen, start = self.view.observed, self.view.events.start
        if seen.has_gaps or (start.any() and self.view.hides_times):
            raise DataError(
                f"In {self.model!r} the risk depends on the time since the last PM, which a log with gaps, or with "
                "both late entry and rounded times, does not give. Use VirtualAge() or TrendRenewal(), or leave those "
                "systems out with data.select()."
            )
        pm, ages = seen.events.of(CAUGHT, PLANNED), np.where(start > 0, self.view.earlier.pm, 0.0)
        at_entry = pm.system[pm.upper == start[pm.system]]
        ages[at_entry] = start[at_entry]
        if (unknown := np.flatnonzero(np.isnan(ages))).size:
            raise DataError(
                f"{counted(unknown.size, 'system')} came under observation late (the first is "
                f"{self.systems[unknown[0]]}), and the log does not give the last PM before that. Give its age in a "
                "column 'last_pm_age' (0 for none), start each system at its first recorded PM, or use VirtualAge()."
            )
        return ages

    @cached_property
    def exact_layout(self) -> Layout:
        view, kernel = self.view, self.linked(slots.two_part, "poisson")
        reals, ints = packed_arrays(view.observed, view.design, self._entry_pm, multiplied=self.multiplied)
        return self.packed(kernel, [len(view.design.labels), self.multiplied], reals, ints, np.ones(len(self.systems)))

    def check_fittable(self) -> None:
        if not (self.view.count(CAUGHT, PLANNED) or self._entry_pm.any() or "serviced_scale" in self.model.priors):
            raise DataError(
                "The two parts are told apart by what happens at PM, and the log has none. Mark its PM as 'planned', "
                "or use TrendRenewal()."
            )

    @cached_property
    def hints(self) -> Hints:
        ages, found = self.ages, self.reparameterisations()
        if found:
            count = 1.0 if self.multiplied else max(ages.failures, 1) * self.cycle / ages.exposure / 2
            means = {} if self.multiplied else covariate_means(self.view.design)
            powers: dict[str, Any] = {"power": "serviced_shape", "means_power": "serviced_shape"}
            found.append(Reparameterisation("serviced_scale", self.cycle, count, ages.failures, means=means, **powers))
        return Hints(max(self.frailty.starts, 12), found)
