"""The table of what was found at each test of a periodically tested system."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped, listing
from bayesrepair.data.observations import Observations, observed_frame
from bayesrepair.readers.checks import look_alike_labels
from bayesrepair.readers.table import read_table


class ProofTests(Observations):
    """The state found at each test of each system, as `PeriodicTest.read` gives it. ``len()`` counts the systems."""

    _noun = "test"

    def summary(self) -> pd.DataFrame:
        """One row a system: its number of tests, its age at the last, and how often each state was found."""
        found = pd.crosstab(self._system, self._frame["state"].to_numpy()).set_axis(self.systems)
        ends = pd.DataFrame({"tests": np.diff(self._offsets), "end": self._time[self._offsets[1:] - 1]}, self.systems)
        return pd.concat([ends, found], axis="columns")

    @property
    def _gaps(self) -> np.ndarray:
        """The time to each test from the one before it, or from new."""
        gaps = np.diff(self._time, prepend=0.0)
        gaps[self._offsets[:-1]] = self._time[self._offsets[:-1]]
        return gaps


def state_sets(tests: ProofTests, states: Sequence[str]) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """A code for each row, and for each code the positions of the states that its text names."""
    codes, texts = pd.factorize(tests._frame["state"])
    known = {state.casefold(): position for position, state in enumerate(states)}
    sets = []
    for code, text in enumerate(texts):
        names = [text] if text.casefold() in known else [name.strip() for name in text.split("|")]
        if any(name.casefold() not in known for name in names):
            names = [name.strip(" []{}()'\"") for name in re.split(r"[|/,;]|\s+or\s+", text, flags=re.IGNORECASE)]
        if unknown := [name for name in names if name.casefold() not in known]:
            problem = f"the state {clipped(unknown[0] or text)!r} is not known" if text else "the state is empty"
            raise tests._error(
                int(np.argmax(codes == code)),
                f"{problem}. The model's states are {listing(states, 12)}. Where a test could not tell states apart, "
                f"name them all, as in '{states[-2]}|{states[-1]}'.",
            )
        sets.append(tuple(sorted({known[name.casefold()] for name in names})))
    return codes, sets


def read_tests(source: Any, states: Sequence[str], file: Mapping[str, Any], clock: Mapping[str, Any]) -> ProofTests:
    """Read and validate tests. ``file`` has the options of `read_table`, and ``clock`` those of `observed_frame`."""
    table = read_table(source, ("system", "time", "state"), ("installed", "time unit"), **file)
    tests = ProofTests(*observed_frame(table, {"state": table.text("state")}, **clock), table.name, table.rows)
    twice = np.flatnonzero((np.diff(tests._time) == 0) & (np.diff(tests._system) == 0))
    if twice.size:
        row = int(twice[0])
        raise tests._error(
            row + 1,
            f"system {clipped(str(tests.systems[tests._system[row]]))} has a second test at age {tests._time[row]:g}; "
            f"the first is in row {tests._rows[row]}. Keep the one that gives the state as found, before any repair.",
        )
    if doubt := look_alike_labels(tests.systems):
        table.sheet.warn(f"{doubt.strip()} If they are the same, spell them alike.")
    codes, sets = state_sets(tests, states)
    texts = pd.Index(["|".join(states[state] for state in members) for members in sets])
    return ProofTests(tests.frame.assign(state=texts.take(codes)), tests.unit, table.name, tests._rows)
