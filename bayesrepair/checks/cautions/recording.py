"""Cautions about how times were recorded: in coarse steps, or several times for one event."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.checks.cautions.sample import Sample
from bayesrepair.checks.replicates import Events
from bayesrepair.components.wording import number
from bayesrepair.data.dating import as_dates
from bayesrepair.data.history import History, arrays, assemble, calendar_of, extra_columns
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import observed
from bayesrepair.data.ties import count_ties, merged
from bayesrepair.errors import DataError
from bayesrepair.inference.caution import Caution

_MOVE = 0.8  # standard deviations, at which a 95% interval holds only about 87% of the time
_FEWEST = 12  # dates, for their pattern to be no chance


def rounding(sample: Sample) -> Caution | None:
    """Whether an estimate moves when each event is put somewhere in the step that its time may stand for."""
    data, view, found = sample.data, sample.binding.view, []
    if not observed(data).is_exact or sample.fit.foreign or not view.count(*view.outcomes):
        return None
    for way in _ways(data):
        with suppress(DataError):  # The times rule this way out.
            found += [(*each, way) for each in sample.moved(_placed(sample, way))[:1]]
    if not found or max(found)[0] < _MOVE:
        return None
    _, key, before, after, way = max(found)
    if way in ("up", "down"):
        pattern = f"The times are all multiples of {data.resolution:g}" + (f" ({data.unit})" if data.unit else "")
        meaning, way_out = f"they were rounded {way}", "Read the log with rounded='up', 'down' or 'nearest'"
        if calendar_of(data) is None:
            way_out += f", as in `fit.model.fit(br.read(fit.data.frame, rounded={way!r}))`"
    else:
        pattern, meaning = f"The dates all fall on the same day of their {way}", f"each stands for its {way}"
        way_out = f"Read the log again with rounded={way!r}"
    evidence = f"If {meaning}, {key} is nearer {number(after)} than {number(before)}."
    return Caution("rounding", f"{pattern}, and the fit takes them as exact. {evidence} {way_out}.")


def _ways(data: History) -> Iterator[str]:
    """The ways of rounding that the times allow."""
    events, calendar = observed(data).events, calendar_of(data)
    if calendar:
        days = pd.DatetimeIndex(as_dates(calendar.seconds(events.upper, events.system))).normalize().unique()
        if len(days) >= _FEWEST / 3 and (days.day.nunique() == 1 or days.is_month_end.all()):
            yield "year" if days.month.nunique() == 1 else "quarter" if (days.month % 3).nunique() == 1 else "month"
            return
        if len(days) >= _FEWEST and days.day_of_week.nunique() == 1:
            yield "week"
            return
    if data.resolution:
        yield from ("up", "down")


def _placed(sample: Sample, way: str) -> History:
    """The log with its events spread through their steps. One that ends its system's observation stays there."""
    data, rows = sample.data, arrays(sample.data)
    about: dict[str, Any] = {
        "unit": data.unit,
        "resolution": data.resolution,
        "counts": np.maximum(rows.counts, 1),
        "calendar": calendar_of(data),
    }
    events = observed(assemble(data.systems, rows.system, rows.time, rows.kind, rounded=way, **about)).events
    events = events.take(np.isin(events.kind, sample.binding.view.outcomes))
    if not (events.upper > events.lower).all():
        raise DataError(f"Some times cannot have been rounded {way}.")
    time = rows.time.copy()
    time[events.row] = events.upper - (events.upper - events.lower) * sample.generator.random(len(events))
    closing = events.row[rows.time[events.row] == rows.end[events.system]] if rows.retired.any() else []
    time[closing] = rows.time[closing]
    return assemble(data.systems, rows.system, time, rows.kind, extra_columns(data), **about)


def ties(sample: Sample) -> Caution | None:
    """Whether the log has far more ties than its steps explain, and merging them moves an estimate.

    A model with a memory spreads its ties, and its fit has weighed them already.
    """
    data, view = sample.data, sample.binding.view
    if (
        sample.fit.record.ties_decide
        or sample.fit.foreign
        or not observed(data).is_exact
        or not count_ties(data, view.outcomes)
    ):
        return None
    if len(sample.logs) < 2:
        return None
    own, *others = map(_tied, sample.logs)
    if own <= 1.5 * np.mean(others) + 4 * np.std(others):
        return None
    moves = sample.moved(merged(data, view.outcomes))
    if not moves or moves[0][0] < 2 * _MOVE:
        return None
    _, key, before, after = moves[0]
    whole = count_ties(sample.fit.data, view.outcomes)
    dated = calendar_of(data) is not None
    return Caution(
        "ties",
        f"The log has {counted(whole, 'tied event')}, where chance gives about {whole * np.mean(others) / own:,.0f}. "
        f"The fit counts each as a failure of its own, which makes it too sure. With them merged, {key} is "
        f"{number(after)} and not {number(before)}. If one breakdown raises several rows, "
        + (
            "read the log again with ties='merge'."
            if dated
            else "try `fit.model.fit(br.read(fit.data.frame, ties='merge'))`."
        ),
    )


def _tied(events: Events) -> float:
    """How many events repeat the time of another of their system."""
    distinct = (np.diff(events.time, prepend=-1) != 0) | (np.diff(events.system, prepend=-1) != 0)
    return float(events.count.sum() - distinct.sum())
