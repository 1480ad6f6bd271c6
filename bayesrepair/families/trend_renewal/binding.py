"""A trend-renewal model tied to a History."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.components.coefficients import coefficients, covariate_means
from bayesrepair.components.frailties import Frailty
from bayesrepair.components.parameter import Anchor, Parameter, scale_parameter, shape_parameter
from bayesrepair.components.renewal import RENEWALS
from bayesrepair.components.trends import Trend, curves
from bayesrepair.data.history import History, arrays
from bayesrepair.data.labels import listing
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import DataError
from bayesrepair.families.trend_renewal import likelihood as slots
from bayesrepair.families.trend_renewal.counts_ahead import count_ahead
from bayesrepair.families.trend_renewal.layout import Parts, parts, pooled
from bayesrepair.families.trend_renewal.renewal_function import LAWS, LEVELS, renewal_function
from bayesrepair.families.trend_renewal.simulator import STATE_SIZE, trend_renewal_process
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.placed_binding import PlacedBinding
from bayesrepair.inference.specification import Specification


class TrendRenewalBinding(PlacedBinding):
    def __init__(
        self,
        model: Specification,
        data: History,
        given: Labels | None,
        trend: Trend,
        renewal: str,
        frailty: Frailty,
        **covariates: Any,
    ) -> None:
        poisson = renewal == "exponential"
        super().__init__(
            model, data, given, has_memory=not poisson, takes_counts=poisson, uses_age=bool(trend.name), **covariates
        )
        self.trend, self.renewal, self.frailty = trend, RENEWALS[renewal], frailty

    @property
    def exact_simulator(self) -> Simulator:
        has_formula = self.renewal.code in LAWS and self.frailty.code in LEVELS
        mean = self._poisson_mean if not self.view.has_memory else self._renewal_mean if has_formula else None
        return Simulator(trend_renewal_process, STATE_SIZE, mean, self._counter)

    @cached_property
    def parameters(self) -> list[Parameter]:
        meaning = self.trend.scale_meaning + (", at covariates of zero" if self.view.covariates else "")
        found = [scale_parameter(slots.SCALE, meaning, self.view.exposure, int(self.observed.sum()))]
        if self.trend.parameter:
            found.append(self.trend.parameter(slots.OWN_TREND, float(arrays(self.data).end.max())))
        if self.view.has_memory:
            meaning = "the shape of the gaps' law: below 1 failures come in bursts, above 1 they are evenly spaced"
            found.append(shape_parameter("renewal_shape", slots.RENEWAL_SHAPE, meaning))
        found += self.frailty.parameters(slots.FIRST_FRAILTY)
        return found + (coefficients(self.view.design, slots.FIRST_COEF) if self.view.covariates else [])

    @cached_property
    def template(self) -> np.ndarray:
        return np.r_[1.0, self.trend.plain, 1.0, 0.0, 0.0, np.zeros(len(self.view.design.labels))]

    @cached_property
    def _parts(self) -> Parts:
        if self.view.has_memory and self.view.design.varying:
            raise DataError(
                f"The covariate {listing(self.view.design.varying)} changes over time. With a renewal law "
                "a covariate sets the speed of the clock for whole gaps, so it must be fixed for each system. Use "
                "renewal='exponential', or VirtualAge, which takes changing covariates with imperfect repair."
            )
        return parts(self.view.observed, self.view.design, poisson=not self.view.has_memory, affine=self.trend.affine)

    def _packed(self, unpacked: Parts) -> Layout:
        options = [self.trend.code, self.renewal.code, self.frailty.code, len(self.view.design.labels)]
        return Layout.pack(slots.trend_renewal, options, *unpacked.arrays(), unpacked.weights)

    @cached_property
    def exact_layout(self) -> Layout:
        return self._packed(self._parts)

    @cached_property
    def exact_pooled(self) -> Layout:
        poisson, frail = not self.view.has_memory, bool(self.frailty.names)
        return self._packed(pooled(self._parts, poisson=poisson, frail=frail, affine=self.trend.affine))

    @cached_property
    def hints(self) -> Hints:
        return Hints(max(self.frailty.starts, 6 if self.view.has_memory else 1), self._anchors())

    def _anchors(self) -> list[Anchor]:
        events, failures = self.view.events, int(self.observed.sum())
        if not self.view.exposure > 0:
            return []
        age = float(np.average(events.end, weights=self.view.observed.exposure))
        count = max(failures, 1) * age / self.view.exposure
        power = self.trend.name if self.trend.is_power else None
        spread = "renewal_shape" if self.view.has_memory else None
        # With a renewal law the level is that of the gaps, of which a system without failures still has one.
        count += self.view.has_memory
        return [Anchor("scale", age, count, failures, power, spread, covariate_means(self.view.design), power)]

    @property
    def _usual_scale(self) -> Any:
        return None if self.trend.name else self.renewal.usual_scale

    @property
    def derived_meanings(self) -> dict[str, str]:
        meanings = {name: meaning for name, (meaning, _) in self.frailty.derived.items()}
        return meanings | ({self._usual_scale[0]: self._usual_scale[1]} if self._usual_scale else {})

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        found = {name: formula(values) for name, (_, formula) in self.frailty.derived.items()}
        if self._usual_scale:
            name, _, ratio = self._usual_scale
            found[name] = values["scale"] * ratio(values["renewal_shape"], maths)
        return found

    def _poisson_mean(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scales, owns = thetas[:, slots.SCALE].copy(), thetas[:, slots.OWN_TREND].copy()
        cumulative, rate = curves(self.trend.code, scales, owns, np.array(ages, float))
        factor = np.exp(effects)[:, None]
        return factor * cumulative, factor * rate

    def _renewal_mean(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # At age 0 the rate is a limit, of a power of age that joins the trend's and the law's.
        new, shapes = np.asarray(ages) == 0, thetas[:, slots.RENEWAL_SHAPE]
        clocks, speeds = self._poisson_mean(thetas, effects, np.where(new, 1e-12 * thetas[0, slots.SCALE], ages))
        frailty = (self.frailty.code, thetas[:, slots.FIRST_FRAILTY], thetas[:, slots.SECOND_FRAILTY])
        means, slopes = renewal_function(self.renewal.code, shapes, *frailty, clocks)
        power = (shapes * (thetas[:, slots.OWN_TREND] if self.trend.is_power else 1.0))[:, None]
        rates = np.where(new & (power != 1), np.where(power < 1, np.inf, 0.0), slopes * speeds)
        return np.where(new, 0.0, means), rates

    def _counter(self, plan: Plan, sources: np.ndarray) -> Callable[..., None] | None:
        steady = len(plan.ages) == len(sources) and not (self.view.design.varying or plan.most.any())
        if not steady or (self.view.has_memory and self.frailty.names):
            return None
        windows, old = self._parts.windows, np.flatnonzero(sources >= 0)
        past = windows.take(sources[old] if self.view.has_memory or self.frailty.names else old[:0])
        marks = np.cumsum(past.lengths) - 2 if self.view.has_memory else np.flatnonzero(past.at_risk)
        owners = np.repeat(old[: len(past.lengths)], past.lengths)[marks]
        ahead = np.column_stack([plan.entry_ages, np.maximum(plan.ages, plan.entry_ages)])
        behind = np.column_stack([past.ages[marks], past.ages[marks + 1]])
        seen = np.where(sources >= 0, windows.counts[sources], 0.0)
        covariates = plan.entry_covariates.reshape(len(sources), plan.width)
        codes = (self.trend.code, self.renewal.code, self.frailty.code)

        def count(
            thetas: np.ndarray, first: int, cap: int, seed: int, failures: np.ndarray, capped: np.ndarray
        ) -> None:
            units = slice(first, first + failures.shape[1])
            pairs = slice(*owners.searchsorted([units.start, units.stop]))
            ages, own = np.r_[ahead[units], behind[pairs]].ravel(), np.r_[: failures.shape[1], owners[pairs] - first]
            count_ahead(codes, thetas, ages, own, seen[units], covariates[units].flatten(), cap, seed, failures, capped)

        return count
