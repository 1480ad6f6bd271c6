"""What a plan assumes where the user says nothing: the PM to come, and how the failures are split."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.history import FAILURE, History, arrays, extra_columns
from bayesrepair.data.observed import observed
from bayesrepair.inference.result import duration

_LAPSED = 3  # intervals without PM, after which a system is taken to get none


class UsualPM(NamedTuple):
    """The ages of the PM to come by system, the fleet's usual interval, and a sentence that says what is assumed."""

    ages: dict[Any, np.ndarray]
    interval: float
    sentence: str


def count_modes(history: History) -> int:
    """How many failure modes the log's failures name."""
    column = extra_columns(history).get("mechanism")
    return 0 if column is None else int(column.iloc[observed(history).events.of(FAILURE).row].nunique())


def usual_split(history: History) -> str | None:
    """The ``by`` of a forecast."""
    return "mechanism" if count_modes(history) > 1 else None


def usual_pm(history: History, kinds: Any, length: float) -> UsualPM:
    """Within ``length`` of each system's end. A system keeps its mean interval, or with under two PM the fleet's."""
    rows, events = arrays(history), observed(history).events.of(*kinds)
    done = pd.DataFrame({"system": events.system, "age": events.upper}).drop_duplicates().groupby("system")["age"]
    first, last, count = (
        each.reindex(range(len(history))).to_numpy() for each in (done.min(), done.max(), done.size())
    )
    with np.errstate(invalid="ignore"):
        own = (last - first) / (count - 1)
    watched = observed(history).exposure
    usual = float(np.nanmedian(own)) if np.isfinite(own).any() else float(watched.sum() / np.nansum(count))
    interval, last = np.where(np.isnan(own), usual, own), np.where(np.isnan(last), rows.start, last)
    due = np.maximum(last + interval, rows.end)
    kept = np.flatnonzero(~rows.retired & (rows.end - last <= _LAPSED * interval))
    labels = history.systems
    ages = {labels[at]: np.arange(due[at], rows.end[at] + length, interval[at]) for at in kept}
    lapsed = int((~rows.retired).sum()) - len(kept)
    sentence = f"PM is taken to go on as it has, which is about every {duration(float(f'{usual:.3g}'), history.unit)}"
    return UsualPM(ages, usual, sentence + (f"; the {lapsed:,} with no recent PM get none." if lapsed else "."))
