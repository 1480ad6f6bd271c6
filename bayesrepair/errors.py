"""What the package raises and warns of."""

import functools
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The frames of cached properties belong to functools. The last letter is left off because the test is for a prefix.
_INSIDE = (os.path.dirname(__file__), functools.__file__[:-1])
_DROPPED: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("dropped", default=None)


class DataError(ValueError):
    """The data cannot be used as they are. The message names the cause and the way out."""


class NotApplicableError(ValueError):
    """A question that this model, or this fit, cannot answer. The message says why."""


class DataWarning(UserWarning):
    """Something in the data was changed, dropped or looks like a mistake."""


class ConvergenceWarning(UserWarning):
    """The draws may not represent the posterior. The message says what to try next."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    if (dropped := _DROPPED.get()) is None:
        warnings.warn(message, category, skip_file_prefixes=_INSIDE)
    else:
        dropped.append((message, category))


@contextmanager
def silence() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Drop the package's warnings in this thread alone, for work on data of which the user has been warned.

    The block is given a list, which fills with the message and the category of each.
    """
    dropped: list[tuple[str, type[Warning]]] = []
    token = _DROPPED.set(dropped)
    try:
        yield dropped
    finally:
        _DROPPED.reset(token)
