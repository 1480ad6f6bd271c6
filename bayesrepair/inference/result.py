"""How answers print."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import pandas as pd

from bayesrepair.components.wording import number
from bayesrepair.inference.caution import Answer, Caution, printed
from bayesrepair.nonparametric.display import as_html, as_text


class Result(Answer, ABC):
    """An answer that prints as sentences, and then a short table."""

    #: What pandas is told when it prints the table.
    _format: ClassVar[dict[str, Any]] = {"max_rows": 12, "float_format": number}

    @abstractmethod
    def _sentences(self) -> list[str]: ...

    def _shown(self) -> pd.DataFrame | None:
        return None

    def _own_cautions(self) -> Iterable[str | None]:
        return self._sentences()

    def _said(self) -> list[str]:
        """The sentences but for the cautions."""
        return [each for each in self._sentences() if not isinstance(each, Caution)]

    def _lines(self) -> list[str]:
        said = self._said()
        return [*said[:1], *printed(self.cautions), *said[1:]]

    def __repr__(self) -> str:
        table = self._shown()
        return as_text(self._lines(), "" if table is None else table.to_string(**self._format))

    def _repr_html_(self) -> str:
        table = self._shown()
        return as_html(self._lines(), "" if table is None else table.to_html(**self._format))


def span(time: float, unit: str | None) -> str:
    """A time that the user or the log gave, with all its digits: ``36,525 days``."""
    return f"{number(time, 5)} {unit or 'units of time'}"


def duration(time: float, unit: str | None) -> str:
    """A time that was worked out, with the few digits that it deserves: ``36,500 days``."""
    return f"{number(time, 4 if time == round(time) and time < 1e4 else 3)} {unit or 'units of time'}"


def per(unit: str | None) -> str:
    """``per hour``."""
    if unit and unit.isalpha() and len(unit) > 3 and unit.endswith("s") and not unit.endswith("ss"):
        return f"per {unit[:-1]}"
    return f"per {unit or 'unit of time'}"
