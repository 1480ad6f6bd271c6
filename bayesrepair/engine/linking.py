"""Compiled functions that a kernel finds by name as it runs, so that it is compiled once for all its components.

A layout holds only the ``key`` of a component's module, which is the same in every process. The addresses are in a
table of this process, which compiled code reaches through a symbol: nothing that is cached or pickled holds one.
"""

import hashlib
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayesrepair.engine.jit import Callback, find_callback, inline

NUMBERS = types.CPointer(types.float64)
ROOM = 512  # the numbers that ``stack`` makes room for

_PLACES, _SYMBOL = 1024, "bayesrepair_linked"
_TABLE = np.zeros((_PLACES, 2), np.int64)
_LINKING = threading.Lock()
llvm.add_symbol(_SYMBOL, _TABLE.ctypes.data)


def key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])


def link(functions: Iterable[Callback]) -> None:
    """Compile these functions, and let ``find`` find them."""
    for each in functions:
        wanted, address = key(each.function.__module__) ^ key(each.function.__name__), each.address
        with _LINKING:
            place = wanted % _PLACES
            while _TABLE[place, 0] not in (0, wanted):
                place = (place + 1) % _PLACES
            _TABLE[place, 1], _TABLE[place, 0] = address, wanted


class Linked(Callback):
    """A kernel with the functions that it calls. Its name holds theirs, so that another process links them too."""

    def __init__(self, kernel: Callback, *functions: Callback) -> None:
        self.function, self._all = kernel.function, (kernel, *functions)
        self.name = f"{__name__}.{'+'.join(each.name for each in self._all).replace('.', ':')}"

    @property
    def parts(self) -> tuple[Callback, ...]:
        return tuple(part for each in self._all for part in each.parts)

    @property
    def ready(self) -> bool:
        return all(each.ready for each in self._all)

    @property
    def address(self) -> int:
        link(self._all[1:])
        return self._all[0].address


def __getattr__(name: str) -> Linked:
    if ":" not in name:
        raise AttributeError(name)
    return Linked(*map(find_callback, name.replace(":", ".").split("+")))


@intrinsic
def _entry(typing_context: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        symbol = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), _SYMBOL)
        return builder.load(builder.gep(builder.bitcast(symbol, ir.IntType(64).as_pointer()), values))

    return types.int64(types.int64), generate


@inline
def find(wanted: int | np.int64) -> int:
    """The address of the function whose module's key and own key give ``wanted`` by exclusive or; else 0."""
    place = wanted % _PLACES
    while _entry(2 * place) != wanted and _entry(2 * place) != 0:
        place = (place + 1) % _PLACES
    return _entry(2 * place + 1)


@intrinsic
def numbers(typing_context: Any, array: Any, start: Any) -> Any:
    """A pointer into a contiguous array. Handing it on costs less than a slice, whose references are counted."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = values[0] if array == NUMBERS else context.make_array(array)(context, builder, values[0]).data
        return builder.gep(data, [values[1]])

    return NUMBERS(array, types.int64), generate


@intrinsic
def stack(typing_context: Any) -> Any:
    """Room to work in, which costs nothing, and lasts until the function that asked for it returns."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=ROOM)

    return NUMBERS(), generate
