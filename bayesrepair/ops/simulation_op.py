"""A simulator as a PyTensor Op, so that PyMC can draw from a model."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, register_funcify_and_cache_key


class Counts(Op):
    """Each of ``size`` systems' count, from rows of ``theta``, one for all or one a system, and from a seed."""

    def __init__(self, simulate: Callable[[np.ndarray, np.random.Generator], np.ndarray], size: int) -> None:
        self.simulate, self.size = simulate, size

    def make_node(self, thetas: Any, seed: Any) -> Apply:
        return Apply(self, [thetas, seed], [pt.tensor(dtype="int64", shape=(self.size,))])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.simulate(np.array(inputs[0]), np.random.default_rng(int(inputs[1]))).astype(np.int64)

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[tuple[Any, ...]]:
        return [(self.size,)]


@register_funcify_and_cache_key(Counts)
def _for_numba(op: Counts, node: Apply, **_: Any) -> tuple[Any, None]:
    """The simulator is compiled already, so PyTensor's warning of a slow call into Python would mislead."""
    with warnings.catch_warnings(action="ignore"):
        return generate_fallback_impl(op, node), None
