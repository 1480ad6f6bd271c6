"""Numbers as people write them: either decimal mark, thousands separators, a currency."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow

NOT_AVAILABLE = ("", "na", "n/a", "n.a.", "nan", "#n/a", "null", "none", "-", "–", "—", ".", "?")
_CURRENCY = r"[$€£¥₹₩]|kr\.?|zł|Kč|R\$|USD|EUR|GBP|CHF|NOK|SEK|DKK|PLN|CAD|AUD|JPY|CNY|INR"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+|[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+,[0-9]{{3}}"
    fraction = rf"(?:[{decimal}][0-9]*)?"
    return rf"[+-]?(?:(?:{grouped}){fraction}|(?:[0-9]+{fraction}|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?)"


class Numerals(NamedTuple):
    """Each cell's value with a decimal point, and with a decimal comma. NaN is no number on that reading."""

    point: np.ndarray
    comma: np.ndarray

    def doubtful(self) -> np.ndarray:
        """The cells that are a number either way, but not the same one."""
        return ~np.isnan(self.point) & ~np.isnan(self.comma) & (self.point != self.comma)

    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        point, comma = np.isnan(self.point), np.isnan(self.comma)
        return {mark for mark, proof in ((".", comma & ~point), (",", point & ~comma)) if proof.any()}

    def values(self, mark: str | None) -> np.ndarray:
        """The numbers, with the doubtful ones read by ``mark``."""
        first, second = (self.comma, self.point) if mark == "," else (self.point, self.comma)
        values = np.where(np.isnan(first), second, first)
        return np.where(np.isfinite(values), values + 0.0, np.nan)


def numerals_in(text: pd.Series) -> Numerals:
    """Both readings of each trimmed text."""
    if not text.str.isascii().all():
        text = text.str.normalize("NFKC").str.replace("−", "-")
    text = _without_currency(text)
    both = []
    for decimal, thousands in (".,", ",."):
        digits = text.where(text.str.fullmatch(_pattern(decimal, thousands)))
        digits = digits.str.replace(f"[{thousands} '’+]", "", regex=True).str.replace(",", ".")
        both.append(floats(digits))
    return Numerals(*both)


def floats(text: pd.Series) -> np.ndarray:
    """Plain numerals as numbers."""
    return np.array(pyarrow.array(text).cast(pyarrow.float64()).to_numpy(zero_copy_only=False))


def _without_currency(text: pd.Series) -> pd.Series:
    """Amounts without their currency, provided that they all have the same one."""
    pattern = rf"^(?:{_CURRENCY}) ?| ?(?:{_CURRENCY})$"
    priced = text[text.str.contains(pattern)]
    if priced.str.replace(r"[-+0-9.,'’ ]", "", regex=True).nunique() == 1:
        return text.str.replace(pattern, "", regex=True)
    return text
