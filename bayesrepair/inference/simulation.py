"""Simulating a fleet from new, over given windows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import checked_ages
from bayesrepair.data.history import (
    END,
    OF_THE_EVENT,
    PLANNED,
    READING,
    START,
    History,
    arrays,
    assemble,
    calendar_of,
    extra_columns,
    revised,
)
from bayesrepair.data.labels import listing
from bayesrepair.data.observed import observed
from bayesrepair.data.recording import one_row_each, recorded_like
from bayesrepair.data.rows import runs, search
from bayesrepair.engine.futures import TOTALS, Runs, tally
from bayesrepair.engine.paths import Plan, new_histories
from bayesrepair.engine.threads import in_threads
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.history_binding import HistoryBinding

MOST_EVENTS = 10_000_000
_MOST_EXTRA_ROWS = 200_000  # that a replicate may have beyond 20 times those of its log
NOT_VARYING = (np.empty(0, np.int64), np.empty((0, 1)))

type Seed = int | np.random.Generator | None


def windows(
    ends: Any, planned: Any = None, covariates: Any = None, starts: Any = None, tasks: str | None = None
) -> History:
    """A History with no failures: only what ``simulate`` is told beforehand. ``tasks`` is a column for kinds of PM."""
    if isinstance(ends, Mapping):
        ends = pd.Series(ends)
    systems = ends.index if isinstance(ends, pd.Series) else pd.RangeIndex(1, np.size(ends) + 1)
    if np.ndim(ends) != 1 or not len(systems) or not systems.is_unique:
        raise ValueError("ends must have one age for each system, such as [730] * 40, or be a dict by system.")
    size, everyone = len(systems), np.arange(len(systems))
    ends = checked_ages(ends, "ends")
    starts = np.zeros(size) if starts is None else checked_ages(by_system(starts, systems, "starts"), "starts")
    if (starts > ends).any():
        raise ValueError(f"System {systems[np.argmax(starts > ends)]} starts after its end.")
    late = np.flatnonzero(starts > 0)
    rows = [
        pd.DataFrame({"system": everyone, "time": ends, "event": END}),
        pd.DataFrame({"system": late, "time": starts[late], "event": START}),
    ]
    if tasks and planned is not None and not isinstance(planned, Mapping):
        raise ValueError(
            "With tasks=, planned must be a dict by kind of PM, such as {'overhaul': 1000, 'service': 300}."
        )
    for kind, schedule in {} if planned is None else planned.items() if tasks else [(None, planned)]:
        owner, ages = planned_ages(schedule, systems, ends)
        named = {tasks: pd.array([str(kind)] * len(ages), "str")} if tasks else {}
        rows.append(pd.DataFrame({"system": owner, "time": ages, "event": PLANNED, **named}))
    table = _covariate_table(covariates)
    is_readings = "time" in table
    if is_readings:
        owner = positions_of(table["system"], systems, "covariates")
        rows.append(table.assign(system=owner, time=checked_ages(table["time"], "The covariates' time"), event=READING))
    frame = pd.concat(rows, ignore_index=True)
    owner, time = frame["system"].to_numpy(), frame["time"].to_numpy()
    frame = frame[(time <= ends[owner]) & ((time >= starts[owner]) | (frame["event"] == READING))]
    frame = frame.assign(time=np.maximum(frame["time"], starts[frame["system"]]))
    if not is_readings:
        for name, values in table.items():
            frame[name] = by_system(values, systems, f"The covariate {name!r}")[frame["system"]]
    extra = frame.drop(columns=["system", "time", "event"])
    return assemble(systems, frame["system"], frame["time"], frame["event"], extra)


def _covariate_table(covariates: Any) -> Any:
    """Readings, which have the columns ``system`` and ``time``, or else the covariates alone, each by system."""
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise ValueError(f"covariates must be a dict by column name or a DataFrame, not {covariates!r}.")
    if "event" in covariates or ("time" in covariates and "system" not in covariates):
        raise ValueError("A covariate cannot be named 'event' or 'time'. Readings need the columns system and time.")
    if "system" not in covariates:
        return covariates
    table = pd.DataFrame(covariates)
    return table if "time" in table else table.set_index("system")


def _names_systems(planned: pd.Series, systems: pd.Index) -> bool:
    """A column of ages that was cut from a table keeps its row numbers, which name no system."""
    is_column = not planned.index.name and planned.index.dtype.kind == "i" and all(map(np.isscalar, planned))
    return not is_column and is_labelled(planned, systems)


def planned_ages(planned: Any, systems: pd.Index, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The system and the age of each planned PM, from an interval, ages for all, or ages for each system."""
    if isinstance(planned, pd.Series) and _names_systems(planned, systems):
        planned = {label: np.hstack(list(ages)) for label, ages in planned.groupby(level=0)}
    if isinstance(planned, Mapping):
        lists: list[Any] = [()] * len(systems)
        for position, ages in zip(positions_of(list(planned), systems, "planned"), planned.values(), strict=True):
            lists[position] = ages
    elif np.isscalar(planned):
        interval = checked_ages([planned], "planned")[0]
        if not interval * MOST_EVENTS > ends.sum():
            raise ValueError(f"planned={planned!r} is an interval that would make over {MOST_EVENTS:,} PM actions.")
        lists = [interval * np.arange(1, np.ceil(end / interval - 1e-9)) for end in ends]
    elif all(np.isscalar(age) for age in planned):
        lists = [planned] * len(systems)
    elif len(planned) == len(systems):
        lists = list(planned)
    else:
        raise ValueError(f"planned has {len(planned)} lists of ages for {len(systems)} systems.")
    owner = np.repeat(np.arange(len(systems)), [np.size(ages) for ages in lists])
    return owner, checked_ages(np.concatenate([np.ravel(ages) for ages in lists]), "planned")


def positions_of(labels: Any, systems: pd.Index, what: str) -> np.ndarray:
    labels = pd.Index(labels).astype(str)
    positions = systems.astype(str).get_indexer(labels)
    if (positions < 0).any():
        strays = labels[positions < 0].unique()
        raise ValueError(f"{what} names the system {listing(strays)}, but the systems are {listing(systems)}.")
    return positions


def owners_of(values: pd.Series, systems: pd.Index, what: str) -> np.ndarray:
    """The position of the system that each value's label names. No system may have two."""
    if not values.index.is_unique:
        raise ValueError(f"{what} has several values for system {values.index[values.index.duplicated()][0]}.")
    return positions_of(values.index, systems, what)


def is_labelled(values: pd.Series, systems: pd.Index) -> bool:
    """Whether a Series' index names systems. Unnamed row numbers do so only where they are the systems' labels."""
    if values.index.name or not values.index.equals(pd.RangeIndex(len(values))):
        return True
    return len(values) == len(systems) and bool(values.index.astype(str).isin(systems.astype(str)).all())


def by_system(values: Any, systems: pd.Index, what: str) -> np.ndarray:
    """One value for all, a list in the systems' order, or a dict or Series by their labels."""
    if isinstance(values, Mapping):
        values = pd.Series(values).rename_axis("system")
    if isinstance(values, pd.Series) and is_labelled(values, systems):
        values = values.iloc[np.argsort(owners_of(values, systems, what))]
    if np.ndim(values) and len(values) != len(systems):
        raise ValueError(f"{what} has {len(values)} values for {len(systems)} systems.")
    return np.broadcast_to(np.asarray(values), len(systems))


def plan_of(binding: HistoryBinding, most: np.ndarray | None = None) -> Plan:
    """The stops of the binding's own data. A system with a count in ``most`` runs to that many events."""
    events, design = binding.view.events, binding.view.design
    stops = np.flatnonzero(~np.isin(events.kind, binding.view.simulated) | bool(design.varying))
    most = np.zeros(len(events.end), np.int64) if most is None else np.array(most, np.int64)
    endless = (events.kind[stops] >= END) & (most[events.system[stops]] > 0)
    plan = Plan(
        np.searchsorted(stops, events.offsets),
        np.where(endless, np.inf, events.time[stops]),
        np.isin(events.kind[stops], binding.view.scheduled) & binding.view.uses_planned,
        design.rows[stops].flatten(),
        events.start.copy(),
        design.entry.flatten(),
        most,
        len(design.labels),
    )
    return binding.completed(plan)


def is_dense(binding: HistoryBinding) -> bool:
    """Whether the log has more events than steps, so that a Poisson model's replicates are better made as counts."""
    seen, view = observed(binding.data), binding.view
    if view.has_memory or (seen.is_exact and not seen.has_counts):
        return False
    return _steps(binding.data) < view.count(*view.outcomes)


def _steps(data: History) -> float:
    """About how many steps, count rows or points of its grid a log has, without listing them."""
    seen = observed(data)
    if seen.rounding:
        first, last = (
            seen.rounding.step(seen.stretches.system, at) for at in (seen.stretches.start, seen.stretches.stop)
        )
        return float(np.sum(last - first + 1))
    if seen.is_exact:
        return seen.exposure.sum() / data.resolution if data.resolution else np.inf
    return len(seen.steps)


def step_ends(data: History, system: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Ages rounded up to the log's steps, or to the grid of its exact times, whether or not they were observed."""
    if rounding := observed(data).rounding:
        return rounding.edge(system, rounding.step(system, ages, -1) + 1)
    return np.ceil(ages / data.resolution) * data.resolution if data.resolution else ages


def counting_plan(binding: HistoryBinding) -> Plan | None:
    """For a dense log, the plan with a stop at both ends of each step."""
    data, seen, dense = binding.data, observed(binding.data), is_dense(binding)
    rows = min(_steps(data) if dense else np.inf, binding.view.count(*binding.view.outcomes))
    if rows > 20 * len(arrays(data).time) + _MOST_EXTRA_ROWS:
        raise NotApplicableError(
            f"A replicate of this log would have about {rows:,.0f} rows, since its counts stand at times that are too "
            'fine to count by. Say what interval each count covers: read it with rounded= or format="counts".'
        )
    if not dense:
        return None
    if seen.is_exact:
        assert data.resolution is not None
        first, last = (np.floor(each / data.resolution) for each in (seen.stretches.start, seen.stretches.stop))
        stretch, place = runs((last - first).astype(np.int64))
        return with_stops(binding, seen.stretches.system[stretch], (first[stretch] + place + 1) * data.resolution)
    return with_stops(binding, np.repeat(seen.steps.system, 2), np.c_[seen.steps.start, seen.steps.stop].ravel())


def with_stops(binding: HistoryBinding, system: np.ndarray, ages: np.ndarray) -> Plan:
    """The binding's plan with further stops, given in order. Those outside a system's watch are left out."""
    plan, events = plan_of(binding), binding.view.events
    new = (np.diff(ages, prepend=-1) != 0) | (np.diff(system, prepend=-1) != 0)
    new &= (events.start[system] < ages) & (ages < events.end[system])
    system, ages, owner = system[new], ages[new], runs(np.diff(plan.starts))[0]
    at = search(owner, plan.ages, system, ages, inclusive=True)
    values = binding.view.observed.values_after(binding.view.design, system, ages)
    return plan._replace(
        starts=np.searchsorted(np.insert(owner, at, system), np.arange(len(plan.starts))),
        ages=np.insert(plan.ages, at, ages),
        maintained=np.insert(plan.maintained, at, False),
        covariates=np.insert(plan.covariates.reshape(len(owner), plan.width), at, values, axis=0).flatten(),
    )


def new_events(
    binding: HistoryBinding,
    plan: Plan,
    theta: np.ndarray,
    seed: int,
    room: np.ndarray,
    varying: tuple[np.ndarray, np.ndarray] = NOT_VARYING,
) -> tuple[np.ndarray | None, np.ndarray]:
    """The rows of ``room`` that ``new_histories`` fills, or None if they overflow, and the number of each system.

    A count of the failures between two stops is put halfway, where no rounding can take it to another step.
    """
    layout, simulator, rows = binding.layout, binding.simulator, np.zeros(len(plan.most), np.int64)
    arguments = (layout.reals, layout.ints, plan, np.zeros(simulator.state_size), varying, seed, room, rows)
    if (overflowed := new_histories(simulator.process.address, np.array(theta, float), *arguments)) >= 0:
        return None, rows[:overflowed]
    drawn = room[: rows.sum()]
    if room.shape[1] > 3:
        system = runs(rows)[0]
        stop = search(runs(np.diff(plan.starts))[0], plan.ages, system, drawn[:, 0], inclusive=False)
        before = np.where(stop > plan.starts[system], plan.ages[stop - 1], plan.entry_ages[system])
        drawn[:, 0] = (before + plan.ages[stop]) / 2
    return drawn, rows


def tallied(
    binding: HistoryBinding,
    thetas: np.ndarray,
    plan: Plan | float,
    rule: Runs,
    seeds: np.ndarray,
    edges: Any,
    shape: tuple[int, int, int],
    effects: Any = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The counts, in this ``shape`` for each draw, and the totals of ``tally``. A plan may be one unit's end alone."""
    if not isinstance(plan, Plan):
        one, none = np.zeros(1, np.int64), np.empty(0)
        plan = Plan(np.arange(2), np.array([plan], float), one > 0, none, np.zeros(1), none, one, 0)
    counts, totals = np.zeros((len(thetas), *shape)), np.zeros((len(thetas), TOTALS))
    simulator, layout, effects = binding.simulator, binding.layout, np.zeros(len(thetas)) + effects

    def work(rows: slice) -> None:
        given = (thetas[rows], layout.reals, layout.ints, plan, rule, effects[rows], seeds[rows])
        state = np.zeros(simulator.state_size)
        tally(simulator.process.address, *given, state, np.array(edges, float), counts[rows], totals[rows])

    in_threads(work, len(thetas))
    return counts, totals


def simulate(
    binding: HistoryBinding,
    theta: np.ndarray,
    random_seed: Seed,
    most: np.ndarray | None = None,
    varying: tuple[np.ndarray, np.ndarray] = NOT_VARYING,
) -> History:
    """New failures over the windows, planned PM and covariates of the binding's data, recorded as its own were."""
    counting = counting_plan(binding)
    plan, seed = counting or plan_of(binding, most), int(np.random.default_rng(random_seed).integers(2**32))
    # The same seed gives the same fleet, so a run that lacks room simply starts again with more.
    for size in (min(max(100_000, 20 * len(plan.most)), MOST_EVENTS), MOST_EVENTS):
        room = np.empty((size, 4 if counting else 3))
        drawn, rows = new_events(binding, plan, theta, seed, room, varying)
        if drawn is not None:
            return (_history if observed(binding.data).is_plain else _recorded)(binding, plan, drawn, rows)
    raise ValueError(
        f"The simulation stopped at its limit of {MOST_EVENTS:,} events, in system {binding.systems[len(rows)]} at "
        f"age {room[-1, 0]:.6g}. Either the intensity explodes, so that failures come ever faster without end, or "
        "the fleet is too large. Check that the parameters and the ages share a unit, or simulate a shorter time."
    )


def _history(binding: HistoryBinding, plan: Plan, drawn: np.ndarray, counts: np.ndarray) -> History:
    events, extra = arrays(binding.view.log), extra_columns(binding.view.log)
    extra = extra.drop(columns=list(OF_THE_EVENT), errors="ignore")
    owner = np.repeat(np.arange(len(counts)), counts)
    # A gap can be shorter than the spacing of numbers, but no two events may share an age, nor one lie at entry.
    ages = np.maximum(drawn[:, 0], np.nextafter(np.maximum(events.start[owner], 1e-30), np.inf))
    for row in np.flatnonzero((np.diff(ages) <= 1e-12 * ages[1:]) & (np.diff(owner) == 0)) + 1:
        while row < len(ages) and owner[row] == owner[row - 1] and ages[row] <= ages[row - 1] * (1 + 1e-12):
            ages[row] = ages[row - 1] * (1 + 2e-12)
            row += 1
    latest = np.zeros(len(counts))
    np.maximum.at(latest, owner, ages)
    ends = np.where((plan.most > 0) & (counts == plan.most), latest, np.maximum(events.end, latest))

    # A value that was read at an event of the old log stays, as a reading.
    happened = np.isin(events.kind, binding.view.simulated)
    is_end = events.kind >= END
    keep = is_end | ((events.time <= ends[events.system]) & (~happened | bool(binding.view.design.varying)))
    time = np.where(is_end, ends[events.system], events.time)[keep]
    fixed = [name for name in extra if name not in (*binding.view.design.varying, binding.task_column)]
    by_system = extra[fixed].groupby(events.system).first()
    system = np.r_[events.system[keep], owner]
    columns = extra[keep].reset_index(drop=True).reindex(range(len(system)))
    columns[fixed] = by_system.iloc[system].reset_index(drop=True)
    if binding.view.mechanisms:
        names = np.array(binding.view.mechanisms, object)[drawn[:, 2].astype(int)]
        columns["mechanism"] = pd.Series([*[None] * len(time), *names], dtype="str")
    kind = np.r_[np.where(happened, READING, events.kind)[keep], drawn[:, 1]]
    unit, calendar = binding.data.unit, calendar_of(binding.data)
    return assemble(binding.systems, system, np.r_[time, ages], kind, columns, unit=unit, calendar=calendar)


def _recorded(binding: HistoryBinding, plan: Plan, drawn: np.ndarray, counts: np.ndarray) -> History:
    """A replicate with the log's own steps, count rows and gaps."""
    data, rows, seen = binding.data, arrays(binding.data), observed(binding.data)
    owner, ages = runs(counts)[0], drawn[:, 0]
    if seen.is_exact and seen.has_counts:
        ages = np.where(plan.most[owner] > 0, ages, np.minimum(step_ends(data, owner, ages), rows.end[owner]))
    if (closed := np.flatnonzero((plan.most > 0) & (counts > 0))).size:
        ends, latest = rows.end.copy(), ages[np.cumsum(counts)[closed] - 1]
        ends[closed] = latest if seen.is_exact else step_ends(data, closed, latest)
        is_end, limit = rows.kind >= END, ends[rows.system]
        time = np.where(is_end, limit, np.minimum(rows.time, limit))
        keep = is_end | (rows.time <= limit) | np.isin(rows.kind, binding.view.simulated)  # which may hold covariates
        data = revised(data, keep, time, rows.kind, extra_columns(data))
    names = binding.view.mechanisms
    found = recorded_like(
        data,
        owner,
        ages,
        drawn[:, 1].astype(np.int8),
        counts=drawn[:, 3].astype(np.int64) if drawn.shape[1] > 3 else 1,
        mechanism=np.array(names, object)[drawn[:, 2].astype(int)] if names else None,
        replaced=binding.view.simulated,
    )
    return found if seen.has_counts else one_row_each(found)
