"""How answers print."""

from abc import ABC
from collections.abc import Iterable

from bayesrepair.components.wording import number
from bayesrepair.inference.caution import Answer, Caution, printed
from bayesrepair.nonparametric.display import Printed


class Result(Answer, Printed, ABC):
    """An answer that prints with its cautions, after its first sentence."""

    _format = {"max_rows": 12, "float_format": number}

    def _own_cautions(self) -> Iterable[str | None]:
        return self._sentences()

    def _said(self) -> list[str]:
        """The sentences but for the cautions."""
        return [each for each in self._sentences() if not isinstance(each, Caution)]

    def _lines(self) -> list[str]:
        said = self._said()
        return [*said[:1], *printed(self.cautions), *said[1:]]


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
