"""The tests that were made before the records begin."""

from typing import NamedTuple

import numpy as np

from bayesrepair.data.proof_tests import ProofTests
from bayesrepair.errors import DataError


class Past(NamedTuple):
    """They came every ``interval``, counted back from a system's first recorded test to within 1.5 intervals of age 0.

    Attributes:
        counts: How many each system had.
        firsts: The age at each system's very first test, recorded or not.
        gaps: For each recorded test, the time since the test before it, recorded or not, or since new.
    """

    interval: float
    counts: np.ndarray
    firsts: np.ndarray
    gaps: np.ndarray

    @classmethod
    def of(cls, tests: ProofTests, interval: float | None) -> "Past":
        heads, gaps = tests._offsets[:-1], tests._gaps
        ages = tests._time[heads]
        if interval is None:
            return cls(0.0, np.zeros(len(tests), np.int64), ages, gaps)
        if ages.max() > 1e6 * interval:
            raise DataError(
                f"unrecorded={interval:g} makes over a million tests by age {ages.max():g}. Check its unit."
            )
        counts = np.maximum(np.floor(ages / interval - 0.5), 0).astype(np.int64)
        gaps[heads[counts > 0]] = interval
        return cls(interval, counts, ages - counts * interval, gaps)
