"""The table of what was found at each test of a periodically tested system."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped, listing
from bayesrepair.data.observations import Observations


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
