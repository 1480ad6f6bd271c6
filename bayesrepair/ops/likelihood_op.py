"""Any likelihood kernel as a PyTensor Op, with its own gradient."""

from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from bayesrepair.engine.cache import source_hash
from bayesrepair.engine.jit import find_callback
from bayesrepair.engine.layout import Layout, by_system

_SOURCE = int(source_hash(__file__)[:15], 16)


class Likelihood(Op):
    """Each system's log-likelihood and its derivatives, from rows of ``theta``: one for all, or one a system."""

    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel = kernel

    def make_node(self, thetas: Any, reals: Any, ints: Any, size: Any) -> Apply:
        inputs = [pt.cast(thetas, "float64"), reals, ints, pt.cast(size, "int64")]
        return Apply(self, inputs, [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        thetas, reals, ints = (np.require(each, requirements=("C", "W")) for each in inputs[:3])
        address = find_callback(self.kernel).address
        outputs[0][0], outputs[1][0] = by_system(address, thetas, reals, ints, int(inputs[3]))

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[tuple[Any, ...]]:
        return [(node.inputs[3],), (node.inputs[3], shapes[0][1])]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True], *[[False, False]] * 3]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        others = [DisconnectedType()() for _ in range(3)]
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "the kernels have no second derivatives"), *others]
        gradient = cotangents[0][:, None] * outputs[1]
        return [gradient.sum(axis=0, keepdims=True) if inputs[0].type.shape[0] == 1 else gradient, *others]


@register_funcify_default_op_cache_key(Likelihood)
def _for_numba(op: Likelihood, **_: Any) -> tuple[Any, int]:
    """The graph calls the kernel by a symbol, so that its cached code holds neither the kernel nor an address."""
    symbol = op.kernel.replace(".", "_")
    llvm.add_symbol(symbol, find_callback(op.kernel).address)

    @intrinsic
    def address(typing_context: Any) -> Any:
        def generate(context: Any, builder: Any, *_: Any) -> Any:
            declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), symbol)
            return builder.ptrtoint(declared, ir.IntType(64))

        return numba.types.int64(), generate

    @numba.njit
    def likelihood(thetas: np.ndarray, reals: np.ndarray, ints: np.ndarray, size: np.ndarray) -> Any:
        return by_system(address(), thetas.copy(), reals.copy(), ints.copy(), size.item())

    return likelihood, _SOURCE


def log_likelihood(layout: Layout, thetas: Any) -> Any:
    """A tensor with one term a system. The data are shared variables, so that graphs for other data are the same."""
    data = (pytensor.shared(each) for each in (layout.reals, layout.ints, np.array(layout.size)))
    return Likelihood(layout.kernel.name)(thetas, *data)[0]
