"""Replicates of a log: new events over watches that end by the same rule as its own did."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrepair.data.history import END, RETIRED, History, arrays, extra_columns, revised
from bayesrepair.engine.paths import Plan, new_histories
from bayesrepair.errors import silence
from bayesrepair.inference.draws import prepared
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.simulation import NOT_VARYING, Seed, plan_of, simulate
from bayesrepair.nonparametric.kaplan_meier import KaplanMeier, kaplan_meier


class Events(NamedTuple):
    """A fleet's events, by system and then age, and each system's end."""

    system: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    end: np.ndarray


class Watches:
    """How a log's watches ended.

    Attributes:
        most: For each system, the number of events at which its watch ends, or 0 where it ends at an age.
        censoring: The law of the age at which a watch is cut short, where all run to the same number of events unless
            they are: a list of sojourns, or of systems that stop for good. Otherwise None.
    """

    def __init__(self, binding: HistoryBinding) -> None:
        self.binding = binding
        self.censoring: KaplanMeier | None = None
        rows = arrays(binding.data)
        own = np.isin(rows.kind, binding.view.outcomes)
        counts = np.bincount(rows.system[own], minlength=len(rows.end))
        self.closed = np.bincount(rows.system[own & (rows.time == rows.end[rows.system])], minlength=len(counts)) > 0
        self.most = np.where(self.closed, counts, 0)

        most, inside = counts.max(), np.isin(rows.kind, binding.view.scheduled) & (rows.time < rows.end[rows.system])
        plain = not (rows.start.any() or binding.view.design.varying or (binding.view.uses_planned and inside.any()))
        # One watch that happens to end on the day of its system's last failure is no rule.
        if plain and not self.closed.all() and (self.closed == (counts == most)).all() and self.closed.sum() >= 2:
            self.most = np.full(len(counts), most)
            self.censoring = kaplan_meier(rows.end, ~self.closed)
            if (last_pm := np.isin(rows.kind, binding.view.scheduled)).any():
                with silence():
                    without = revised(binding.data, ~last_pm, rows.time, rows.kind, extra_columns(binding.data))
                    self.binding = binding.on_prepared(
                        without,
                        binding.on(without).view.log,
                        replace(binding.view.design, rows=binding.view.design.rows[~last_pm]),
                    )
                    _ = self.binding.layout

    def plan(self) -> Plan:
        return plan_of(self.binding, self.most)


def run(binding: HistoryBinding, plan: Plan, theta: np.ndarray, seed: int, room: np.ndarray) -> Events | None:
    """One replicate as bare arrays, or None if its events overflow ``room``."""
    layout, counts = binding.layout, np.zeros(len(plan.most), np.int64)
    state = np.zeros(binding.simulator.state_size)
    arguments = (theta.copy(), layout.reals, layout.ints, plan, state, NOT_VARYING, seed, room, counts)
    if new_histories(binding.simulator.process.address, *arguments) >= 0:
        return None
    drawn, ends = room[: counts.sum()], plan.ages[plan.starts[1:] - 1]
    latest = np.where(counts > 0, room[np.cumsum(counts) - 1, 0], 0.0)
    ends = np.where(np.isinf(ends), np.maximum(binding.view.events.end, latest), ends)
    ends = np.where((plan.most > 0) & (counts == plan.most), latest, ends)
    return Events(np.repeat(np.arange(len(counts)), counts), drawn[:, 0].copy(), drawn[:, 1].astype(int), ends)


def censored(plan: Plan, watches: Watches, generator: np.random.Generator) -> Plan:
    """The plan with its censoring drawn anew."""
    if watches.censoring is None:
        return plan
    limits = watches.censoring.sample(generator, len(plan.most))
    return plan._replace(ages=np.minimum(plan.ages, np.repeat(limits, np.diff(plan.starts))))


def replicate(fit: HistoryPosterior, random_seed: Seed) -> History:
    watches, generator = Watches(prepared(fit)), np.random.default_rng(random_seed)
    theta = fit.thetas[generator.integers(len(fit.thetas))]
    history = simulate(watches.binding, theta, generator, watches.most)
    if watches.censoring is None:
        return history
    rows, limits = arrays(history), watches.censoring.sample(generator, len(history))
    counts = np.bincount(rows.system[np.isin(rows.kind, watches.binding.view.outcomes)], minlength=len(history))
    closed = (counts == watches.most) & (rows.end <= limits)
    ends = np.where(closed | np.isinf(limits), rows.end, limits)[rows.system]
    stops = watches.binding.view.events.retired[watches.closed].all()
    last = rows.kind >= END
    kind = np.where(last, np.where(closed & stops, RETIRED, END)[rows.system], rows.kind).astype(rows.kind.dtype)
    return revised(history, last | (rows.time <= ends), np.where(last, ends, rows.time), kind, extra_columns(history))
