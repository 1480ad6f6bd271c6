"""The arrays that the kernels of the two-part hazard read.

A *segment* is a stretch at risk with no PM and no change of a covariate inside it. "Since" is since the last PM.

| array | one entry for each | holds |
| --- | --- | --- |
| FAILURE_LOGS | failure | the logs of its age and of its time since |
| SEGMENT_LOGS | segment | the logs of the age at its start and its stop, and then of the time since at both |
| NODES | segment and node | if multiplied: the logs of the age and the time since, and the weight over the age |
| FAILURE_VALUES, SEGMENT_VALUES | failure, segment | the covariates |
| LAST_PM | system | the age at its last PM before its entry, and before its end; 0 for none |
| FAILURES, SEGMENTS | system, and one more | where its entries begin |
"""

import numpy as np

from bayesrepair.components.trends.base import logs_of
from bayesrepair.data.covariates import Design
from bayesrepair.data.observed import Observed
from bayesrepair.data.rows import CAUGHT, FAILURE, PLANNED, search

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
#: A rule for the mean over (0, 1). Cubing crowds the nodes near the PM, where the wear need not be smooth.
POINTS, WEIGHTS = ((_NODES + 1) / 2) ** 3, 1.5 * _WEIGHTS * ((_NODES + 1) / 2) ** 2


def packed_arrays(
    seen: Observed, design: Design, entry_pm: np.ndarray, *, multiplied: bool
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The reals and the whole numbers, in the order of the table."""
    (pieces, values), failures, pm = seen.pieces(design), seen.events.of(FAILURE), seen.events.of(CAUGHT, PLANNED)
    everyone = np.arange(len(entry_pm))

    def last_pm(system: np.ndarray, ages: np.ndarray) -> np.ndarray:
        before = search(pm.system, pm.upper, system, ages, inclusive=False) - 1
        return np.where(np.r_[pm.system, -1][before] == system, np.r_[pm.upper, 0.0][before], entry_pm[system])

    stops = np.unique(np.r_[pieces.system, pm.system] + 1j * np.r_[pieces.stop, pm.upper])
    system, stop = stops.real.astype(np.int64), stops.imag
    piece = pieces.holding(system, stop)
    system, stop, piece = system[piece >= 0], stop[piece >= 0], piece[piece >= 0]
    renewed = last_pm(system, stop)
    start = np.maximum(pieces.start[piece], renewed)

    lengths = (stop - start)[: len(stop) * multiplied, None]
    ages = start[: len(lengths), None] + lengths * POINTS
    since = (start - renewed)[: len(lengths), None] + lengths * POINTS
    reals = [
        logs_of(np.c_[failures.upper, failures.upper - last_pm(failures.system, failures.upper)]),
        logs_of(np.c_[start, stop, start - renewed, stop - renewed]),
        np.stack([logs_of(ages), logs_of(since), WEIGHTS * lengths / ages], axis=-1),
        values[pieces.holding(failures.system, failures.upper)],
        values[piece],
        np.c_[entry_pm, last_pm(everyone, np.full(len(everyone), np.inf))],
    ]
    return reals, [np.searchsorted(each, np.arange(len(everyone) + 1)) for each in (failures.system, system)]
