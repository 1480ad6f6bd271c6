"""What the bindings share whose intensity is a frailty times a trend times exp(coef · x), but for their memory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.components.coefficients import covariate_means
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.origins import origin_parameters, origins_in
from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.components.trends.base import Ages, Seen, Trend
from bayesrepair.data.history import FAILURE, History, arrays
from bayesrepair.data.observed import observed
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import Linked
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.placed_binding import PlacedBinding


class TrendBinding(PlacedBinding):
    """``theta`` holds the family's ``own_slots``, then the frailty's parameters, the trend's, and the coefficients.

    The origins of covariates, which no kernel reads, share a slot before the frailty's.
    """

    own_slots: Sequence[float]

    def __init__(self, model: Any, data: History, given: Labels | None, trend: type[Trend], **seen: Any) -> None:
        super().__init__(model, data, given, covariates=model.covariates, reference=model.reference, **seen)
        self._knots = getattr(model, "knots", None)
        self._trend, self.frailty, self.view.uses_age = trend, FRAILTIES[model.frailty], trend.names != ("scale",)
        # A user's prior on a scale is at covariates of zero, and an added rate is proportional to its covariate.
        is_free = not ({"scale", "early_scale", "rate"} & {*model.priors} or getattr(model, "link", "") == "additive")
        chooses = is_free if given is None else given.get("origin", ()) is None
        self.view.origins = None if chooses else origins_in((given or {}).get("origin"))

    @cached_property
    def _origins(self) -> list[Parameter]:
        _ = self.view.origins is None and self.view.design
        return origin_parameters(self.view.origins or {}, len(self.own_slots))

    @property
    def frailty_slot(self) -> int:
        return len(self.own_slots) + bool(self._origins)

    @cached_property
    def ages(self) -> Ages:
        rows, exposure, labels = arrays(self.data), observed(self.data).exposure, (self.given or {}).get("rate")
        youngest = float(rows.start[exposure > 0].min(initial=rows.end.max()))
        typical = float(np.average(rows.end, weights=exposure)) if exposure.any() else 0.0
        sizes = (float(rows.end.max()), typical, self.view.exposure, int(self.observed.sum()))
        return Ages(youngest, *sizes, self.seen, self._knots, labels)

    def seen(self) -> Seen:
        seen = observed(self.data)
        failures = seen.events.of(FAILURE)
        return Seen(seen.stretches.start, seen.stretches.stop, failures.upper, failures.count, seen.is_exact)

    @cached_property
    def trend(self) -> Trend:
        return self._trend(self.ages)

    @cached_property
    def trend_slots(self) -> slice:
        first = self.frailty_slot + len(self.frailty.names)
        return slice(first, first + len(self.trend.parameters()))

    def with_components(self, own: list[Parameter], coefficients: list[Parameter]) -> list[Parameter]:
        """All the parameters, in the order in which they are shown."""
        where = ", at covariates of zero" if self.view.covariates else ""
        where += "".join(f" but for {each.label}" for each in self._origins)
        trend = [
            replace(each, slot=self.trend_slots.start + each.slot, meaning=each.meaning + where * (each.slot == 0))
            for each in self.trend.parameters()
            if each.idle is None or self.given is None or each.name in self.given
        ]
        return trend + own + self.frailty.parameters(self.frailty_slot) + coefficients + self._origins

    @cached_property
    def template(self) -> np.ndarray:
        return np.pad(self.own_slots, (0, self.trend_slots.stop + len(self.view.design.labels) - len(self.own_slots)))

    def linked(self, kernel: Callback, *of_frailty: str) -> Linked:
        return Linked(kernel, *self.trend.compiled, *self.frailty.functions(*of_frailty))

    def packed(self, kernel: Linked, options: list[int], reals: list[Any], ints: list[Any], weights: Any) -> Layout:
        slots = self.trend_slots
        first = [*self.frailty.options(self.frailty_slot), self.trend.key, slots.start, slots.stop - slots.start]
        return Layout.pack(kernel, first + options, [self.trend.knots, *reals], ints, weights)

    def reparameterisations(
        self, more: float = 0.0, *, on_age: bool = False, **changes: Any
    ) -> list[Reparameterisation]:
        """``more`` is added to the count of a typical system."""
        ages = self.ages
        if not ages.exposure > 0:
            return []
        usual = Reparameterisation(
            "scale", ages.typical, ages.usual_count + more, ages.failures, means=covariate_means(self.view.design)
        )
        found = self.trend.reparameterisations(replace(usual, **changes), on_age)
        return found if "roughness" in self.labels else [replace(each, previous=None) for each in found]

    def poisson_mean(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cumulative, rate = self.trend.curves(thetas[:, self.trend_slots], ages) * np.exp(effects)[:, None]
        return cumulative, rate

    @property
    def derived_meanings(self) -> dict[str, str]:
        return {name: meaning for name, (meaning, _) in self.frailty.derived.items()}

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        return {name: formula(values) for name, (_, formula) in self.frailty.derived.items()}
