"""The PM to come, for a model that may tell kinds of PM apart."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.labels import listing
from bayesrepair.data.rows import runs
from bayesrepair.decisions.plans import future_pm
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.simulation import plan_of


class FuturePM(NamedTuple):
    """``slot`` is that of each one's effect, where the model has kinds of PM."""

    unit: np.ndarray
    age: np.ndarray
    slot: np.ndarray | None = None


def _is_none(planned: Any) -> bool:
    return bool(
        planned is None or planned is False or (planned == np.inf if np.isscalar(planned) else not len(planned))
    )


def planned_pm(
    binding: HistoryBinding, planned: Any, units: pd.Index, entry: np.ndarray, ends: np.ndarray, old: np.ndarray
) -> FuturePM:
    """The first units go on from the systems ``old``, and an interval runs from their last PM of its kind."""
    tasks, rows = binding.tasks, binding.view.events

    def of(schedule: Any, system: np.ndarray, ages: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        np.maximum.at(last, system, ages)
        return future_pm(binding, schedule, units, entry, ends, np.r_[last[old], [-np.inf] * (len(units) - len(old))])

    if tasks and isinstance(planned, Mapping) and planned and all(str(kind) in tasks for kind in planned):
        past, parts = plan_of(binding), []
        for kind, schedule in planned.items():
            done = past.maintained == tasks[str(kind)]
            unit, age = of(
                schedule, runs(np.diff(past.starts))[0][done], past.ages[done], np.full(len(rows.end), -np.inf)
            )
            parts.append((unit, age, np.full(len(unit), tasks[str(kind)])))
        return FuturePM(*map(np.concatenate, zip(*parts, strict=True)))
    if len(tasks) > 1 and not _is_none(planned):
        raise ValueError(
            f"This fit has several kinds of PM ({listing(tasks, 12)}), so planned= must be a dict by those kinds, such "
            f"as {dict.fromkeys(list(tasks)[:2], 365)!r}, with an interval or ages for each. For no PM give []."
        )
    done = np.isin(rows.kind, binding.view.scheduled)
    return FuturePM(
        *of(planned, rows.system[done], rows.time[done], np.nan_to_num(binding.view.earlier.pm, nan=-np.inf))
    )
