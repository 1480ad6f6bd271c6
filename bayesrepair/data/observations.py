"""What the tables of tests and of wear readings share: rows of what was seen of a system at an age."""

import html
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrepair.data.history import locate
from bayesrepair.data.labels import counted, natural_order
from bayesrepair.errors import DataError


class Observations:
    """A validated table, sorted by system and time, which never changes. ``len()`` is its number of systems.

    Two tables are equal where they hold the same rows.
    """

    _noun: ClassVar[str] = "row"

    def __init__(
        self, frame: pd.DataFrame, unit: str | None = None, source: str = "The table", rows: np.ndarray | None = None
    ) -> None:
        """From a trusted frame in any order. ``rows`` are its row numbers in ``source``, for later messages."""
        system, labels = pd.factorize(frame["system"])
        natural = natural_order(labels)
        system, time = np.argsort(natural)[system], frame["time"].to_numpy(np.float64)
        order = np.lexsort((time, system))
        self._frame = frame.assign(time=time).iloc[order].reset_index(drop=True)
        self._systems, self._unit, self._source = labels[natural].rename("system"), unit, source
        self._rows = (np.arange(1, len(frame) + 1) if rows is None else np.asarray(rows))[order]
        # System i has the rows _offsets[i]:_offsets[i + 1], and at least one.
        self._system, self._time = system[order], time[order]
        self._offsets = np.searchsorted(self._system, np.arange(len(labels) + 1))

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the table, sorted by system and time."""
        return self._frame.copy()

    @property
    def systems(self) -> pd.Index:
        """The labels of the systems, in natural order."""
        return self._systems.copy(deep=True)

    @property
    def unit(self) -> str | None:
        """The unit of time, if it is known."""
        return self._unit

    def select(self, systems: Any) -> Self:
        """The rows of some systems only, given a label, several labels, or one truth value for each system."""
        chosen = np.zeros(len(self), dtype=bool)
        chosen[locate(self, systems)] = True
        if not chosen.any():
            raise DataError("No system was selected. Give at least one of .systems.")
        return self._kept(chosen[self._system])

    def until(self, time: float) -> Self:
        """The table as it stood at an age. Rows at that age are kept, and systems with no row by then drop out."""
        if not (self._time <= time).any():
            raise DataError(f"There is no {self._noun} by age {time}. Give an age of at least {self._time.min():g}.")
        return self._kept(self._time <= time)

    def _kept(self, keep: np.ndarray) -> Self:
        return type(self)(self._frame[keep], self._unit, self._source, self._rows[keep])

    def _error(self, position: int, message: str) -> DataError:
        """The refusal of a row of ``frame``, by its number in the source."""
        return DataError(f"{self._source}, row {self._rows[position]}: {message}")

    def _stored(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The frame, and all else in a form that JSON holds."""
        types = {name: str(dtype) if dtype.kind in "biuf" else "str" for name, dtype in self._frame.dtypes.items()}
        return self.frame, {"unit": self._unit, "types": types}

    @classmethod
    def _restored(cls, frame: pd.DataFrame, settings: Mapping[str, Any]) -> Self:
        """The table that gave this frame and these settings. Missing text may come back as empty text."""
        return cls(frame.astype(settings["types"]).replace("", np.nan), settings["unit"])

    def __len__(self) -> int:
        return len(self._systems)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Observations) or type(other) is not type(self):
            return NotImplemented
        mine, theirs = (each._frame.astype({"system": "str"}).dropna(axis=1, how="all") for each in (self, other))
        return bool(
            mine.shape == theirs.shape
            and set(mine) == set(theirs)
            and all(((mine[name] == theirs[name]) | (mine[name].isna() & theirs[name].isna())).all() for name in mine)
        )

    def __hash__(self) -> int:
        return hash(self._time.tobytes())

    def _title(self) -> str:
        ages = f"ages {self._time.min():,.8g} to {self._time.max():,.8g} {self._unit or ''}".rstrip()
        return f"{counted(len(self._time), self._noun)} of {counted(len(self), 'system')}, at {ages}"

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._frame.to_string(max_rows=10, index=False)}"

    def _repr_html_(self) -> str:
        table = self._frame.to_html(max_rows=10, index=False)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(self._title())}</b></p>{table}</div>'
