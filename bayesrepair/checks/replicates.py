"""Replicates of a log: new events over watches that end by the same rule as its own did, recorded as it was."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrepair.data.history import END, FAILURE, RETIRED, History, arrays, extra_columns, revised
from bayesrepair.data.observed import Observed, observed
from bayesrepair.data.stretches import Stretches
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import silence
from bayesrepair.inference.draws import prepared
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.simulation import Seed, counting_plan, is_dense, new_events, plan_of, simulate, step_ends
from bayesrepair.nonparametric.kaplan_meier import KaplanMeier, kaplan_meier
from bayesrepair.nonparametric.nelson_aalen import count_at_risk

#: The replicates of a model that has no process. From rows of ``theta``, a generator and the most events to allow, it
#: gives for each row the failures' systems and exact ages, sorted and in the time at risk, or None for too many.
#: A third array may say how many failures each stands for.
type Source = Callable[[np.ndarray, np.random.Generator, float], Iterator[tuple[np.ndarray, ...] | None]]


class Events(NamedTuple):
    """A fleet's events, by system and then age. Those that are known only to a step are at its middle.

    Attributes:
        end: Each system's end.
        count: How many events each entry stands for.
        gaps: When systems went unobserved, between their entry and their end.
    """

    system: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    end: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    gaps: Stretches

    def take(self, chosen: np.ndarray) -> "Events":
        return self._replace(**{name: getattr(self, name)[chosen] for name in ("system", "time", "kind", "count")})

    def at_risk(self, start: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """The number of systems under observation at each age."""
        return count_at_risk(start, self.end, ages) - count_at_risk(self.gaps.start, self.gaps.stop, ages)


def gaps_of(data: History) -> Stretches:
    rows, seen = arrays(data), observed(data).stretches
    everyone = np.arange(len(data))
    before, after = (np.searchsorted(seen.system, everyone, side) for side in ("left", "right"))
    start, stop = np.insert(seen.stop, before, rows.start), np.insert(seen.start, after, rows.end)
    return Stretches(*(each[stop > start] for each in (np.insert(seen.system, before, everyone), start, stop)))


def _middles(seen: Observed, system: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    middle = (lower + upper) / 2
    return np.where(seen.stretches.holding(system, middle) < 0, upper, middle) if seen.has_gaps else middle


def observed_events(binding: HistoryBinding) -> Events:
    """The log's own events, of the kinds that the model explains."""
    seen = observed(binding.data)
    own = seen.events.of(*binding.view.outcomes)
    time = _middles(seen, own.system, own.lower, own.upper)
    events = Events(own.system, time, own.kind, arrays(binding.data).end, own.count, gaps_of(binding.data))
    return events if seen.is_exact else events.take(np.lexsort((time, own.system)))


def mean_cumulative(events: Events, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ages of the failures in order, and the Nelson-Aalen estimate before the first and after each."""
    failed = np.flatnonzero(events.kind == FAILURE)
    failed = failed[np.argsort(events.time[failed])]
    times = events.time[failed]
    return times, np.r_[0.0, np.cumsum(events.count[failed] / np.maximum(events.at_risk(start, times), 1))]


class ObservationWindows:
    """How a log's watches ended.

    Attributes:
        closed: Whether each ended with an event, or with the step of one.
        most: For each system, the number of events at which its watch ends, or 0 where it ends at an age.
        censoring: The law of the age at which a watch is cut short, where all run to the same number of events unless
            they are: a list of sojourns, or of systems that stop for good. Otherwise None.
    """

    def __init__(self, binding: HistoryBinding) -> None:
        self.binding = binding
        self.censoring: KaplanMeier | None = None
        rows, seen = arrays(binding.data), observed(binding.data)
        own = seen.events.of(*binding.view.outcomes)
        counts, last = own.totals(len(rows.end)), own.take(own.upper == rows.end[own.system])
        self.closed = np.isin(np.arange(len(counts)), np.setdiff1d(last.system, gaps_of(binding.data).system))
        if not seen.is_exact:
            # A last step holds an event by chance too. It is a rule only if all that could do so, against the odds.
            by_chance = -np.expm1(-(last.upper - last.lower) * counts[last.system] / seen.exposure[last.system])
            is_regular = self.closed[counts > 0].all() or (self.closed == (counts == counts.max())).all()
            self.closed &= bool(seen.rounding and is_regular and by_chance.prod() < 0.001)
        self.closed &= not is_dense(binding)
        self.most = np.where(self.closed, counts, 0)

        most, inside = counts.max(), np.isin(rows.kind, binding.view.scheduled) & (rows.time < rows.end[rows.system])
        plain = not (rows.start.any() or binding.view.design.varying or (binding.view.uses_planned and inside.any()))
        plain &= seen.is_plain or not (seen.has_gaps or seen.is_exact or binding.view.count(*binding.view.scheduled))
        # One watch that happens to end on the day of its system's last failure is no rule.
        if plain and not self.closed.all() and (self.closed == (counts == most)).all() and self.closed.sum() >= 2:
            self.most = np.full(len(counts), most)
            # An event in the last step came before that step's end, at which others may have been censored.
            ends = np.where(self.closed & (not seen.is_exact), np.nextafter(rows.end, 0), rows.end)
            self.censoring = kaplan_meier(ends, ~self.closed)
            if (last_pm := np.isin(rows.kind, binding.view.scheduled)).any():
                with silence():
                    without = revised(binding.data, ~last_pm, rows.time, rows.kind, extra_columns(binding.data))
                    self.binding = binding.on_prepared(
                        without,
                        binding.on(without).view.log,
                        replace(binding.view.design, rows=binding.view.design.rows[~last_pm]),
                    )
                    _ = self.binding.layout


def run(
    binding: HistoryBinding, plan: Plan, theta: np.ndarray, seed: int, room: np.ndarray, gaps: Stretches
) -> Events | None:
    """One replicate at exact times and without what fell in the gaps, or None if its events overflow ``room``."""
    drawn, rows = new_events(binding, plan, theta, seed, room)
    if drawn is None:
        return None
    ends, latest = plan.ages[plan.starts[1:] - 1], np.where(rows > 0, room[np.cumsum(rows) - 1, 0], 0.0)
    ends = np.where(np.isinf(ends), np.maximum(binding.view.events.end, latest), ends)
    ends = np.where((plan.most > 0) & (rows == plan.most), latest, ends)
    count = drawn[:, 3].copy() if drawn.shape[1] > 3 else np.ones(len(drawn))
    events = Events(
        np.repeat(np.arange(len(rows)), rows), drawn[:, 0].copy(), drawn[:, 1].astype(int), ends, count, gaps
    )
    return events.take(gaps.holding(events.system, events.time) < 0) if len(gaps) else events


def _recorded(events: Events, data: History, closed: np.ndarray) -> Events:
    """A replicate as the log would have recorded it, so that rounding is not taken for a fault of the model."""
    seen, system = observed(data), events.system
    if seen.is_exact and not data.resolution:
        return events
    ends = np.where(closed, step_ends(data, np.arange(len(data)), events.end), events.end)
    if seen.is_exact:
        return events._replace(time=np.minimum(step_ends(data, system, events.time), ends[system]), end=ends)
    lower, upper = seen.steps_of(system, events.time)
    time = _middles(seen, system, lower, upper)
    if (rounding := seen.rounding) and (beyond := np.isnan(time) & closed[system]).any():
        step = rounding.step(system[beyond], events.time[beyond])
        time[beyond] = (rounding.edge(system[beyond], step) + rounding.edge(system[beyond], step + 1)) / 2
    return events._replace(time=time, end=ends).take(~np.isnan(time))


def replicates(binding: HistoryBinding, thetas: np.ndarray, generator: np.random.Generator) -> Iterator[Events | None]:
    """A replicate of ``observed_events`` for each row of ``thetas``, or None where its failures ran away."""
    watches, gaps, counting = ObservationWindows(binding), gaps_of(binding.data), counting_plan(binding)
    plan = counting or plan_of(watches.binding, watches.most)
    usual = len(plan.ages) if counting else 20 * binding.view.count(*binding.view.outcomes)
    room = np.empty((10_000 + usual, 4 if counting else 3))
    for theta in thetas:
        seed, own = int(generator.integers(2**32)), plan
        if watches.censoring is not None:
            limits = watches.censoring.sample(generator, len(plan.most))
            own = plan._replace(ages=np.minimum(plan.ages, np.repeat(limits, np.diff(plan.starts))))
        events = run(watches.binding, own, theta, seed, room, gaps)
        yield events and _recorded(events, binding.data, plan.most > 0)


def from_source(
    data: History, source: Source, thetas: np.ndarray, generator: np.random.Generator
) -> Iterator[Events | None]:
    """As ``replicates``, for a model that draws its own failures. Every watch ends at its age."""
    gaps, ends = gaps_of(data), arrays(data).end
    for own in source(thetas, generator, 10_000 + 20 * observed(data).events.count.sum()):
        if own is None:
            yield None
            continue
        system, time, count = (*own, np.ones(len(own[0])))[:3]
        events = Events(system, time, np.full(len(time), FAILURE), ends, count, gaps)
        yield _recorded(events, data, np.zeros(len(data), bool))


def replicate(fit: HistoryPosterior, random_seed: Seed) -> History:
    watches, generator = ObservationWindows(prepared(fit)), np.random.default_rng(random_seed)
    theta = fit.thetas[generator.integers(len(fit.thetas))]
    history = simulate(watches.binding, theta, generator, watches.most)
    if watches.censoring is None:
        return history
    rows, limits = arrays(history), watches.censoring.sample(generator, len(history))
    counts = sum(rows.totals(kind) for kind in watches.binding.view.outcomes)
    closed = (counts == watches.most) & (rows.end <= limits)
    ends = np.where(closed | np.isinf(limits), rows.end, limits)[rows.system]
    stops = watches.binding.view.events.retired[watches.closed].all()
    last = rows.kind >= END
    kind = np.where(last, np.where(closed & stops, RETIRED, END)[rows.system], rows.kind).astype(rows.kind.dtype)
    known, events = rows.time.copy(), observed(history).events
    known[events.row] = events.upper
    return revised(history, last | (known <= ends), np.where(last, ends, rows.time), kind, extra_columns(history))
