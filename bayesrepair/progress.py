"""Progress bars, on standard error, for work that turns out to be long."""

import sys

from tqdm import tqdm

_PATIENCE = 1.5  # seconds of work before a bar appears


def progress(description: str, total: int, *, show: bool = True, at_once: bool = False) -> tqdm:
    """A bar for a ``with`` block, moved by ``update``. It is drawn only in a terminal or a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=description,
        total=total,
        disable=not (show and watched),
        delay=0 if at_once else _PATIENCE,
        leave=False,
        bar_format="{desc} {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}",
    )
