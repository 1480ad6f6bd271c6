"""Compiling on two cores. numba compiles one function at a time, so a second process fills the disk cache meanwhile.

Run as a module, this file is that process: it compiles each callback that is named on standard input.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable

from bayesrepair.engine import cache, jit


def compile_together(callbacks: Iterable[jit.Callback]) -> None:
    """Compile these from the first, while the other process works from the last.

    What that process cannot compile is left for its first use.
    """
    waiting = deque(dict.fromkeys(part for each in callbacks for part in each.parts if not part.ready))
    if len(waiting) < 2 or not (other := _started()):
        return
    feeding = threading.Thread(target=_feed, args=(other, waiting), daemon=True)
    feeding.start()
    try:
        while each := _next(waiting.popleft):
            _ = each.address
        feeding.join()
    finally:
        other.kill()
        feeding.join()
        with contextlib.suppress(OSError):
            other.communicate()


def _next(take: Callable[[], jit.Callback]) -> jit.Callback | None:
    with contextlib.suppress(IndexError):
        return take()
    return None


def _started() -> subprocess.Popen[str] | None:
    if getattr(sys, "frozen", False) or "python" not in os.path.basename(sys.executable or "").lower():
        return None
    with contextlib.suppress(OSError):
        cache.folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        if os.access(cache.folder(), os.W_OK):
            return subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
    return None


def _feed(other: subprocess.Popen[str], waiting: deque[jit.Callback]) -> None:
    assert other.stdin and other.stdout
    with contextlib.suppress(OSError, ValueError):
        while each := _next(waiting.pop):
            if each.name.startswith("bayesrepair."):  # a user's own module may do anything when it is imported
                print(each.name, file=other.stdin, flush=True)
                other.stdout.readline()


if __name__ == "__main__":
    for line in sys.stdin:
        print(jit.find_callback(line.strip()).address, flush=True)
