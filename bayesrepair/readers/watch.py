"""Each system's watch: where its age is 0, and where observation began and ended."""

import numpy as np
import pandas as pd

from bayesrepair.data.held import fixed_values
from bayesrepair.data.history import END, EVENTS, OF_THE_EVENT, READING, RETIRED, START
from bayesrepair.data.labels import counted, listing
from bayesrepair.readers.checks import look_alike_labels
from bayesrepair.readers.clock import SECONDS, Clock, Times
from bayesrepair.readers.dates import DAY, SERIALS
from bayesrepair.readers.log import INSTALLED, Log

_HOW_INSTALLED = (
    "Give assets= with a column 'installed', installed= (one date for all), or rows of the kind 'installed'"
)


def count_ages(log: Log, clock: Clock, register_rows: np.ndarray) -> dict[str, np.ndarray]:
    """Turn the log's times into ages, and give each system's age at ``start``, ``end`` and ``retired``, or NaN."""

    def sources(role: str) -> list[Times]:
        """The argument and the register's column, one value a system. The later one wins."""
        found = []
        if given := clock.given.get(role):
            found.append(Times(np.repeat(given.values, len(log.labels)), given.dated))
        if column := clock.register.get(role):
            found.append(Times(np.r_[column.values, np.nan][register_rows], column.dated))
        return found

    origin = _origin(log, clock, sources("installed"))
    if origin is not None and (clock.dated or not origin.dated):
        _count_from(log, clock, origin)
    marks = {}
    for role in ("start", "end", "retired"):
        marks[role] = np.full(len(log.labels), np.nan)
        for times in sources(role):
            ages = _ages(log, clock, origin, times, role)
            marks[role] = np.where(np.isnan(ages), marks[role], ages)
    return marks


def _origin(log: Log, clock: Clock, sources: list[Times]) -> Times | None:
    installs = np.flatnonzero(log.kind == INSTALLED)
    if len(installs):
        own = log.latest(log.kind == INSTALLED)
        if (other := log.time[installs] != own[log.system[installs]]).any():
            row = installs[other][0]
            again = installs[(log.system[installs] == log.system[row]) & ~other][0]
            raise log.error(f"{log.name(row)} is installed twice: {log.cite(row)} and {log.cite(again)}. Keep one.")
        sources = [*sources, Times(own, clock.dated)]
    if not sources:
        if clock.dated:
            raise log.error(f"the times are dates, but nothing says when each system was new. {_HOW_INSTALLED}.")
        return None
    values = np.full(len(log.labels), np.nan)
    for times in sources:
        if times.dated != (clock.dated or sources[0].dated):
            raise log.error("'installed' is a number in one place and dates are used in another. Give it as dates.")
        values = np.where(np.isnan(times.values), values, times.values)
    if len(installs) and "installed" in clock.register and (clash := np.abs(sources[-2].values - values) > 0).any():
        log.warn(
            f"the register has another date of installation for {counted(int(clash.sum()), 'system')} "
            f"({listing(log.labels[clash])}). The log's own 'installed' rows were used."
        )
    dated = clock.dated or sources[0].dated
    if not dated and not len(installs) and ((values > 1900) & (values < 2100) | np.isnan(values)).all():
        raise log.error("'installed' looks like a year. Give dates, or call the column something else if a covariate.")
    if (
        not dated
        and clock.unit in SECONDS
        and clock.unit != "days"
        and ((values >= SERIALS[0]) & (values < SERIALS[1])).all()
    ):
        log.warn(
            f"'installed' and the times were taken as readings in {clock.unit}. If they are a spreadsheet's numbers "
            "for dates, call the column of times Date."
        )
    return Times(values, dated)


def _count_from(log: Log, clock: Clock, origin: Times) -> None:
    _require(log, np.isnan(origin.values))
    log.time = (log.time - origin.values[log.system]) / (clock.seconds() if clock.dated else 1.0)
    if not clock.dated:
        log.time = without_float_noise(log.time, np.r_[clock.log["time"].values, origin.values])
    if (early := log.time < 0).any():
        row = int(np.argmax(early))
        zero = origin.values[log.system[row]]
        when = str(pd.Timestamp(zero, unit="s")).removesuffix(" 00:00:00") if clock.dated else f"{zero:.10g}"
        raise log.error(
            f"{log.cite(row)} is before {log.name(row)} was installed ({when}). Correct the one or the other."
        )
    # A row of installation stays only for the covariates that it gives at entry.
    if not (log.kind == INSTALLED).any():
        return
    for name in log.extra.columns.intersection(OF_THE_EVENT):
        log.extra[name] = log.extra[name].mask(log.kind == INSTALLED)
    log.take((log.kind != INSTALLED) | log.extra.notna().any(axis="columns").to_numpy())
    late = log.latest(log.kind == START)[log.system]
    installs = log.kind == INSTALLED
    log.kind[installs], log.time[installs] = READING, np.fmax(late[installs], 0.0)


def _require(log: Log, missing: np.ndarray) -> None:
    if missing.any():
        raise log.error(
            f"nothing says when system {listing(log.labels[missing])} was installed, so its ages are unknown. "
            f"{_HOW_INSTALLED}.{look_alike_labels(log.labels)}"
        )


def _ages(log: Log, clock: Clock, origin: Times | None, times: Times, role: str) -> np.ndarray:
    if not times.dated:
        if origin is None or origin.dated:
            return times.values
        return without_float_noise(times.values - origin.values, np.r_[times.values, origin.values])
    if origin is None or not origin.dated:
        raise log.error(
            f"{role!r} is a date, but the log has ages and no date says when a system was new. {_HOW_INSTALLED}, "
            f"or give {role!r} as an age."
        )
    _require(log, np.isnan(origin.values) & ~np.isnan(times.values))
    ages = (times.values - origin.values) / clock.seconds()
    if role != "start" and clock.dated:
        # A date without a time of day covers what was logged during that day.
        evening = (times.values + DAY - origin.values) / clock.seconds()
        last = log.latest(log.kind < END)
        ages = np.where((times.values % DAY == 0) & (last > ages) & (last < evening), evening, ages)
    return ages


def without_float_noise(results: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Sums or differences with no more decimals than their terms have: 0.1 + 0.2 is 0.3."""
    terms = terms[~np.isnan(terms)]
    if np.abs(terms).max(initial=0) < 1e15:
        for digits in range(10):
            if (np.round(terms, digits) == terms).all():
                return np.round(results, digits)
    return results


def add_ends(log: Log, end: np.ndarray, retired: np.ndarray, at_last_event: bool) -> None:
    """Give each system that has no end of its own the earlier of its retirement and ``end``."""
    own = log.latest(log.kind >= END)
    if (clash := retired < own).any():
        row = int(np.argmax(clash[log.system] & (log.kind >= END)))
        raise log.error(
            f"{log.name(row)} retired at age {retired[log.system[row]]:.10g} by the register, before the end that "
            f"the log gives it, {log.cite(row)}. Correct the one or the other."
        )
    if (retired < 0).any():
        raise log.error(
            f"system {listing(log.labels[retired < 0])} retired before it was installed. Correct the dates."
        )
    own_ends = np.flatnonzero(log.kind == END)
    log.kind[own_ends[log.time[own_ends] == retired[log.system[own_ends]]]] = RETIRED
    ends = np.fmin(end, retired)
    if at_last_event:
        ends = np.where(
            np.isnan(ends), log.latest((log.kind > START) & (log.time > 0) | np.isin(log.kind, EVENTS)), ends
        )
    if (unknown := np.isnan(own) & np.isnan(ends)).any():
        raise log.error(_no_end(log, unknown, at_last_event))
    if not np.isnan(own).any():
        return
    unborn = np.isnan(own) & (ends < 0) & (np.bincount(log.system, minlength=len(ends)) == 0)
    added = np.flatnonzero(np.isnan(own) & ~unborn)
    log.add(added, ends[added], np.where(ends == retired, RETIRED, END)[added])
    if unborn.all():
        raise log.error("end= is before any system was installed. Check the date.")
    if unborn.any():
        log.warn(
            f"left out {counted(int(unborn.sum()), 'system')} installed after end= ({listing(log.labels[unborn])})."
        )


def _no_end(log: Log, unknown: np.ndarray, at_last_event: bool) -> str:
    first = int(np.argmax(unknown))
    rows = np.flatnonzero((log.system == first) & (log.source >= 0))
    who = f"system {listing(log.labels[unknown])}"
    if at_last_event:
        return f'{who} had no event, so end="last_event" cannot say how long it was watched. Give it an end.'
    where = f" The last of {log.name(rows[0])} is {log.cite(rows[np.argmax(log.time[rows])])}." if len(rows) else ""
    return (
        f"no end is given for {who}, and where observation ended is never guessed.{where} Add a row of the kind "
        "'end', or give end= (an age or a date for all such systems), or end=\"last_event\" if observation stopped at "
        f"the last event.{look_alike_labels(log.labels)}"
    )


def fill_added_rows(log: Log) -> None:
    """Put on the added rows each covariate that never changes."""
    added = log.source < 0
    if added.any():
        for name in log.extra.columns.difference(OF_THE_EVENT):
            values, changes = fixed_values(log.extra[name], log.system)
            if not changes:
                column = log.extra[name]
                log.extra[name] = column.mask(added & column.isna(), values.reindex(log.system).to_numpy())


def enter_late(log: Log, start: np.ndarray) -> None:
    """Begin the watch of a sorted log at ``start``, where that is later than it began."""
    moved = start > np.fmax(log.latest(log.kind == START), 0.0)
    gone = moved & (log.latest(log.kind >= END) <= start)
    if gone.all():
        raise log.error("start= is not before the end of any system's watch. Check it.")
    before = moved[log.system] & (log.time < start[log.system]) | gone[log.system]
    entered = np.flatnonzero(moved & ~gone)
    covariates = log.extra.drop(columns=list(OF_THE_EVENT), errors="ignore")
    known = covariates[before].groupby(log.system[before]).last().reindex(entered)
    count = log.count_dropped("before start=", before)
    log.take(~before)
    log.add(entered, start[entered], START, known)
    if count or gone.any():
        systems = f", and {counted(int(gone.sum()), 'system')} that had ended ({listing(log.labels[gone])})"
        log.warn(f"dropped {counted(count, 'row')} from before start={systems if gone.any() else ''}.")
    log.keep_systems(~gone)
