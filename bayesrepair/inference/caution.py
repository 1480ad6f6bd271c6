"""A doubt about a fit or an answer."""

from collections.abc import Iterable
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

#: In the order in which they are shown: a cause comes before what may be only its sign.
KINDS = ("convergence", "rounding", "ties", "vintage", "misfit", "extrapolation", "prior", "collinear")
#: What a caution can bear on: every answer, every answer and the finding of wear too, or the coefficients alone.
ANSWERS, FINDINGS, COEFFICIENTS = "answers", "findings", "coefficients"
_IN_FULL = 3


class Caution(str):
    """A reason to doubt a fit or an answer. It prints as its text.

    Attributes:
        kind: ``convergence``, ``misfit``, ``extrapolation``, ``rounding``, ``ties``, ``vintage``, ``prior`` or
            ``collinear``.
    """

    # Text, so that it can stand among notes, and among an array's attributes in a netCDF file.
    kind: str
    _bears_on: str

    def __new__(cls, kind: str, text: str, _bears_on: str = FINDINGS) -> Self:
        if kind not in KINDS:
            raise ValueError(f"Unknown kind of caution {kind!r}. The known ones are {', '.join(KINDS)}.")
        made = super().__new__(cls, text)
        made.kind, made._bears_on = kind, _bears_on
        return made

    @property
    def text(self) -> str:
        """The evidence, and the next thing to try."""
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Caution, (self.kind, self.text, self._bears_on)

    def __repr__(self) -> str:
        return f"Caution(kind={self.kind!r}, text={self.text!r})"


def among(sentences: Iterable[str | None]) -> tuple[Caution, ...]:
    """The cautions among sentences, each once and in the order of ``KINDS``."""
    found = dict.fromkeys(each for each in sentences if isinstance(each, Caution))
    return tuple(sorted(found, key=lambda each: KINDS.index(each.kind)))


def undermining(cautions: Iterable[Caution]) -> list[Caution]:
    """Those that put in doubt what a fit found of wear and of repairs."""
    return [each for each in cautions if each._bears_on == FINDINGS]


def labelled(caution: Caution) -> str:
    return f"Caution ({caution.kind}): {caution}"


def printed(cautions: tuple[Caution, ...]) -> list[str]:
    """The first few in full, so that an answer keeps to one screen."""
    full = cautions if len(cautions) <= _IN_FULL else cautions[: _IN_FULL - 1]
    rest = ", ".join(dict.fromkeys(each.kind for each in cautions[len(full) :]))
    return [*map(labelled, full), *([f"Further cautions ({rest}) are in .cautions."] if rest else [])]


def plain(cautions: Iterable[Caution]) -> list[dict[str, str]]:
    """For JSON."""
    return [{"kind": each.kind, "text": each.text} for each in cautions]


class Doubted(Protocol):
    @property
    def cautions(self) -> tuple[Caution, ...]: ...


def inherited(fit: Doubted) -> list[Caution]:
    """The cautions of a fit that bear on its answers."""
    return [each for each in fit.cautions if each._bears_on != COEFFICIENTS]


class Answer:
    """What has the cautions of the fit that it came from, and its own."""

    _source: Doubted | None = None

    def _own_cautions(self) -> Iterable[str | None]:
        return ()

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """The reasons to doubt this, each with its ``kind`` and ``text``. It is empty where none was found."""
        return among([*(inherited(self._source) if self._source else ()), *self._own_cautions()])


class _Attribute(tuple[Caution, ...]):
    """Cautions among an array's attributes. A netCDF writer asks for an array, and can store only plain text."""

    @property
    def __array_interface__(self) -> dict[str, Any]:
        # Not __array__, which would also make pandas, and so xarray's comparisons, take this for an array.
        texts = np.array([each.encode() for each in self], "S")
        return {"shape": texts.shape, "typestr": texts.dtype.str, "data": texts.tobytes(), "version": 3}


def stamped[R](fit: Doubted, answer: R) -> R:
    """An answer with its fit's cautions. An array or a table cannot work them out later, so it gets them now."""
    if isinstance(answer, Answer):
        object.__setattr__(answer, "_source", answer._source or fit)  # some are frozen
    elif isinstance(answer, xr.DataArray | xr.Dataset):
        answer.attrs["cautions"] = _Attribute(among([*inherited(fit), *answer.attrs.get("cautions", ())]))
    elif isinstance(answer, pd.DataFrame):
        object.__setattr__(answer, "cautions", among(inherited(fit)))
    return answer
