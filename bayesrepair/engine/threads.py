"""Sharing a kernel's work between threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_FEWEST = 32  # items below which a thread costs more than it saves


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[slice], None], items: int, cores: int | None = None, fewest: int = _FEWEST) -> None:
    """Call ``work`` on slices that cover ``items``. It must release the GIL to gain, as every kernel does."""
    threads = min(cores or available_cores(), items // fewest)
    if threads <= 1:
        work(slice(0, items))
        return
    # More slices than threads, so that an interrupt is heard before all the work is done.
    step = -(-items // (4 * threads))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, [slice(first, min(first + step, items)) for first in range(0, items, step)]))
