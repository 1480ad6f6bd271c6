"""Labels and names: their natural order, when two are the same, and how a message lists them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

# Exports pad cells with no-break and zero-width spaces, marks of byte order and NULs too.
SPACES = " \t\r\n\x0b\x0c\x00\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_WIDTH = 24
_DIGITS = re.compile("[0-9]+")


def natural_order(labels: pd.Index) -> np.ndarray:
    """The positions that sort labels as people do: P-2 before P-10."""
    if pd.api.types.is_numeric_dtype(labels) or not len(labels):
        return np.argsort(labels.to_numpy(), kind="stable")
    labels = labels.astype("str")
    # The usual cases, numbers alone or after one stem, need no Python call for each label.
    stem = labels[0].rstrip("0123456789").removesuffix("-" if labels[0][:1] == "-" else "")
    rest = labels.str.removeprefix(stem)
    if labels.str.startswith(stem).all() and rest.str.fullmatch("[0-9]{1,18}" if stem else "-?[0-9]{1,18}").all():
        numbers = rest.astype("int64[pyarrow]").to_numpy(np.int64)
        order = np.argsort(numbers)
        if np.diff(numbers[order]).all():
            return order
    keys = [(_DIGITS.sub(lambda run: run[0].zfill(_WIDTH), label), label) for label in labels.tolist()]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__))


@lru_cache(1024)
def name_key(text: str) -> str:
    """A name or a keyword without its letter case, spacing and final stop."""
    plain = unicodedata.normalize("NFKC", text).strip(SPACES).casefold()
    return re.sub(r"[\s_]+", " ", plain).rstrip(".: ")


def listing(items: Iterable[Any], most: int = 5) -> str:
    """``A, B and C``, or the first few and a count of the rest."""
    items = list(items)
    shown = [clipped(str(item)) for item in items[:most]]
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)


def clipped(text: str, width: int = 60) -> str:
    """A user's text, made short and free of control characters, for a message."""
    text = text if len(text) <= width else text[: width - 1] + "…"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def counted(count: int, noun: str) -> str:
    """``1 row``, ``2 rows``."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
