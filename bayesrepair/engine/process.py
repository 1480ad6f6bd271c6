"""The form in which every model of a History is simulated, so that each answer is written once.

A process is a numba function

    @process
    def name(action, theta, reals, ints, system, state, limit): ...

over the same ``theta``, ``reals`` and ``ints`` as the model's likelihood. It draws with ``np.random``, and keeps all
that it knows of one system in ``state``: the slots named here, then its own from ``OWN`` on. The caller sets
``state[NOW]`` and ``state[EFFECT]`` before the first action, and changes ``state[EFFECT]`` when covariates change.

| action | what the process does | returns |
| --- | --- | --- |
| BEGIN | makes a new unit, with a frailty from the population. It reads only the layout's options | 0 |
| RESUME | draws what is hidden of ``system`` at the end of its watch, given its history | 0 |
| ADVANCE | moves ``state[NOW]`` to the next event and repairs it, or to ``limit``, which may be infinite | a kind |
| MAINTAIN | does planned PM at ``state[NOW]`` | 0 |
| COUNT | optional: moves to ``limit`` at once | the failures on the way, or -1 and does nothing |

The kind is ``FAILED``, ``CAUGHT`` or ``NOTHING``.
"""

import numpy as np
from numba import types

from bayesrepair.engine.jit import callback, caller, inline, inner
from bayesrepair.engine.layout import INTS, REALS

BEGIN, RESUME, ADVANCE, MAINTAIN, COUNT = range(5)
NOTHING, FAILED, CAUGHT, PLANNED = range(4)  # the last three are also a History's codes

# The age; the sum coef · x; the frailty; the chance that it is the bad level; the last event's mechanism.
NOW, EFFECT, FRAILTY, P_BAD, MECHANISM, OWN = range(6)

_SIGNATURE = types.int64(types.int64, REALS, REALS, INTS, types.int64, REALS, types.float64)
process = callback(_SIGNATURE)
act = caller(_SIGNATURE)


@inline
def effect_of(theta: np.ndarray, covariates: np.ndarray, row: int, width: int) -> float:
    """coef · x for one row of a flattened matrix. The coefficients are the last slots of every ``theta``."""
    effect = 0.0
    for column in range(width):
        effect += theta[theta.size - width + column] * covariates[row * width + column]
    return effect


@inline
def reset(state: np.ndarray, age: float, effect: float) -> None:
    """Make ``state`` ready for BEGIN or RESUME."""
    for slot in range(state.size):
        state[slot] = 0.0
    state[NOW], state[EFFECT], state[FRAILTY] = age, effect, 1.0


@inner
def redraw(theta: np.ndarray, slots: np.ndarray, pool: np.ndarray) -> None:
    """Give each of ``slots`` a new value from its row of ``pool``."""
    for row in range(slots.size):
        theta[slots[row]] = pool[row, int(np.random.random() * pool.shape[1])]
