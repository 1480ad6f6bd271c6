"""A trend-renewal model tied to a History."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.components.coefficients import coefficients
from bayesrepair.components.parameter import Parameter, shape_parameter
from bayesrepair.components.renewal import RENEWALS, gamma_tail, has_tail
from bayesrepair.components.trends import TRENDS
from bayesrepair.data.history import History
from bayesrepair.data.labels import listing
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import Linked, link
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import DataError
from bayesrepair.families.trend_renewal.counts_ahead import count_ahead
from bayesrepair.families.trend_renewal.layout import Parts, parts, pooled
from bayesrepair.families.trend_renewal.likelihood import RENEWAL_SHAPE, trend_renewal
from bayesrepair.families.trend_renewal.renewal_function import LAWS, frailty_levels, renewal_function
from bayesrepair.families.trend_renewal.simulator import STATE_SIZE, trend_renewal_process
from bayesrepair.families.trend_renewal.tails import tables
from bayesrepair.families.trend_renewal.unseen import unseen_renewal, unseen_renewal_process
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.timeline import costly_starts, layouts, timeline
from bayesrepair.inference.trend_binding import TrendBinding


class TrendRenewalBinding(TrendBinding):
    own_slots = (1.0,)

    def __init__(self, model: Any, data: History, given: Labels | None) -> None:
        poisson = model.renewal == "exponential"
        super().__init__(model, data, given, TRENDS[model.trend], has_memory=not poisson, takes_counts=poisson)
        self.view.takes_unseen = self.view.settles = True
        self.renewal = RENEWALS[model.renewal]

    def linked(self, kernel: Callback, *of_frailty: str) -> Linked:
        found = super().linked(kernel, *of_frailty)
        return Linked(*found.parts, gamma_tail) if has_tail(self.renewal.code) else found

    @property
    def exact_simulator(self) -> Simulator:
        memory = self.view.has_memory
        mean = self.poisson_mean if not memory else self._renewal_mean if self.renewal.code in LAWS else None
        if self.view.has_unseen:
            needs = self.linked(trend_renewal_process, "poisson_draw").parts
            return Simulator(Linked(unseen_renewal_process, *needs), STATE_SIZE, mean)
        process = self.linked(trend_renewal_process, "poisson_draw", *["renewal_draw"] * memory)
        return Simulator(process, STATE_SIZE, mean, self._counter)

    def completed(self, plan: Plan) -> Plan:
        """A system of unknown age begins just above 0, which tells the process that it is not new."""
        return plan._replace(
            entry_ages=np.where(self.view.steady, np.maximum(plan.entry_ages, 1e-300), plan.entry_ages)
        )

    @cached_property
    def parameters(self) -> list[Parameter]:
        meaning = "the shape of the gaps' law: below 1 failures come in bursts, above 1 they are evenly spaced"
        own = [shape_parameter("renewal_shape", RENEWAL_SHAPE, meaning)] * self.view.has_memory
        return self.with_components(own, coefficients(self.view.design, self.trend_slots.stop))

    def _check_covariates(self) -> None:
        if self.view.has_memory and self.view.design.varying:
            raise DataError(
                f"The covariate {listing(self.view.design.varying)} changes over time. With a renewal law "
                "a covariate sets the speed of the clock for whole gaps, so it must be fixed for each system. Use "
                "renewal='exponential', or VirtualAge, which takes changing covariates with imperfect repair."
            )

    @cached_property
    def _with_unseen(self) -> tuple[Layout, Layout]:
        self._check_covariates()
        options = [self.renewal.code, len(self.view.design.labels)]
        return layouts(self, unseen_renewal, options, timeline(self.view), tables(self.renewal.code))

    @cached_property
    def _parts(self) -> Parts:
        self._check_covariates()
        return parts(self.view.observed, self.view.design, poisson=not self.view.has_memory, affine=self.trend.affine)

    def _packed(self, unpacked: Parts) -> Layout:
        kernel = self.linked(trend_renewal, "renewal" if self.view.has_memory else "poisson")
        options = [self.renewal.code, len(self.view.design.labels)]
        return self.packed(kernel, options, *unpacked.arrays(), unpacked.weights)

    @cached_property
    def exact_layout(self) -> Layout:
        return self._with_unseen[0] if self.view.has_unseen else self._packed(self._parts)

    @cached_property
    def exact_pooled(self) -> Layout:
        if self.view.has_unseen:
            return self._with_unseen[1]
        poisson, frail = not self.view.has_memory, bool(self.frailty.names)
        return self._packed(pooled(self._parts, poisson=poisson, frail=frail, affine=self.trend.affine))

    @cached_property
    def hints(self) -> Hints:
        # With a renewal law the level is that of the gaps, of which a system without failures still has one.
        reparameterisations = (
            self.reparameterisations(more=1.0, spread="renewal_shape")
            if self.view.has_memory
            else self.reparameterisations()
        )
        starts = max(self.frailty.starts, self.trend.starts, 6 if self.view.has_memory else 1)
        starts = costly_starts(starts) if self.view.has_unseen else starts
        costly = has_tail(self.renewal.code) and self.frailty.is_continuous  # an incomplete gamma function a node
        return Hints(starts, reparameterisations, self.trend.discontinuous(), costly)

    @property
    def _usual_scale(self) -> Any:
        return self.renewal.usual_scale if self.trend.names == ("scale",) else None

    @property
    def derived_meanings(self) -> dict[str, str]:
        return super().derived_meanings | ({self._usual_scale[0]: self._usual_scale[1]} if self._usual_scale else {})

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        found = super().derived(values, maths)
        if self._usual_scale:
            name, _, ratio = self._usual_scale
            found[name] = values["scale"] * ratio(values["renewal_shape"], maths)
        return found

    def _renewal_mean(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # At age 0 the rate is a limit, of a power of age that joins the trend's and the law's.
        new, shapes = np.asarray(ages) == 0, thetas[:, RENEWAL_SHAPE]
        ages = np.where(new, 1e-20 * (self.ages.oldest or 1.0), ages)
        clocks, speeds = self.poisson_mean(thetas, effects, ages)
        link(self.frailty.functions())
        levels = frailty_levels(thetas, np.array(self.frailty.options(self.frailty_slot)))
        means, slopes = renewal_function(self.renewal.code, shapes, *levels, clocks)
        with np.errstate(all="ignore"):
            power = np.round(shapes[:, None] * speeds * ages / clocks, 9)
        rates = np.where(new & (power != 1), np.where(power < 1, np.inf, 0.0), slopes * speeds)
        return np.where(new, 0.0, means), rates

    def _counter(self, plan: Plan, sources: np.ndarray) -> Callable[..., None] | None:
        steady = len(plan.ages) == len(sources) and not (self.view.design.varying or plan.most.any())
        if not steady or (self.view.has_memory and self.frailty.names):
            return None
        windows, old = self._parts.windows, np.flatnonzero(sources >= 0)
        past = windows.take(sources[old] if self.view.has_memory or self.frailty.names else old[:0])
        breakpoints = np.cumsum(past.lengths) - 2 if self.view.has_memory else np.flatnonzero(past.at_risk)
        owners = np.repeat(old[: len(past.lengths)], past.lengths)[breakpoints]
        ahead = np.column_stack([plan.entry_ages, np.maximum(plan.ages, plan.entry_ages)])
        behind = np.column_stack([past.ages[breakpoints], past.ages[breakpoints + 1]])
        seen = np.where(sources >= 0, windows.counts[sources], 0.0)
        covariates = plan.entry_covariates.reshape(len(sources), plan.width)
        layout = self.layout
        link([*self.trend.compiled, *self.frailty.functions("poisson_draw")])

        def count(
            thetas: np.ndarray, first: int, cap: int, seed: int, failures: np.ndarray, capped: np.ndarray
        ) -> None:
            units = slice(first, first + failures.shape[1])
            pairs = slice(*owners.searchsorted([units.start, units.stop]))
            ages, own = np.r_[ahead[units], behind[pairs]].ravel(), np.r_[: failures.shape[1], owners[pairs] - first]
            known = (ages, own, seen[units], covariates[units].flatten())
            count_ahead(layout.reals, layout.ints, thetas, *known, cap, seed, failures, capped)

        return count
