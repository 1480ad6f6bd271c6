"""A virtual-age model tied to a History."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np

from bayesrepair.components.parameter import Parameter
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.trends import TRENDS
from bayesrepair.components.trends.base import Ages, Seen
from bayesrepair.data.covariates import Design
from bayesrepair.data.history import CAUGHT, EVENTS, FAILURE, PLANNED, History, arrays
from bayesrepair.data.labels import listing
from bayesrepair.data.rows import runs, search
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import Linked
from bayesrepair.engine.paths import Plan
from bayesrepair.engine.process import FAILED
from bayesrepair.errors import DataError, NotApplicableError
from bayesrepair.families.virtual_age import pieces as slots
from bayesrepair.families.virtual_age.gauge import gauge_of
from bayesrepair.families.virtual_age.layout import Pieces, pieces
from bayesrepair.families.virtual_age.likelihood import virtual_age
from bayesrepair.families.virtual_age.links import link_coefficients
from bayesrepair.families.virtual_age.path import ages_at_start
from bayesrepair.families.virtual_age.repair_memory import ALL, LAST, RECENT
from bayesrepair.families.virtual_age.repair_rules import RepairRule, factor_parameter
from bayesrepair.families.virtual_age.simulator import state_size, virtual_age_process
from bayesrepair.families.virtual_age.tasks import TYPICAL, pooled_effects, pooling_parameters, slots_done, task_slots
from bayesrepair.families.virtual_age.unseen import unseen_age, unseen_age_process
from bayesrepair.families.virtual_age.unseen_rows import Assumed, assumed, steps
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.timeline import costly_starts, layouts, timeline
from bayesrepair.inference.trend_binding import TrendBinding

LINKS = {"proportional": slots.PROPORTIONAL, "additive": slots.ADDITIVE, "accelerated": slots.ACCELERATED}
FACTORS = {
    "ageing_factor": (slots.AGEING, "the speed of ageing"),
    "count_factor": (slots.COUNT_FACTOR, "the intensity"),
}


def _reach(rule: RepairRule) -> int:
    return {None: ALL, 1: LAST}.get(rule.memory, RECENT)


class VirtualAgeBinding(TrendBinding):
    """``repair`` and ``pm`` are the two rules. ``lacks_pm_effect`` is true where PM's rule has an effect to be learnt,
    and neither the data, the priors nor the given parameters tell of it. Such a binding can do no PM."""

    def __init__(self, model: Any, data: History, given: Labels | None) -> None:
        super().__init__(model, data, given, TRENDS[model.hazard], scheduled=(CAUGHT, PLANNED))
        (self.repair, self.pm), self.link, self._pm_was_named = model._rules, model.link, model.pm is not None
        self.factors = [name for name in FACTORS if getattr(model, name)]
        self.own_slots = (self.repair.effect or 0.0, self.pm.effect or 0.0, 1.0, 1.0)
        self.unseen_pm = model.unseen_pm
        named = "pm_effect" in (model.priors if given is None else given) or bool(given is None and model.unseen_pm)
        self.lacks_pm_effect = self.pm.effect is None and not (named or self.view.count(CAUGHT, PLANNED))
        # A minimal PM is an event all the same, and so bounds how far back a repair of finite memory reaches.
        idle_pm = self.lacks_pm_effect or (self.pm.effect == 0 and self.repair.memory is None)
        self.view.kinds = (FAILURE,) if idle_pm else EVENTS
        self.view.has_memory = self.repair.effect != 0 or self.pm.effect != 0 or bool(self.factors)
        self.view.takes_counts = not self.view.has_memory  # gaps are exact; ``pieces`` names the model for the rest
        self.on_intensity = self.repair.on_intensity or self.pm.on_intensity
        self.window = (model.memory or 1) - 1
        self.view.takes_unseen, self.task_column = True, model.tasks
        if model.tasks:
            self.tasks = task_slots(data, model.tasks, (given or {}).get("pm_effect"))
        # One prior of the user's for all kinds takes the place of pooling.
        pools = TYPICAL in given if given is not None else isinstance(model.priors.get("pm_effect", {}), Mapping)
        self._pools = len(self.tasks) > 1 and pools
        self.own_slots += (0.0,) * (max(len(self.tasks) - 1, 0) + 2 * self._pools)
        self._whole: tuple[VirtualAgeBinding, np.ndarray] | None = None

    @property
    def is_filtered(self) -> bool:
        """Whether the likelihood is that of ``unseen``."""
        return self.view.has_unseen or bool(self.tasks)

    def _check_filtered(self) -> None:
        """The filter follows an age alone, on a clock that does not depend on the unseen failures."""
        if self.tasks and self.view.hides_times:
            raise DataError(
                f"{self.model!r} needs the time of each event, and this log has counts or rounded times. Leave out "
                "tasks= to fit this log, with one effect for all PM."
            )
        needs = {
            "the intensity at each earlier event": (self.on_intensity, "'kijima1' or 'kijima2' in place of 'ari'"),
            "each of the latest gaps": (self.window > 0, "'kijima1' or 'kijima2', which need no memory="),
            "the number of earlier failures": (bool(self.factors), f"it without {listing(self.factors)}"),
            "every past value of the covariates": (self.link != "proportional", "link='proportional'"),
        }
        for what, (applies, way_out) in needs.items():
            if applies:
                raise DataError(
                    f"The log has gaps, or systems that came under observation after age 0. {self.model!r} needs "
                    f"{what}, which it does not have. VirtualAge takes this log if you use {way_out}; so does "
                    "TrendRenewal."
                )

    @cached_property
    def assumed(self) -> Assumed:
        if self._whole:
            return self._whole[0].assumed.of(self._whole[1])
        return assumed(self.view, self._pm_slots, slots.PM_EFFECT, self.unseen_pm)

    @cached_property
    def _pm_slots(self) -> np.ndarray:
        """The slot of the effect of each PM that the model uses."""
        pm = self.view.observed.events.of(*{CAUGHT, PLANNED} & {*self.view.kinds})
        if not (self.tasks and self.task_column):
            return np.full(len(pm), slots.PM_EFFECT)
        if self._whole is None:
            return slots_done(self.view.log, self.task_column, self.tasks)
        # A cut log has the first PM of its system, and not the column.
        whole, owners = self._whole
        firsts = np.searchsorted(whole.view.observed.events.of(CAUGHT, PLANNED).system, owners)
        return whole._pm_slots[firsts[pm.system] + runs(np.bincount(pm.system))[1]]

    def on_prepared(self, data: History, log: History, coded: Design, owners: np.ndarray | None = None) -> Self:
        other = super().on_prepared(data, log, coded, owners)
        other._whole = None if owners is None else (self, owners)
        return other

    def completed(self, plan: Plan) -> Plan:
        """With the kind of each PM, and the PM that is assumed in the gaps. That before entry is the process's own."""
        if not self.is_filtered:
            return plan
        pm, rows, owner = self.assumed.pm, self.view.events, runs(np.diff(plan.starts))[0]
        inside = (pm.age > rows.start[pm.system]) & (pm.age < rows.end[pm.system])
        system, ages = pm.system[inside], pm.age[inside]
        at = search(owner, plan.ages, system, ages, inclusive=True)
        values = self.view.observed.values_after(self.view.design, system, ages)
        maintained = plan.maintained
        if self.tasks:
            maintained = np.zeros(len(owner), np.int64)
            maintained[plan.maintained] = self._pm_slots
        return plan._replace(
            starts=np.searchsorted(np.insert(owner, at, system), np.arange(len(plan.starts))),
            ages=np.insert(plan.ages, at, ages),
            maintained=np.insert(maintained, at, np.asarray(pm.slot)[inside]),
            covariates=np.insert(plan.covariates.reshape(len(owner), plan.width), at, values, axis=0).flatten(),
        )

    @property
    def exact_simulator(self) -> Simulator:
        mean = self.poisson_mean if not self.view.has_memory and self.link == "proportional" else None
        process = self.linked(virtual_age_process, "poisson_draw")
        if self.is_filtered:
            needs = (virtual_age_process, *self.trend.compiled, *self.frailty.functions("poisson_draw"))
            process = Linked(unseen_age_process, *needs)
        return Simulator(process, state_size(self.window), mean, own_pm=self._pm_rule())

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
        found, coefficients = [rule.parameter(name, slot, action) for name, slot, action, rule in self.effects], []
        if self.tasks:
            own = zip(self.tasks, found[-len(self.tasks) :], strict=True)
            found[-len(self.tasks) :] = [replace(each, name="pm_effect", label=kind, dim="task") for kind, each in own]
        found += pooling_parameters(len(self.own_slots) - 2) * self._pools
        for name, (slot, what) in FACTORS.items():
            if name in self.factors:
                meaning = f"what each failure multiplies {what} by"
                found.append(factor_parameter(name, slot, meaning, int(self.observed.max())))
        if self.view.covariates:
            totals = (self.pieces.lengths * (self.pieces.kinds != slots.UNSEEN)) @ np.abs(self.pieces.covariates)
            first, failures = self.trend_slots.stop, self.ages.failures
            coefficients = link_coefficients(self.link, self.view.design, first, totals, failures)
        return self.with_components(found, coefficients)

    @property
    def effects(self) -> list[tuple[str, int, str, RepairRule]]:
        both = [("repair_effect", slots.REPAIR_EFFECT, "a repair", self.repair)]
        both += [(f"pm_effect[{kind}]", slot, f"the PM {kind!r}", self.pm) for kind, slot in self.tasks.items()]
        both += [] if self.tasks or self.lacks_pm_effect else [("pm_effect", slots.PM_EFFECT, "PM", self.pm)]
        return [each for each in both if each[3].effect is None]

    @cached_property
    def ages(self) -> Ages:
        """Up to the oldest virtual age that there would be if every effect were 1: the least that is seen.

        A prior on the slope that was scaled to the real ages would all but rule out wear between repairs.
        """
        events = arrays(self.data)
        resets = [FAILURE] * (self.repair.effect != 0) + [CAUGHT, PLANNED] * (self.pm.effect != 0)
        closes = np.isin(events.kind, [] if self.on_intensity else resets)
        closes[events.offsets[1:] - 1] = True
        ages, same = events.time[closes], np.diff(events.system[closes], prepend=-1) == 0
        entries, real = events.start[events.system[closes]] * self.view.has_memory, super().ages
        oldest = float(np.where(same, np.diff(ages, prepend=0.0), ages - entries).max())
        # How fast systems would lose their virtual age, if each effect that is to be learnt were a half.
        clearing = sum(
            (0.5 if rule.effect is None else rule.effect) * self.view.count(*kinds) / (real.exposure or 1.0)
            for rule, kinds in ((self.repair, [FAILURE]), (self.pm, [CAUGHT, PLANNED]))
            if rule.memory is None and not rule.on_intensity
        )
        youngest = 0.0 if self.view.has_memory else real.youngest
        return real._replace(youngest=youngest, oldest=oldest, typical=real.typical / (1 + clearing * real.typical))

    def seen(self) -> Seen:
        """The virtual ages if each effect that is to be learnt were a half or, to check the user's knots by, 0."""
        if self.on_intensity or not self.view.has_memory:
            return super().seen()
        own, guess = self.pieces, 0.0 if self.ages.knots else 0.5
        rules = [
            (1 - (guess if rule.effect is None else rule.effect), 0.0, _reach(rule)) for rule in (self.repair, self.pm)
        ]
        # Repairs that nobody saw took away their share too.
        pace, effect = self.view.count(FAILURE) / (self.view.exposure or 1.0), 1 - rules[0][0]
        missed = effect * pace * own.lengths * (own.kinds == slots.UNSEEN)
        gains = own.lengths * (1 / (1 + missed) if self.repair.memory is None else 1 - effect * missed / (1 + missed))
        lengths, ages = np.outer([1.0, 0.0], gains), np.empty((2, len(gains)))
        ages_at_start(own.starts, own.kinds, *rules, self.window, lengths, ages)
        ends, lasts, failed = ages[0] + gains, gains > 0, own.kinds == FAILED
        return Seen(ages[0, lasts], ends[lasts], ends[failed], np.ones(failed.sum()), True)

    @cached_property
    def pieces(self) -> Pieces:
        seen, ends = self.view.observed, self.view.events.end
        if seen.has_counts or not seen.is_exact:
            raise DataError(
                f"{self.model!r} needs the time of each failure, and this log has counts or rounded times. With "
                "minimal repair it is a Poisson process, for which TrendRenewal is exact on such a log: give that the "
                "same frailty and covariates, and the hazard as trend=."
            )
        if self.is_filtered:
            self._check_filtered()
        found = pieces(seen, ends, self.view.design, self.view.kinds)
        unseen = np.add.reduceat(found.kinds == slots.UNSEEN, found.starts[:-1]) * ends > 0
        if self.link == "accelerated" and self.view.design.varying and unseen.any():
            raise DataError(
                f"Under link='accelerated' the age depends on every past value of {listing(self.view.design.varying)}, "
                f"but system {listing(self.systems[unseen])} came under observation after age 0, or has a gap. Use "
                "link='proportional', or leave those systems out with data.select()."
            )
        return found

    @property
    def _options(self) -> list[int]:
        reaches = map(_reach, (self.repair, self.pm))
        in_use = sum(1 << each.slot for each in self.parameters if each.slot <= slots.COUNT_FACTOR)
        return [len(self.view.design.labels), LINKS[self.link], self.on_intensity, *reaches, self.window, in_use]

    @cached_property
    def _filtered(self) -> tuple[Layout, Layout]:
        self._check_filtered()
        rows = timeline(self.view, [self.assumed.pm, steps(self.view, self.assumed.pace)], self._pm_slots)
        return layouts(self, unseen_age, self._options, rows)

    @property
    def exact_pooled(self) -> Layout:
        return self._filtered[1] if self.is_filtered else self.exact_layout

    @cached_property
    def exact_layout(self) -> Layout:
        if self.is_filtered:
            return self._filtered[0]
        own, kernel = self.pieces, self.linked(virtual_age, "poisson")
        reals, ints = [own.lengths, own.counts, own.covariates], [own.starts, own.kinds]
        layout = self.packed(kernel, self._options, reals, ints, np.ones(len(self.systems)))
        return replace(layout, may_skip_slopes=True)

    def check_fittable(self) -> None:
        lowest = self.pieces.covariates.min(axis=0)
        if self.link == "additive" and (lowest < 0).any():
            raise DataError(
                f"Under link='additive' a covariate adds failures, so it cannot be negative, but "
                f"{self.view.design.labels[lowest.argmin()]!r} goes down to {lowest.min():g}. Measure it from the "
                "level at which it adds none, or use link='proportional'."
            )

    @cached_property
    def hints(self) -> Hints:
        on_age = self.link == "accelerated"
        changes: dict[str, Any] = {"means": {}} if self.link == "additive" else {}
        starts = max(self.frailty.starts, self.trend.starts, 6 + 6 * min(len(self.effects), 2))
        starts = costly_starts(starts) if self.is_filtered else starts
        # Where the hazard jumps, so does the likelihood as any parameter moves a failure's virtual age past that place.
        moving = ["ageing_factor", *["repair_effect", "pm_effect"] * (not self.on_intensity), *["coef"] * on_age]
        jumps = {each.key: np.empty(0) for each in self.parameters if self.trend.jumps and each.name in moving}
        found = self.reparameterisations(0.0, on_age=on_age, **changes)
        found += pooled_effects(self.tasks, self._pm_slots, self.ages.failures) if self._pools else []
        return Hints(starts, found, self.trend.discontinuous() | jumps)

    def _minimal_mean(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean function and the intensity of a system that is only ever repaired minimally."""
        none = np.zeros(len(effects))
        log_speed, log_factor, offset = (
            none + each for each in slots.linked(LINKS[self.link], 0, 0, 0, cast(float, effects))
        )
        speed, added = np.exp(log_speed)[:, None], offset[:, None]
        with np.errstate(all="ignore"):
            mean, rate = self.poisson_mean(thetas, log_factor, speed * ages)
            return mean + added * ages, speed * rate + added

    def _pm_rule(self) -> PMRule:
        pm, counts_failures = self.pm, bool(self.factors)
        settles = pm.memory is None and not self.on_intensity and not counts_failures
        is_minimal = self.repair.effect == 0 and not counts_failures
        lowers_all = self.repair.memory is None and self.repair.effect != 0 and not self.on_intensity
        return PMRule(
            imperfect=not self.lacks_pm_effect and pm.effect != 0,
            idle=pm.effect == 0 and self._pm_was_named,
            kept=(lambda thetas: 1 - thetas[:, slots.PM_EFFECT]) if settles else None,
            slot=slots.PM_EFFECT if pm.effect is None else None,
            mean_at=self._minimal_mean if is_minimal else None,
            repair_kept=(lambda thetas: 1 - thetas[:, slots.REPAIR_EFFECT]) if lowers_all else None,
            tasks=self.tasks,
            gauge=partial(gauge_of, self, LINKS[self.link]),
        )
