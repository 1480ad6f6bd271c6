"""The three ways in which a function is compiled.

All follow NumPy's rules of arithmetic: a division by zero in a wild step of the sampler must give a number that is
rejected, not an exception that kills the chain.
"""

import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from bayesrepair.engine.cache import cached_callback, cached_function, on_disk

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_COMPILING = threading.Lock()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: on first use, cached on disk, and run without the GIL."""
    return cached_function(function, {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True})


def inner[F: Callable[..., Any]](function: F) -> F:
    """Let compiled code call a function. Called from Python, it runs as plain Python."""
    return register_jitable(**_OPTIONS, no_cfunc_wrapper=True)(function)


def inline[F: Callable[..., Any]](function: F) -> F:
    """As ``inner``, for a small function of a hot loop, which must be inlined for the loop to be vectorised."""
    return register_jitable(**_OPTIONS, no_cfunc_wrapper=True, forceinline=True)(function)


def summing[F: Callable[..., Any]](function: F) -> F:
    """As ``inner``, with leave to reorder sums, without which a loop that adds up cannot be vectorised."""
    return register_jitable(error_model="numpy", fastmath={"contract", "reassoc", "nsz"}, no_cfunc_wrapper=True)(
        function
    )


class Callback:
    """A compiled function that other compiled code calls by its address.

    So the sampler and the simulator are compiled once for all models, and each model once for all data.
    """

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function = function
        self.name = f"{function.__module__}.{function.__name__}"
        self._compiled = cached_callback(function, signature, dict(_OPTIONS))

    @property
    def parts(self) -> tuple["Callback", ...]:
        """What is compiled apart."""
        return (self,)

    @property
    def ready(self) -> bool:
        """Whether asking for the address will be quick."""
        return self._compiled.address is not None or on_disk(self._compiled)

    @property
    def address(self) -> int:
        with _COMPILING:
            if self._compiled.address is None:
                self._compiled.compile()
        return self._compiled.address

    def __reduce__(self) -> tuple[Any, ...]:
        return find_callback, (self.name,)


def find_callback(name: str) -> Callback:
    """The callback with this ``name``, in this process."""
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


def callback(signature: Any) -> Callable[[Callable[..., Any]], Callback]:
    """Make a module's function a ``Callback`` with this numba signature."""
    return lambda function: Callback(function, signature)


def caller(signature: Any) -> Any:
    """A function ``call(address, (arguments...))`` with which compiled code calls a callback of this signature."""

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            given = [
                context.cast(builder, builder.extract_value(values[1], position), arguments[position], wanted)
                for position, wanted in enumerate(signature.args)
            ]
            kind = ir.FunctionType(context.get_value_type(signature.return_type), [value.type for value in given])
            return builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

        return signature.return_type(types.int64, arguments), generate

    return call


@intrinsic
def pointer(typing_context: Any, address: Any) -> Any:
    """An address as a pointer, for ``numba.carray``."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), generate
