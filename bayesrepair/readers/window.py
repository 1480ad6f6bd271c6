"""Each system's observation window: where it began and ended, and the rows that fall outside it."""

import numpy as np

from bayesrepair.data.held import fixed_values
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.rows import (
    CAUGHT,
    END,
    FAILURE,
    LAST_FAILURE,
    LAST_PM,
    PAUSED,
    PLANNED,
    READING,
    RESUMED,
    RETIRED,
    SINCE,
    START,
    is_event,
)
from bayesrepair.readers.ages import installed_when
from bayesrepair.readers.checks import look_alike_labels
from bayesrepair.readers.counts import counts_nothing
from bayesrepair.readers.gaps import out_of_gaps
from bayesrepair.readers.log import Log

_OR_DROP = 'Correct the one or the other, or drop such rows with unmatched="drop"'


def drop_later(log: Log, intervals: bool) -> None:
    """Drop the rows after ``end=``, of the systems that have no end of their own."""
    cut = log.marks["end is given"] & ~log.having(log.kind >= END)
    later = cut[log.system] & (log.time > log.marks["end"][log.system])
    if later.any():
        unseen = log.having(later) & ~log.having(~later) if intervals else log.having(later & (log.kind == START))
        log.drop("after end=", later)
        if unseen.all():
            raise log.error("end= is before any system was observed. Check it.")
        log.keep_systems(~unseen)


def keep_to_lives(log: Log, drops: bool, counts: bool) -> None:
    """Refuse rows from before a system was installed or after it retired, or with ``drops`` drop them.

    The events of a count row fell within the life, so one that reaches beyond it is cut to it.
    """
    marks, intervals = log.marks, "tstart" in log.table
    close = np.fmin(
        marks["retired"], np.where(marks["end is given"] | log.having(log.kind >= END), np.nan, marks["end"])
    )
    if drops:
        close = np.fmin(close, log.earliest(log.kind == RETIRED))
    if not intervals and not (log.time < 0).any() and np.isnan(close).all():
        return
    close = np.where(close < 0, np.nan, close)[log.system]
    early, late = log.time < 0, (log.time > close) & (drops | (log.kind < END))
    had_rows = log.having(log.kind >= START)
    if intervals:
        since = log.extra[SINCE].to_numpy()
        early = since < 0
        if drops or counts:
            early, straddles = early & (log.time <= 0), late & (since < close)
            if not counts:
                log.count_dropped("after retirement", straddles & is_event(log.kind))
                log.kind[straddles] = READING
            log.extra[SINCE], log.time = np.maximum(since, 0.0), np.where(straddles, close, log.time)
            late &= ~straddles
    if not drops and (wrong := (early | late) & ~counts_nothing(log)).any():
        row = int(np.argmax(wrong))
        if early[row]:
            raise log.error(
                f"{log.cite(row)} is before {log.name(row)} was installed{installed_when(log, row)}. {_OR_DROP}."
            )
        raise log.error(f"{log.name(row)} has {log.cite(row)} after its end, at age {close[row]:.10g}. {_OR_DROP}.")
    log.drop("before installation", early)
    log.drop("after retirement", late[~early])
    if intervals:
        log.keep_systems(~had_rows | log.having(log.kind >= START))


def add_ends(log: Log, at_last_event: bool, lives: bool) -> None:
    """Give each system that has no end of its own the earlier of its retirement and ``end``.

    With ``lives``, a system is one life of a named unit, and so leaves service with its event.
    """
    end, retired = log.marks["end"], log.marks["retired"]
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
        ends = np.where(np.isnan(ends), log.latest((log.kind > START) & (log.time > 0) | is_event(log.kind)), ends)
    if (unknown := np.isnan(own) & np.isnan(ends)).any():
        raise log.error(_no_end(log, unknown, at_last_event))
    if not np.isnan(own).any():
        return
    unborn = np.isnan(own) & (ends < 0) & (np.bincount(log.system, minlength=len(ends)) == 0)
    added = np.flatnonzero(np.isnan(own) & ~unborn)
    leaves = (ends == retired) | (lives and log.having(is_event(log.kind)))
    log.add(added, ends[added], np.where(leaves, RETIRED, END)[added])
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
        return f'{who} had no event, so end="last_event" cannot say how long it was observed. Give it an end.'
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
        for name in log.covariates():
            values, changes = fixed_values(log.extra[name], log.system)
            if not changes:
                column = log.extra[name]
                log.extra[name] = column.mask(added & column.isna(), values.reindex(log.system).to_numpy())


def enter_late(log: Log, earlier: str, is_exact: bool) -> None:
    """Begin to observe a sorted log at ``start``, or after the count row or the gap in which that falls.

    ``earlier`` is that of `read`. Only a log whose times are exact can say when a last event was.
    """
    start, counted_up = log.marks["start"].copy(), np.zeros(len(log.time), bool)
    if SINCE in log.extra:
        counted_up = log.extra[SINCE].to_numpy() < start[log.system]
        start = np.fmax(start, log.latest(counted_up))
    start = out_of_gaps(log, start)
    moved = start > np.fmax(log.latest(log.kind == START), 0.0)
    gone = moved & (log.latest(log.kind >= END) <= start)
    if gone.all():
        raise log.error("start= is not before the end of any system. Check it.")
    resumes = (log.kind == RESUMED) & (log.time == start[log.system])
    before = moved[log.system] & ((log.time < start[log.system]) | counted_up | resumes) | gone[log.system]
    entered = np.flatnonzero(moved & ~gone)
    known = log.covariates()[before].groupby(log.system[before]).last().reindex(entered)
    late = (moved | log.having((log.kind == START) & (log.time > 0))) & ~gone
    last = {} if earlier == "drop" else _last_events(log, before, late, earlier == "complete", is_exact)
    kept = int(np.sum(last.get(LAST_FAILURE, np.zeros(len(late)))[log.having(before & (log.kind == FAILURE))] > 0))
    count = log.count_dropped("before start=", before)
    log.take(~before)
    log.add(entered, start[entered], START, known)
    for name, ages in last.items():
        log.extra[name] = ages[log.system]
    if count or gone.any():
        systems = f", and {counted(int(gone.sum()), 'system')} that had ended ({listing(log.labels[gone])})"
        used = (
            f" For {counted(kept, 'system')} the last failure among them is kept, for models with a memory. If "
            'failures may have gone unrecorded since, give earlier="drop".'
        )
        log.warn(f"dropped {counted(count, 'row')} from before start={systems * bool(gone.any())}.{used * bool(kept)}")
    log.keep_systems(~gone)


def _last_events(
    log: Log, before: np.ndarray, late: np.ndarray, complete: bool, is_exact: bool
) -> dict[str, np.ndarray]:
    """The age of each late system's last failure and last PM, from the rows ``before`` entry or the log's own columns.

    A pause after such an event may hide a later one. A system of unknown age has no age to give.
    """
    found, paused, calendar = {}, log.latest(before & (log.kind == PAUSED)), log.calendar()
    for name, kinds in ((LAST_FAILURE, [FAILURE]), (LAST_PM, [CAUGHT, PLANNED])):
        stated = np.full(len(late), np.nan)
        if name in log.extra:
            if log.extra[name].dtype.kind not in "iuf":
                continue
            stated = log.extra[name].groupby(log.system).max().reindex(range(len(late))).to_numpy(float)
        last = log.latest(before & np.isin(log.kind, kinds) & ~counts_nothing(log))
        ages = np.where(np.isnan(last), stated, last if is_exact else np.nan)
        if complete and name == LAST_FAILURE:
            if not is_exact and (late & ~np.isnan(last)).any():
                raise log.error(
                    'earlier="complete" needs the time of each last failure, and these are rounded or counted. Leave '
                    "it out, or leave out start= to use the whole log."
                )
            ages[np.isnan(last) & np.isnan(stated)] = 0.0
        ages[(paused >= ages) | ~late | ~(calendar.known if calendar else late)] = np.nan
        if name in log.extra or not np.isnan(ages).all():
            found[name] = ages
    return found
