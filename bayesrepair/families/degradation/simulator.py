"""Simulating a table of readings."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.history import arrays
from bayesrepair.data.readings import Readings
from bayesrepair.engine.layout import Layout
from bayesrepair.families.degradation.runs import new_readings
from bayesrepair.inference.simulation import MOST_EVENTS, Seed, planned_ages, windows

_READINGS = 10


def _schedule(ends: np.ndarray, times: Any) -> tuple[np.ndarray, np.ndarray]:
    """The system and the age of each reading."""
    if times is None:
        ages = list(np.outer(ends, np.arange(1, _READINGS) / _READINGS))
    else:
        try:
            times = np.array(times, float)
        except (TypeError, ValueError):
            times = np.array(np.nan)
        is_interval = times.ndim == 0 and ends.sum() < times * MOST_EVENTS
        if not ((is_interval or times.ndim == 1) and np.all(np.isfinite(times) & (times >= 0))):
            raise ValueError(
                f"times must be a list of ages, or an interval that gives at most {MOST_EVENTS:,} readings."
            )
        ages = [times * np.arange(1, end / times) if is_interval else np.unique(times) for end in ends]
    ages = [np.r_[own[own < end * (1 - 1e-9)], end] for own, end in zip(ages, ends, strict=True)]
    return np.repeat(np.arange(len(ends)), [len(own) for own in ages]), np.concatenate(ages)


def _with_pm(
    system: np.ndarray, ages: np.ndarray, ends: np.ndarray, pm: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The system, the age and the event of each row. A PM has two, which take the place of a reading at its age."""
    owner, at = np.unique(np.column_stack(pm)[(pm[1] > 0) & (pm[1] < ends[pm[0]] * (1 - 1e-9))], axis=0).T
    events = np.repeat(["pm", "after_pm", "reading"], [len(at), len(at), len(ages)])
    system, ages = np.r_[owner, owner, system].astype(np.int64), np.r_[at, at, ages]
    order = np.lexsort((ages, system))
    system, ages, events = system[order], ages[order], events[order]
    is_near = np.r_[False, (np.diff(system) == 0) & (np.diff(ages) <= 1e-9 * ages[1:]), False]
    kept = (events != "reading") | ~(is_near[1:] | is_near[:-1])
    return system[kept], ages[kept], events[kept]


def simulate_readings(
    model: Any, layout: Layout, theta: np.ndarray, ends: Any, times: Any, planned: Any, stops: bool, random_seed: Seed
) -> Readings:
    watches = windows(ends)
    last = arrays(watches).end
    system, ages = _schedule(last, times)
    events = np.full(len(ages), "reading")
    if planned is not None:
        system, ages, events = _with_pm(system, ages, last, planned_ages(planned, watches.systems, last))
    starts, drawn = np.searchsorted(system, np.arange(len(watches) + 1)), np.full((len(ages), 3), -1.0)
    new_readings(
        theta,
        layout.ints,
        starts,
        ages,
        events == "pm",
        stops,
        int(np.random.default_rng(random_seed).integers(2**32)),
        drawn,
    )
    if not np.isfinite(drawn).all():
        raise ValueError(
            "The wear grows beyond the range of numbers. Check that the parameters and the ages share a unit."
        )
    age, wear, outcome = drawn.T
    events = np.where(outcome == 1, "failure", events)
    if stops:
        events[starts[1:] - 1] = np.where(outcome[starts[1:] - 1] == 1, "failure", "end")
    # Under a fixed threshold a level at the failure would say that a reading found it, some time after the crossing.
    levels = np.where((outcome == 1) & (model._span is not None), np.nan, model.initial + model._direction * wear)
    frame = pd.DataFrame({"system": watches.systems.take(system), "time": age, "level": levels, "event": events})
    return Readings(frame[outcome >= 0])
