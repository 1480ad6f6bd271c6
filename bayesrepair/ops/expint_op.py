"""The exponential integral and the upper incomplete gamma function as PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrepair.engine.cache import source_hash
from bayesrepair.engine.expint_arrays import fill_terms, terms

_SOURCE = int(source_hash(__file__), 16)


class ExpintTerms(Op):
    """From two vectors of one length, three: the log of the function, and its derivative by each argument."""

    __props__ = ("as_gamma",)

    def __init__(self, as_gamma: bool) -> None:
        self.as_gamma = as_gamma

    def make_node(self, parameter: Any, x: Any) -> Apply:
        inputs = [pt.cast(parameter, "float64"), pt.cast(x, "float64")]
        return Apply(self, inputs, [pt.dvector() for _ in range(3)])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], output_storage: Any) -> None:
        parameter, x = (np.array(values, np.float64) for values in inputs)
        for storage, result in zip(output_storage, terms(parameter, x, self.as_gamma), strict=True):
            storage[0] = result

    def infer_shape(self, node: Apply, input_shapes: Sequence[Any]) -> list[Any]:
        return [input_shapes[1]] * 3

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            reason = "This function has first derivatives only."
            return [grad_not_implemented(self, position, value, reason) for position, value in enumerate(inputs)]
        # A term that a switch has turned off must not pass on its infinite slope as NaN.
        return [pt.switch(pt.eq(cotangents[0], 0), 0.0, cotangents[0] * slope) for slope in outputs[1:]]


@register_funcify_default_op_cache_key(ExpintTerms)
def _for_numba(op: ExpintTerms, node: Any = None, **_: Any) -> tuple[Any, int]:
    as_gamma = op.as_gamma

    @numba_njit(fastmath=False)
    def expint_terms(parameter: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return fill_terms(parameter, x, as_gamma)

    return expint_terms, _SOURCE


def _broadcast(op: ExpintTerms, parameter: Any, x: Any) -> Any:
    parameter, x = pt.broadcast_arrays(_exact(parameter), _exact(x))
    value = op(parameter.ravel(), x.ravel())[0]
    shape = tuple(
        size if size is not None else other for size, other in zip(x.type.shape, parameter.type.shape, strict=True)
    )
    return pt.specify_shape(value.reshape(x.shape, ndim=x.ndim), shape)


def _exact(value: Any) -> Any:
    return pt.cast(pt.as_tensor_variable(value), "float64")


def log_expint(order: Any, x: Any) -> Any:
    """log E_order(x), the generalised exponential integral ∫ exp(-x t) t^-order dt over t > 1.

    It stays finite far into the tail, is smooth across whole orders, and has a gradient in both arguments.

    Args:
        order: Any real number, array or tensor.
        x: At least 0; the result is NaN below that. It broadcasts with ``order``.

    Returns:
        A PyTensor tensor.
    """
    return _broadcast(ExpintTerms(as_gamma=False), order, x)


def log_upper_gamma(a: Any, x: Any) -> Any:
    """log Γ(a, x), the upper incomplete gamma function ∫ exp(-t) t^(a - 1) dt over t > x, not divided by Γ(a).

    It stays finite far into the tail, and has a gradient in both arguments.

    Args:
        a: Any real number, array or tensor: 0 and negative values too.
        x: At least 0; the result is NaN below that. It broadcasts with ``a``.

    Returns:
        A PyTensor tensor.
    """
    return _broadcast(ExpintTerms(as_gamma=True), a, x)
