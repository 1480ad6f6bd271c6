"""How the answers of a History print."""

from abc import ABC, abstractmethod

import pandas as pd

from bayesrepair.components.wording import number
from bayesrepair.nonparametric.display import as_html, as_text

_ROWS = 12


class Result(ABC):
    """An answer that prints as sentences, and then a short table."""

    @abstractmethod
    def _sentences(self) -> list[str]: ...

    def _shown(self) -> pd.DataFrame | None:
        return None

    def __repr__(self) -> str:
        table = self._shown()
        return as_text(self._sentences(), "" if table is None else table.to_string(max_rows=_ROWS, float_format=number))

    def _repr_html_(self) -> str:
        table = self._shown()
        return as_html(self._sentences(), "" if table is None else table.to_html(max_rows=_ROWS, float_format=number))


def span(time: float, unit: str | None) -> str:
    """``365 days``."""
    return f"{number(time, 5)} {unit or 'units of time'}"
