"""Progress bars, on standard error, for work that turns out to be long."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_PATIENCE = 1.5  # seconds of work before a bar appears
_BAR, _COUNT = "{desc} {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}", "{desc}: {n} so far, {elapsed}"
_WANTED = ContextVar("progress", default=True)


def progress(description: str, total: int | None, *, show: bool = True, at_once: bool = False) -> tqdm:
    """A bar for ``with``, moved by ``update``, or without a total a count. It needs a terminal or a notebook."""
    is_seen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=description,
        total=total,
        disable=not (show and is_seen and _WANTED.get()),
        delay=0 if at_once else _PATIENCE,
        leave=False,
        bar_format=_COUNT if total is None else _BAR,
    )


def counted[T](description: str, items: Collection[T]) -> Iterator[T]:
    """The items, with a bar that each moves."""
    with progress(description, len(items), show=len(items) > 1) as bar:
        for item in items:
            yield item
            bar.update()


@contextmanager
def shown(wanted: bool) -> Iterator[None]:
    """Unless ``wanted``, nothing in the block draws a bar."""
    token = _WANTED.set(wanted)
    try:
        yield
    finally:
        _WANTED.reset(token)
