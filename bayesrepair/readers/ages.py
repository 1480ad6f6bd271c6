"""Where each system's age is 0, and the times of the log and the register counted from there."""

import numpy as np

from bayesrepair.data.dating import DAY, SECONDS, Calendar, date_text
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.rows import END, OF_THE_EVENT, READING, SINCE, START
from bayesrepair.readers.checks import look_alike_labels
from bayesrepair.readers.clock import Clock, Times
from bayesrepair.readers.dates import SERIALS
from bayesrepair.readers.log import INSTALLED, Log

_HOW_INSTALLED = (
    "Give assets= with a column 'installed', installed= (one date for all), the log's own column of it in columns=, "
    "or rows of the kind 'installed'"
)
_FILL_IN = "The register has no date for it: fill that in, or give installed= (one date for all that lack one)"
_OR_DROP = ' To drop the rows of systems that the register lacks or that were not in service, give unmatched="drop".'
_OR_UNKNOWN = '. Where nobody knows, give installed="unknown" and start= to count from the start of the records'


def count_ages(log: Log, clock: Clock, unknown: bool) -> None:
    """Turn the log's times into ages, and mark each system's age at ``start``, ``end`` and ``retired``, or NaN.

    Systems of ``unknown`` age count from long before the log for now, so that they enter late like any old system.
    """
    origin = _origin(log, clock, unknown)
    if origin is not None and (clock.dated or not origin.dated):
        _count_from(log, clock, origin)
    if origin is not None and (clock.dated or "time origin" in clock.carried):
        _require(log, np.isnan(origin.values), clock)
        log.marks["origin"], log.seconds = origin.values, clock.seconds()
    for role in ("start", "end", "retired"):
        ages, is_argument = np.full(len(log.labels), np.nan), np.zeros(len(log.labels), bool)
        for place, times in enumerate(_sources(log, clock, role)):
            stated = _ages(log, clock, origin, times, role)
            ages = np.where(np.isnan(stated), ages, stated)
            is_argument = np.where(np.isnan(stated), is_argument, place == 0 and role in clock.given)
        log.marks[role] = ages
        if role == "end":
            log.marks["end is given"] = is_argument


def count_from_start(log: Log) -> None:
    """Put age 0 of the systems of unknown age at the start of their records."""
    if "records begin" not in log.marks:
        return
    before, begin = log.calendar(), log.marks["records begin"]
    assert before is not None
    log.marks["origin"] = np.where(np.isnan(begin), before.origin, begin)
    after = Calendar(log.marks["origin"], before.known, before.unit)

    def moved(ages: np.ndarray) -> np.ndarray:
        return np.where(before.known[log.system], ages, after.ages(before.seconds(ages, log.system), log.system))

    log.time = moved(log.time)
    for name in log.extra.columns.intersection(log.AGES):
        log.extra[name] = moved(log.extra[name].to_numpy())
    log.drop_idle((log.kind == START) & (log.time == 0) & ~before.known[log.system])


def _sources(log: Log, clock: Clock, role: str) -> list[Times]:
    """The argument, the register's column and the log's own, one value a system. The later one wins."""
    found = []
    if given := clock.given.get(role):
        found.append(Times(np.repeat(given.values, len(log.labels)), given.dated))
    if column := clock.register.get(role):
        found.append(Times(np.r_[column.values, np.nan][log.marks["register row"]], column.dated))
    if column := clock.carried.get(role):
        found.append(Times(log.by_system(column.values, role), column.dated))
    return found


def _origin(log: Log, clock: Clock, unknown: bool) -> Times | None:
    sources = _sources(log, clock, "installed") + _sources(log, clock, "time origin")
    installs = np.flatnonzero(log.kind == INSTALLED)
    if len(installs):
        own = log.latest(log.kind == INSTALLED)
        if (other := log.time[installs] != own[log.system[installs]]).any():
            row = installs[other][0]
            again = installs[(log.system[installs] == log.system[row]) & ~other][0]
            raise log.error(f"{log.name(row)} is installed twice: {log.cite(row)} and {log.cite(again)}. Keep one.")
        sources.append(Times(own, clock.dated))
    if unknown and not (clock.dated or "time origin" in clock.carried):
        raise log.error('installed="unknown" is for a log of dates, and these times are ages. Leave it out.')
    if not sources and not unknown:
        if clock.dated:
            raise log.error(
                f"the times are dates, but nothing says when each system was new. {_HOW_INSTALLED}{_OR_UNKNOWN}."
            )
        return None
    values, dated = np.full(len(log.labels), np.nan), clock.dated or sources[0].dated
    for times in sources:
        if times.dated != dated:
            raise log.error("'installed' is a number in one place and dates are used in another. Give it as dates.")
        values = np.where(np.isnan(times.values), values, times.values)
    if "installed" in clock.register:
        clash = np.abs(sources["installed" in clock.given].values - values) > 0
        if clash.any():
            log.warn(
                f"the register has another date of installation for {counted(int(clash.sum()), 'system')} "
                f"({listing(log.labels[clash])}). The log's own was used."
            )
    if not dated:
        _check_readings(log, clock, values, bool(len(installs)))
    elif unknown and np.isnan(values).any():
        values = _long_before(log, clock, values)
    return Times(values, dated)


def _check_readings(log: Log, clock: Clock, values: np.ndarray, from_rows: bool) -> None:
    if not from_rows and ((values > 1900) & (values < 2100) | np.isnan(values)).all():
        raise log.error("'installed' looks like a year. Give dates, or call the column something else if a covariate.")
    if clock.unit in SECONDS and clock.unit != "days" and ((values >= SERIALS[0]) & (values < SERIALS[1])).all():
        log.warn(
            f"'installed' and the times were taken as readings in {clock.unit}. If they are a spreadsheet's numbers "
            "for dates, call the column of times Date."
        )


def _long_before(log: Log, clock: Clock, origin: np.ndarray) -> np.ndarray:
    begin = log.latest(log.kind == START)
    if SINCE in log.extra:
        begin = log.extra[SINCE].groupby(log.system).min().reindex(range(len(begin))).to_numpy()
    for times in _sources(log, clock, "start"):
        begin = np.where(np.isnan(times.values) | (not times.dated), begin, times.values)
    unknown = np.isnan(origin)
    if (lacking := unknown & np.isnan(begin)).any():
        raise log.error(
            f"system {listing(log.labels[lacking])} has no date of installation, so it is counted from the start of "
            "the records. Give that date in start=."
        )
    log.marks["records begin"] = np.where(unknown, begin, np.nan)
    earliest = min(np.nanmin(times.values, initial=np.inf) for times in clock.everything() if times.dated)
    # A whole rounded year must fit in between.
    return np.where(unknown, (earliest // DAY - 400) * DAY, origin)


def _count_from(log: Log, clock: Clock, origin: Times) -> None:
    _require(log, np.isnan(origin.values), clock)
    zero = origin.values[log.system]
    if clock.dated:
        _whole_days(log, clock, zero)

    def ages(times: np.ndarray) -> np.ndarray:
        if clock.dated:
            return (times - zero) / clock.seconds()
        return without_float_noise(times - zero, np.r_[times, origin.values])

    log.time, log.marks["zero"] = ages(log.time), origin.values
    if SINCE in log.extra:
        log.extra[SINCE] = ages(log.extra[SINCE].to_numpy())
    # A row of installation stays only for the covariates that it gives at entry.
    if not (log.kind == INSTALLED).any():
        return
    for name in log.extra.columns.intersection(OF_THE_EVENT):
        log.extra[name] = log.extra[name].mask(log.kind == INSTALLED)
    log.take((log.kind != INSTALLED) | log.covariates().notna().any(axis="columns").to_numpy())
    late = log.latest(log.kind == START)[log.system]
    installs = log.kind == INSTALLED
    log.kind[installs], log.time[installs] = READING, np.fmax(late[installs], 0.0)


def _whole_days(log: Log, clock: Clock, zero: np.ndarray) -> None:
    """A date without a time of day is not before an installation on that day, nor an end before that day's events."""
    bare = clock.log["time"].is_day[log.source]
    if bare.all() and not (zero % DAY).any():
        return
    log.time = np.where(bare & (log.time < zero) & (zero < log.time + DAY), zero, log.time)
    last = log.latest(log.kind < END)[log.system]
    log.time = np.where(
        bare & (log.kind >= END) & (log.time < last) & (last < log.time + DAY), log.time + DAY, log.time
    )


def installed_when(log: Log, row: int) -> str:
    """`` (2024-02-01)``, the date or the reading at age 0 of a row's system, if there is one."""
    if "zero" not in log.marks:
        return ""
    zero = log.marks["zero"][log.system[row]]
    return f" ({date_text(zero)})" if log.seconds else f" ({zero:.10g})"


def _require(log: Log, missing: np.ndarray, clock: Clock) -> None:
    if missing.any():
        strangers = clock.register and (log.marks["register row"][missing] < 0).any()
        raise log.error(
            f"nothing says when system {listing(log.labels[missing])} was installed, so its ages are unknown. "
            f"{_FILL_IN if 'installed' in clock.register else _HOW_INSTALLED}{_OR_UNKNOWN if clock.dated else ''}."
            + (" The dates that are known still count." if clock.dated and not missing.all() else "")
            + (_OR_DROP if strangers else "")
            + look_alike_labels(log.labels)
        )


def _ages(log: Log, clock: Clock, origin: Times | None, times: Times, role: str) -> np.ndarray:
    if not times.dated:
        if origin is not None and not origin.dated:
            return without_float_noise(times.values - origin.values, np.r_[times.values, origin.values])
        if origin is not None and "records begin" in log.marks:
            return times.values + np.nan_to_num(log.marks["records begin"] - origin.values) / clock.seconds()
        return times.values
    if origin is None or not origin.dated:
        raise log.error(
            f"{role!r} is a date, but the log has ages and no date says when a system was new. {_HOW_INSTALLED}, "
            f"or give {role!r} as an age."
        )
    _require(log, np.isnan(origin.values) & ~np.isnan(times.values), clock)
    ages = (times.values - origin.values) / clock.seconds()
    if role != "start" and log.seconds:
        # A date without a time of day covers what was logged during that day, and a count that stops with it.
        evening = (times.values + DAY - origin.values) / clock.seconds()
        during = log.time < evening[log.system]
        if SINCE in log.extra:
            during |= (log.time == evening[log.system]) & (log.extra[SINCE].to_numpy() < ages[log.system])
        covered = log.having((log.kind < END) & (log.time > ages[log.system]) & during)
        ages = np.where((times.values % DAY == 0) & covered, evening, ages)
    return ages


def without_float_noise(results: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Sums or differences with no more decimals than their terms have: 0.1 + 0.2 is 0.3."""
    terms = terms[~np.isnan(terms)]
    if np.abs(terms).max(initial=0) < 1e15:
        for digits in range(10):
            if (np.round(terms, digits) == terms).all():
                return np.round(results, digits)
    return results
