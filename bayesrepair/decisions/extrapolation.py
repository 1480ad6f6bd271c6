"""Cautions for an answer of which a real share comes from where the log has seen little.

Age is measured on the model's own clock. Where PM and repairs take age away, a log of old systems may have seen only
young virtual ages.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesrepair.components.wording import number
from bayesrepair.data.history import FAILURE, arrays
from bayesrepair.data.observed import observed
from bayesrepair.engine.paths import Plan
from bayesrepair.inference.caution import ANSWERS, Caution
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import duration

_THIN = 0.02  # the share of the time at risk that may lie beyond the ages that count as well covered
_ENOUGH = 30  # failures, on five systems or more, that cover ages well whatever their share
_FAR = 1.45  # times the oldest such age, beyond which an answer rests on the model's form more than on the data
_REAL = 0.25  # the share of an answer that may come from there without a word
_UNITS, _POINTS = 2000, 24


class Clock(NamedTuple):
    """The shares of the age that PM and a repair leave, and the power of that age by which failures mount."""

    after_pm: float = 1.0
    after_repair: float = 1.0
    shape: float = 1.0

    @classmethod
    def of(cls, fit: Posterior[Any]) -> "Clock":
        binding = fit.binding
        shape = float(np.clip(np.median(fit.draws.get("shape", 1.0)), 0.3, 8))
        if not isinstance(binding, HistoryBinding):
            return cls(shape=shape)
        rule = binding.simulator.pm_rule
        kept = (
            1.0 if each is None else float(np.clip(np.median(each(fit.thetas)), 0, 1))
            for each in (rule.kept, rule.repair_kept)
        )
        after_pm, after_repair = kept
        if rule.tasks and rule.kept:
            after_pm = float(np.clip(1 - np.median(fit.thetas[:, list(rule.tasks.values())], axis=0).mean(), 0, 1))
        return cls(after_pm if binding.view.uses_planned else 1.0, after_repair, shape)

    def ages(
        self, system: np.ndarray, time: np.ndarray, kept: np.ndarray, entry: np.ndarray, first: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The clock at the start and the stop of the stretch before each sorted event, from ``first`` at ``entry``."""
        heads = np.diff(system, prepend=-1) != 0
        lengths = time - np.where(heads, entry[system], np.roll(time, 1))
        # v' = kept (v + length) is linear, so doubling its reach solves it in a few passes (Hillis and Steele, 1986).
        factor = np.where(heads, 0.0, np.roll(kept, 1))
        stop, reach = lengths + heads * first[system], 1
        while reach < len(stop) and factor.any():
            stop[reach:] += factor[reach:] * stop[:-reach]
            factor[reach:], reach = factor[reach:] * factor[:-reach], 2 * reach
        return stop - lengths, stop


class Coverage:
    """A log covers the ages from ``youngest`` to ``oldest`` well, on a ``clock`` that shows ``now`` at each end."""

    def __init__(self, fit: Posterior[Any]) -> None:
        self.fit, self.clock = fit, Clock.of(fit)
        rows, seen = arrays(fit.data), observed(fit.data)
        self.is_virtual = min(self.clock[:2]) < 1
        if self.is_virtual:
            kept = np.select(
                [rows.kind == FAILURE, rows.counts > 0], [self.clock.after_repair, self.clock.after_pm], 1.0
            )
            # Before a late entry, age was taken away about as fast as it is in the log.
            first = rows.start / (1 + rows.start * np.sum(1 - kept) / max(seen.exposure.sum(), 1e-300))
            start, stop = self.clock.ages(rows.system, rows.time, kept, rows.start, first)
            self.now, failed = stop[rows.offsets[1:] - 1], rows.kind == FAILURE
            failures = (stop[failed], rows.system[failed], rows.counts[failed])
        else:
            start, stop, self.now, events = seen.stretches.start, seen.stretches.stop, rows.end, seen.events.of(FAILURE)
            failures = (events.lower, events.system, events.count)
        ages = np.linspace(0, stop.max(initial=0.0), 513)
        self.oldest = max(float(np.interp(1 - _THIN, _time_below(start, stop, ages), ages)), _oldest_of_many(*failures))
        self.youngest = float(np.quantile(start, 0.05, method="lower")) if len(start) else 0.0

    def caution(
        self, start: np.ndarray, stop: np.ndarray, unit: np.ndarray, means: np.ndarray, what: str
    ) -> Caution | None:
        """For an answer over these stretches of the clock, in which each ``unit`` has its mean failures."""
        edges = start[:, None] + (stop - start)[:, None] * np.linspace(0, 1, _POINTS + 1)
        middles, noun = (edges[:, 1:] + edges[:, :-1]) / 2, "virtual age" if self.is_virtual else "age"

        def share(part: np.ndarray, shape: float) -> float:
            rises = np.diff((edges / max(stop.max(), 1e-300)) ** shape, axis=1)
            rises *= (means / np.maximum(np.bincount(unit, rises.sum(axis=1), len(means)), 1e-300))[unit, None]
            return float(rises[part].sum() / max(rises.sum(), 1e-300))

        # The part that was not seen is not let off because the model expects little of it.
        if (late := share(middles > _FAR * self.oldest, max(self.clock.shape, 1))) > _REAL:
            why = ", as PM and repairs have kept the systems young" if self.is_virtual else ""
            found = (
                f"Some {min(late, 0.99):.0%} of {what} comes from {noun}s above {number(_FAR * self.oldest)}, and the "
                f"log has seen little past {duration(self.oldest, self.fit.data.unit)}{why}."
            )
            way_out = "Look less far ahead" + ", or keep the PM" * (self.clock.after_pm < 1)
        elif (early := share(middles < self.youngest, min(self.clock.shape, 1))) > _REAL:
            found = (
                f"Some {min(early, 0.99):.0%} of {what} is about young systems, and hardly any was observed before the "
                f"{noun} of {duration(self.youngest, self.fit.data.unit)}."
            )
            way_out = "Add the records of young systems, if there are any"
        else:
            return None
        text = f"{found} There it rests on the model's form, which the data cannot check. {way_out}."
        return Caution("extrapolation", text, ANSWERS)


def _time_below(start: np.ndarray, stop: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The share of the stretches' whole length that lies below each age."""

    def summed(ends: np.ndarray) -> np.ndarray:
        ends = np.sort(ends)
        below = np.searchsorted(ends, ages)
        return np.r_[0, np.cumsum(ends)][below] + ages * (len(ends) - below)

    return (summed(stop) - summed(start)) / max(np.sum(stop - start), 1e-300)


def _oldest_of_many(ages: np.ndarray, system: np.ndarray, counts: np.ndarray) -> float:
    order = np.argsort(-ages)
    firsts = np.sort(np.unique(system[order], return_index=True)[1])
    enough = int(np.searchsorted(np.cumsum(counts[order]), _ENOUGH))
    return float(ages[order[max(enough, firsts[4])]]) if len(firsts) >= 5 and enough < len(ages) else 0.0


def beyond_the_log(
    fit: Posterior[Any],
    sources: np.ndarray,
    entry: np.ndarray,
    ends: np.ndarray,
    means: np.ndarray,
    pm: tuple[np.ndarray, np.ndarray] | None = None,
    what: str = "this forecast",
) -> Caution | None:
    """For units that go on from ``entry`` to ``ends`` with these mean failures, and with ``pm`` by unit and age.

    ``sources`` has each one's position in the log, or is negative for a new unit.
    """
    if fit.known:
        return None
    covered, chosen = Coverage(fit), spaced(len(sources), _UNITS)
    clock, everyone = covered.clock, np.arange(len(chosen))
    owner, ages = pm or (np.empty(0, np.int64), np.empty(0))
    owner, ages = np.searchsorted(chosen, owner[np.isin(owner, chosen)]), ages[np.isin(owner, chosen)]
    sources, entry, ends, means = (each[chosen] for each in (sources, entry, ends, np.nan_to_num(means)))
    # The failures to come are put at even steps, which is near enough for where the clock will be.
    repairs = np.minimum(np.round(means), 100).astype(np.int64) * (clock.after_repair < 1)
    failing = np.repeat(everyone, repairs)
    places = (np.arange(len(failing)) - (np.cumsum(repairs) - repairs)[failing] + 0.5) / repairs[failing]
    unit, time = np.r_[owner, failing, everyone], np.r_[ages, entry[failing] + places * (ends - entry)[failing], ends]
    kept = np.repeat([clock.after_pm, clock.after_repair, 1.0], [len(owner), len(failing), len(everyone)])
    order = np.lexsort([time, unit])
    start, stop = clock.ages(
        unit[order], time[order], kept[order], entry, np.where(sources >= 0, covered.now[sources], entry)
    )
    return covered.caution(start, stop, unit[order], means, what)


def beyond_for_new(
    fit: Posterior[Any], first: float, last: float, planned: np.ndarray | None = None, what: str = "this curve"
) -> Caution | None:
    """For a new system between two ages, with PM at the ages ``planned``."""
    if fit.known or not np.isfinite(last):
        return None
    ages = np.empty(0) if planned is None else planned[planned < last]
    first = 0.0 if min(Clock.of(fit)[:2]) < 1 else min(first, 0.999 * last)
    seen = observed(fit.data)
    mean = seen.events.of(FAILURE).count.sum() / max(seen.exposure.sum(), 1e-300) * (last - first)
    ends = (np.array([each]) for each in (first, last, max(mean, 1e-9)))
    entry, stop, means = ends
    return beyond_the_log(fit, np.array([-1]), entry, stop, means, (np.zeros(len(ages), np.int64), ages), what)


def beyond_the_covariates(fit: Posterior[Any], plan: Plan) -> Caution | None:
    """Where many units are given a value that lies outside the log's by over a third of its range."""
    design = fit.binding.view.design
    if fit.known or not design.labels:
        return None
    low, high = design.rows.min(axis=0), design.rows.max(axis=0)
    values = plan.covariates.reshape(len(plan.ages), plan.width)
    outside = np.maximum(low - values, values - high) > (high - low) / 3
    shares = np.logical_or.reduceat(outside, plan.starts[:-1]).mean(axis=0)
    if shares[column := int(shares.argmax())] <= _REAL / 2:
        return None
    asked = values[outside[:, column], column][0]
    text = (
        f"This is for {design.labels[column]} = {number(asked)}, and the log has seen only {number(low[column])} to "
        f"{number(high[column])}. That far out the effect rests on the model's form. Ask for a value within that range."
    )
    return Caution("extrapolation", text, ANSWERS)
