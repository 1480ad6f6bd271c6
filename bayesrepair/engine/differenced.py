"""Derivatives for a likelihood that gives only its value, by forward differences.

Such a kernel is for likelihoods that integrate over a hidden past. They are too long to differentiate by hand, and are
sampled without a gradient. The search for a mode and PyMC's graph still need one, and get it here.

The layout's last option is the value kernel's key, and its array ``STEPS`` has two numbers for each slot of ``theta``:
the least size by which a step is scaled, or 0 for a slot that holds no parameter, and the value from which the step is
taken downwards.
"""

from dataclasses import dataclass

import numpy as np

from bayesrepair.engine.jit import Callback, caller
from bayesrepair.engine.layout import _SIGNATURE, Layout, likelihood, real_part
from bayesrepair.engine.linking import find, key

VALUE_KERNEL, STEPS = 15, 1
_STEP = 3e-7  # of a parameter's size: the error of the difference and that of rounding are then about alike
_call = caller(_SIGNATURE)


def key_of(function: Callback) -> int:
    """That by which ``find`` finds a linked function."""
    return key(function.function.__module__) ^ key(function.function.__name__)


@likelihood
def differenced(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    address, steps = find(ints[VALUE_KERNEL]), real_part(reals, ints, STEPS)
    moved, nearby = np.empty(theta.size), np.empty(value.size)
    _call(address, (theta, reals, ints, first, last, value, jacobian))
    for slot in range(theta.size):
        moved[slot] = theta[slot]
    for slot in range(theta.size):
        if steps[2 * slot] > 0.0:
            step = _STEP * max(abs(theta[slot]), steps[2 * slot])
            moved[slot] += step if theta[slot] < steps[2 * slot + 1] else -step
            _call(address, (moved, reals, ints, first, last, nearby, jacobian))
            for row in range(value.size):
                slope = (nearby[row] - value[row]) / (moved[slot] - theta[slot])
                jacobian[row, slot] = slope if abs(slope) < np.inf else 0.0
            moved[slot] = theta[slot]
    return 0


@dataclass(frozen=True, eq=False)
class Differenced(Layout):
    """A layout whose derivatives cost a pass each. ``plain`` is the same without them."""

    plain: Layout

    def pointwise(
        self, thetas: np.ndarray, first: int = 0, last: int | None = None, cores: int | None = None
    ) -> np.ndarray:
        return self.plain.pointwise(thetas, first, last, cores)


def plain(layout: Layout) -> Layout:
    """The cheapest layout that gives the same values."""
    return layout.plain if isinstance(layout, Differenced) else layout.without_slopes
