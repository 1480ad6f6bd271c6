"""What every benchmark shares: the row that it reports, and how it takes a time."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One line of the table. ``met`` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def median_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of ``work``, after one call that is not timed."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)
