"""The trend-renewal family (Lindqvist, Elvebakk and Heggland, 2003)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.components.coefficients import coefficient_findings, coefficients, covariate_means
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.parameter import Anchor, Parameter, scale_parameter, shape_parameter
from bayesrepair.components.renewal import RENEWALS
from bayesrepair.components.trends import TRENDS, curves
from bayesrepair.components.wording import direction, estimate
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
from bayesrepair.history_model import HistoryModel
from bayesrepair.inference.binding import Draws, Labels
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.model import check_choice, column_names


@dataclass(frozen=True, repr=False, eq=False)
class TrendRenewal(HistoryModel):
    """A trend in age, a law for the gaps, and differences between systems.

    Given a system's frailty a, its gaps a exp(coef · x) (Λ(t_i) - Λ(t_i-1)) are independent, with a law of mean 1.
    The defaults give the power-law Poisson process (Crow-AMSAA); a constant trend gives a renewal process.

    Args:
        trend: ``"power"``, ``"constant"`` or ``"loglinear"``.
        renewal: ``"exponential"`` (a Poisson process), ``"weibull"`` or ``"gamma"``.
        frailty: ``None``, ``"gamma"`` or ``"two_point"``.
        covariates: Names of columns. They may change over time only in a Poisson model.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    trend: str = "power"
    renewal: str = "exponential"
    frailty: str | None = None
    covariates: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, TRENDS)
        check_choice("renewal", self.renewal, RENEWALS)
        check_choice("frailty", self.frailty, FRAILTIES)
        object.__setattr__(self, "covariates", column_names(self.covariates))
        super().__post_init__()

    def _parameter_names(self) -> list[str]:
        names = ["scale", TRENDS[self.trend].name, None if self.renewal == "exponential" else "renewal_shape"]
        return [name for name in [*names, *FRAILTIES[self.frailty].names, "coef" if self.covariates else None] if name]

    def _bind(self, data: History, given: Labels | None = None) -> "TrendRenewalBinding":
        return TrendRenewalBinding(self, data, given)


class TrendRenewalBinding(HistoryBinding):
    process = trend_renewal_process
    state_size = STATE_SIZE

    def __init__(self, model: TrendRenewal, data: History, given: Labels | None) -> None:
        super().__init__(model, data, given)
        self.trend, self.renewal, self.frailty = TRENDS[model.trend], RENEWALS[model.renewal], FRAILTIES[model.frailty]
        self.has_memory = model.renewal != "exponential"
        self.starts = max(self.frailty.starts, 6 if self.has_memory else 1)
        if not self.has_memory:
            self.mean_function = self._poisson_mean
        elif self.renewal.code in LAWS and self.frailty.code in LEVELS:
            self.mean_function = self._renewal_mean

    @cached_property
    def parameters(self) -> list[Parameter]:
        meaning = self.trend.scale_meaning + (", at covariates of zero" if self.model.covariates else "")
        found = [scale_parameter(slots.SCALE, meaning, self.exposure, int(self.observed.sum()))]
        if self.trend.parameter:
            found.append(self.trend.parameter(slots.OWN_TREND, float(arrays(self.data).end.max())))
        if self.has_memory:
            meaning = "the shape of the gaps' law: below 1 failures come in bursts, above 1 they are evenly spaced"
            found.append(shape_parameter("renewal_shape", slots.RENEWAL_SHAPE, meaning))
        found += self.frailty.parameters(slots.FIRST_FRAILTY)
        return found + (coefficients(self.design, slots.FIRST_COEF) if self.model.covariates else [])

    @cached_property
    def template(self) -> np.ndarray:
        return np.r_[1.0, self.trend.plain, 1.0, 0.0, 0.0, np.zeros(len(self.design.labels))]

    @cached_property
    def _parts(self) -> Parts:
        if self.has_memory and self.design.varying:
            raise DataError(
                f"The covariate {listing(self.design.varying)} changes over time. With renewal={self.model.renewal!r} "
                "a covariate sets the speed of the clock for whole gaps, so it must be fixed for each system. Use "
                "renewal='exponential', or VirtualAge, which takes changing covariates with imperfect repair."
            )
        return parts(self.events, self.design, poisson=not self.has_memory, affine=self.trend.affine)

    def _packed(self, unpacked: Parts) -> Layout:
        return unpacked.packed(self.trend.code, self.renewal.code, self.frailty.code)

    @cached_property
    def layout(self) -> Layout:
        return self._packed(self._parts)

    @cached_property
    def pooled(self) -> Layout:
        if self.design.varying or not self.trend.affine:
            return self.layout
        frail = self.model.frailty is not None
        return self._packed(pooled(self._parts, self.design, poisson=not self.has_memory, frail=frail))

    @cached_property
    def anchors(self) -> list[Anchor]:
        events, failures = self.events, int(self.observed.sum())
        if not self.exposure > 0:
            return []
        watched = events.end - events.start
        age = float(np.average(events.end, weights=watched))
        count = max(failures, 1) * age / self.exposure
        power = self.trend.name if self.trend.is_power else None
        spread = "renewal_shape" if self.has_memory else None
        # With a renewal law the level is that of the gaps, of which a system without failures still has one.
        count += self.has_memory
        return [Anchor("scale", age, count, failures, power, spread, covariate_means(self.design), power)]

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

    @property
    def without_memory(self) -> TrendRenewal:
        priors = {name: prior for name, prior in self.model.priors.items() if name != "renewal_shape"}
        return replace(self.model, renewal="exponential", priors=priors)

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

    def counter(self, plan: Plan, sources: np.ndarray) -> Callable[..., None] | None:
        steady = len(plan.ages) == len(sources) and not (self.design.varying or plan.most.any())
        if not steady or (self.has_memory and self.model.frailty):
            return None
        marks, old = self._parts, sources >= 0
        since = marks.mark_ages[marks.mark_starts[sources + 1] - 2]
        ages = np.column_stack([np.where(old, since, 0.0), plan.entry_ages, np.maximum(plan.ages, plan.entry_ages)])
        seen = np.where(old, self.observed[sources], 0.0)
        covariates = plan.entry_covariates.reshape(len(sources), plan.width)
        codes = (self.trend.code, self.renewal.code, self.frailty.code)

        def count(
            thetas: np.ndarray, first: int, cap: int, seed: int, failures: np.ndarray, capped: np.ndarray
        ) -> None:
            own = (each[first : first + failures.shape[1]].flatten() for each in (ages, seen, covariates))
            count_ahead(codes, thetas, *own, cap, seed, failures, capped)

        return count

    def findings(self, draws: Draws) -> list[str]:
        if self.trend.name:
            sentences = ("The fleet is wearing out", "The fleet is improving with age", "No trend with age is clear")
            found = [direction(draws[self.trend.name], self.trend.plain, self.trend.name, *sentences)]
        else:
            found = [f"With no trend assumed, {self.parameters[0].meaning} is {estimate(draws['scale'])}."]
        if self.has_memory:
            sentences = (
                "Failures are more evenly spaced than by chance: a repair lowers the risk for a while",
                "Failures come in bursts: the risk is highest just after a repair",
                "It is not clear that a repair changes the risk",
            )
            found.append(direction(draws["renewal_shape"], 1.0, "renewal_shape", *sentences))
        return [*found, self.frailty.sentence(draws, self.model.priors), *coefficient_findings(self.design, draws)]
