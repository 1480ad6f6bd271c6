"""A virtual-age model tied to a History."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from bayesrepair.components.coefficients import covariate_means
from bayesrepair.components.frailties import Frailty
from bayesrepair.components.parameter import Anchor, Parameter, scale_parameter
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.trends import Trend, curves
from bayesrepair.data.history import CAUGHT, EVENTS, FAILURE, PLANNED, History, arrays
from bayesrepair.data.labels import listing
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import DataError, NotApplicableError
from bayesrepair.families.virtual_age import pieces as slots
from bayesrepair.families.virtual_age.layout import Pieces, pieces
from bayesrepair.families.virtual_age.links import link_coefficients
from bayesrepair.families.virtual_age.minimal_repair import minimal_mean
from bayesrepair.families.virtual_age.repair_memory import ALL, LAST, RECENT
from bayesrepair.families.virtual_age.repair_rules import RepairRule, factor_parameter
from bayesrepair.families.virtual_age.simulator import state_size, virtual_age_process
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.placed_binding import PlacedBinding
from bayesrepair.inference.specification import Specification

LINKS = {"proportional": slots.PROPORTIONAL, "additive": slots.ADDITIVE, "accelerated": slots.ACCELERATED}
FACTORS = {
    "ageing_factor": (slots.AGEING, "the speed of ageing"),
    "count_factor": (slots.COUNT_FACTOR, "the intensity"),
}


class Ageing(NamedTuple):
    """The options of ``VirtualAge`` that say how the intensity moves. ``factors`` names those of ``FACTORS`` in use."""

    hazard: Trend
    repair: RepairRule
    pm: RepairRule
    pm_was_named: bool
    memory: int | None
    factors: Sequence[str]
    link: str


class VirtualAgeBinding(PlacedBinding):
    """``repair`` and ``pm`` are the two rules. ``lacks_pm_effect`` is true where PM's rule has an effect to be learnt,
    and neither the data, the priors nor the given parameters tell of it. Such a binding can do no PM."""

    def __init__(
        self,
        model: Specification,
        data: History,
        given: Labels | None,
        ageing: Ageing,
        frailty: Frailty,
        **covariates: Any,
    ) -> None:
        super().__init__(model, data, given, scheduled=(CAUGHT, PLANNED), **covariates)
        self.ageing, self.frailty = ageing, frailty
        self.trend, self.repair, self.pm = ageing[:3]
        named = "pm_effect" in (model.priors if given is None else given)
        self.lacks_pm_effect = self.pm.effect is None and not (named or self.view.count(CAUGHT, PLANNED))
        # A minimal PM is an event all the same, and so bounds how far back a repair of finite memory reaches.
        idle_pm = self.lacks_pm_effect or (self.pm.effect == 0 and self.repair.memory is None)
        self.view.kinds = (FAILURE,) if idle_pm else EVENTS
        self.view.has_memory = self.repair.effect != 0 or self.pm.effect != 0 or bool(ageing.factors)
        self.view.takes_counts = not self.view.has_memory  # gaps are exact; ``pieces`` names the model for the rest
        self.on_intensity = self.repair.on_intensity or self.pm.on_intensity
        self.window = (ageing.memory or 1) - 1

    @property
    def exact_simulator(self) -> Simulator:
        mean = self._poisson_mean if not self.view.has_memory and self.ageing.link == "proportional" else None
        return Simulator(virtual_age_process, state_size(self.window), mean, own_pm=self._pm_rule())

    def on(self, data: Any) -> Self:
        other = super().on(data)
        if self.lacks_pm_effect and not other.lacks_pm_effect:
            raise NotApplicableError(
                "This fit has no pm_effect, since its log holds no PM, so it cannot say what PM does. Fit a log with "
                "PM, or state the effect: priors={'pm_effect': 0.8}, a br.Prior for it, or pm='perfect'."
            )
        return other

    @cached_property
    def parameters(self) -> list[Parameter]:
        failures = int(self.observed.sum())
        meaning = self.trend.scale_meaning + (", at covariates of zero" if self.view.covariates else "")
        assert self.trend.parameter is not None
        found = [
            scale_parameter(slots.SCALE, meaning, self.view.exposure, failures),
            self.trend.parameter(slots.OWN_TREND, self._virtual_span),
        ]
        found += [rule.parameter(name, slot, action) for name, slot, action, rule in self.effects]
        for name, (slot, what) in FACTORS.items():
            if name in self.ageing.factors:
                meaning = f"what each failure multiplies {what} by"
                found.append(factor_parameter(name, slot, meaning, int(self.observed.max())))
        found += self.frailty.parameters(slots.FIRST_FRAILTY)
        if self.view.covariates:
            totals = (self.pieces.lengths * (self.pieces.kinds != slots.UNSEEN)) @ np.abs(self.pieces.covariates)
            found += link_coefficients(self.ageing.link, self.view.design, slots.FIRST_COEF, totals, failures)
        return found

    @property
    def effects(self) -> list[tuple[str, int, str, RepairRule]]:
        both = [("repair_effect", slots.REPAIR_EFFECT, "a repair", self.repair)]
        both += [] if self.lacks_pm_effect else [("pm_effect", slots.PM_EFFECT, "PM", self.pm)]
        return [each for each in both if each[3].effect is None]

    @cached_property
    def _virtual_span(self) -> float:
        """The oldest virtual age that there would be if every effect were 1: the least over which the hazard is seen.

        A prior on the slope that was scaled to the real ages would all but rule out wear between repairs.
        """
        events = arrays(self.data)
        resets = [FAILURE] * (self.repair.effect != 0) + [CAUGHT, PLANNED] * (self.pm.effect != 0)
        closes = np.isin(events.kind, [] if self.on_intensity else resets)
        closes[events.offsets[1:] - 1] = True
        ages, same = events.time[closes], np.diff(events.system[closes], prepend=-1) == 0
        return float(np.where(same, np.diff(ages, prepend=0.0), ages).max())

    @cached_property
    def template(self) -> np.ndarray:
        effects = (self.repair.effect or 0.0, self.pm.effect or 0.0)
        return np.r_[1.0, self.trend.plain, effects, 1.0, 1.0, 0.0, 0.0, np.zeros(len(self.view.design.labels))]

    @cached_property
    def pieces(self) -> Pieces:
        seen, ends = self.view.observed, self.view.events.end
        if seen.has_counts or not seen.is_exact:
            raise DataError(
                f"{self.model!r} needs the time of each failure, and this log has counts or rounded times. With "
                "minimal repair it is a Poisson process, for which TrendRenewal is exact on such a log: give that the "
                "same frailty and covariates, and the hazard as trend=."
            )
        found = pieces(seen, ends, self.view.design, self.view.kinds)
        unseen = np.add.reduceat(found.kinds == slots.UNSEEN, found.starts[:-1]) * ends > 0
        if self.ageing.link == "accelerated" and self.view.design.varying and unseen.any():
            raise DataError(
                f"Under link='accelerated' the age depends on every past value of {listing(self.view.design.varying)}, "
                f"but system {listing(self.systems[unseen])} came under watch after age 0, or has a gap. Use "
                "link='proportional', or leave those systems out with data.select()."
            )
        return found

    @cached_property
    def exact_layout(self) -> Layout:
        reaches = [{None: ALL, 1: LAST}.get(rule.memory, RECENT) for rule in (self.repair, self.pm)]
        in_use = sum(1 << p.slot for p in self.parameters if slots.REPAIR_EFFECT <= p.slot <= slots.COUNT_FACTOR)
        options = [self.trend.code, self.frailty.code, len(self.view.design.labels), LINKS[self.ageing.link]]
        return self.pieces.packed([*options, self.on_intensity, *reaches, self.window, in_use])

    def check_fittable(self) -> None:
        lowest = self.pieces.covariates.min(axis=0)
        if self.ageing.link == "additive" and (lowest < 0).any():
            raise DataError(
                f"Under link='additive' a covariate adds failures, so it cannot be negative, but "
                f"{self.view.design.labels[lowest.argmin()]!r} goes down to {lowest.min():g}. Measure it from the "
                "level at which it adds none, or use link='proportional'."
            )

    @cached_property
    def hints(self) -> Hints:
        return Hints(max(self.frailty.starts, 6 + 6 * len(self.effects)), self._anchors())

    def _anchors(self) -> list[Anchor]:
        events, failures, link = self.view.events, int(self.observed.sum()), self.ageing.link
        if not self.view.exposure > 0:
            return []
        real = float(np.average(events.end, weights=self.view.observed.exposure))
        # About the virtual age that systems reach, if each effect that is to be learnt were a half.
        clearing = sum(
            (0.5 if rule.effect is None else rule.effect) * count / self.view.exposure
            for rule, count in ((self.repair, failures), (self.pm, self.view.count(CAUGHT, PLANNED)))
            if rule.memory is None and not rule.on_intensity
        )
        age = 1 / (1 / real + clearing)
        power = self.trend.name if self.trend.is_power else None
        means = {} if link == "additive" else covariate_means(self.view.design)
        count = max(failures, 1) * age / self.view.exposure
        return [Anchor("scale", age, count, failures, power, None, means, power if link == "proportional" else None)]

    @property
    def derived_meanings(self) -> dict[str, str]:
        return {name: meaning for name, (meaning, _) in self.frailty.derived.items()}

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        return {name: formula(values) for name, (_, formula) in self.frailty.derived.items()}

    def _poisson_mean(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scales, owns = thetas[:, slots.SCALE].copy(), thetas[:, slots.OWN_TREND].copy()
        cumulative, rate = curves(self.trend.code, scales, owns, np.array(ages, float))
        return np.exp(effects)[:, None] * cumulative, np.exp(effects)[:, None] * rate

    def _pm_rule(self) -> PMRule:
        pm, counts_failures = self.pm, bool(self.ageing.factors)
        settles = pm.memory is None and not self.on_intensity and not counts_failures
        is_minimal = self.repair.effect == 0 and not counts_failures
        return PMRule(
            imperfect=not self.lacks_pm_effect and pm.effect != 0,
            idle=pm.effect == 0 and self.ageing.pm_was_named,
            kept=(lambda thetas: 1 - thetas[:, slots.PM_EFFECT]) if settles else None,
            slot=slots.PM_EFFECT if pm.effect is None else None,
            mean_at=partial(minimal_mean, self.trend.code, LINKS[self.ageing.link]) if is_minimal else None,
        )
