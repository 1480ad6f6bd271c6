"""How much the reader takes on. Each limit is checked before the memory is spent."""

from bayesrepair.errors import DataError

LIMITS = {
    "bytes": 2**30,
    "unpacked bytes": 2**30,
    "rows": 20_000_000,
    "columns": 1_000,
    "cells": 200_000_000,
}


def check_limit(name: str, what: str, amount: int) -> None:
    """Refuse a source that has ``amount`` of one of the things in `LIMITS`, if that is too much."""
    if amount > LIMITS[what]:
        raise DataError(
            f"{name} is over the limit of {LIMITS[what]:,} {what}. "
            "Export only the columns and systems that you need, or split the fleet into several files."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is too long, too wide, or both at once."""
    check_limit(name, "rows", rows)
    check_limit(name, "columns", columns)
    check_limit(name, "cells", rows * columns)
