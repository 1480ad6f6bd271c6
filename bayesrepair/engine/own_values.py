"""A process that runs another, with each system's own values of the parameters.

Behind the other's ``ints`` come a table of systems by slots, its two lengths, and the other's address. The table says
from where in ``theta`` each slot of a system's own is filled. That is kept at the end of ``state``.
"""

import numpy as np

from bayesrepair.engine.process import BEGIN, RESUME, act, process


@process
def with_own_values(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    systems, width, address = ints[ints.size - 3], ints[ints.size - 2], ints[ints.size - 1]
    table, own = ints.size - 3 - systems * width, state[state.size - width :]
    if action in (BEGIN, RESUME):
        for slot in range(width):
            own[slot] = theta[ints[table + system * width + slot]]
    return act(address, (action, own, reals, ints[:table], system, state[: state.size - width], limit))
