"""The arrays that the kernels for late entry and gaps read.

A system's life from age 0 is a run of *rows*. Each is a stretch of age, which may have no length, and what closes it.

| array | one entry for each | holds |
| --- | --- | --- |
| AGES, LOGS | row | the age at which it closes, and its logarithm |
| COVARIATES | row and label | the values that hold during it |
| SIGHT | row | SEEN, UNSEEN, QUIET or STEADY |
| KINDS | row | what closes it: FAILED, PLANNED, NOTHING, or ENTERED at a late entry |
| SLOTS | row | for an event, the slot of ``theta`` that holds its effect |
| STARTS | system, and one more | where its rows begin |

A QUIET row was not observed, but is known to hold no failure. Where the row of entry is one, the likelihood is
conditional on all the rows up to it. A STEADY row stands for all of the past of a system of unknown age.
"""

import numpy as np

from bayesrepair.engine.jit import inline

AGES, LOGS, COVARIATES, TABLES = range(2, 6)
STARTS, SIGHT, KINDS, SLOTS = range(4)
SEEN, QUIET, UNSEEN, STEADY = range(4)
ENTERED = -1


@inline
def after_entry(kinds: np.ndarray, first: int, last: int) -> int:
    """The row after a system's entry, or its first row if it was observed from new."""
    for row in range(first, last):
        if kinds[row] == ENTERED:
            return row + 1
    return first
