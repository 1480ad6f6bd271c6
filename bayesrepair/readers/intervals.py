"""From start-and-stop rows, as R's survival package has them, to events."""

import numpy as np

from bayesrepair.data.history import END, OF_THE_EVENT, READING, START
from bayesrepair.readers.log import Log


def from_intervals(log: Log, begins: np.ndarray | None) -> None:
    """Each interval becomes the event at its stop. Its covariates move to the row before, after which they hold."""
    assert begins is not None
    if not len(begins):
        return
    log.take(np.lexsort((log.kind, log.time, begins, log.system)))
    begins = begins[log.source]
    first = np.r_[True, np.diff(log.system) != 0]
    last = np.r_[first[1:], True]
    _check(log, begins, first)

    own = log.extra.drop(columns=list(OF_THE_EVENT), errors="ignore")
    following = own.iloc[np.arange(len(own)) + ~last].reset_index(drop=True)
    changes = ((own != following) & following.notna()).any(axis="columns").to_numpy()
    for name in own:
        log.extra[name] = following[name]

    system, stop, is_event = log.system, log.time, log.kind != READING
    log.kind[last & ~is_event] = END
    unended = last & (log.kind < END)
    log.take(is_event | last | changes)
    log.add(system[unended], stop[unended], END, own[unended])
    late = begins[first] != 0
    opened = late | (np.bincount(system, changes)[system[first]] > 0)
    log.add(system[first][opened], begins[first][opened], np.where(late, START, READING)[opened], own[first][opened])


def _check(log: Log, begins: np.ndarray, first: np.ndarray) -> None:
    def interval(row: int) -> str:
        begin, stop = (log.table.text(role).iloc[log.source[row]] for role in ("tstart", "time"))
        return f"row {log.table.rows[log.source[row]]} ({begin} to {stop})"

    if (backwards := begins > log.time).any():
        raise log.error(f"{interval(int(np.argmax(backwards)))} stops before it starts. Correct it.")
    # Starts and stops that were computed apart may differ in their last digit.
    step = np.where(first, 0.0, begins - np.roll(log.time, 1))
    if (broken := np.abs(step) > 1e-13 * np.abs(begins)).any():
        row = int(np.argmax(broken))
        fault = "overlap" if step[row] < 0 else "leave a hole, in which failures may have been missed"
        raise log.error(
            f"{interval(row - 1)} and {interval(row)} of {log.name(row)} {fault}. "
            "Each row must start where the one before it stops."
        )
