"""A likelihood and a process for exact times, averaged over several weighted copies of each system.

Each copy has the system's events at other times. The layout holds that of the copies whole, and then for each copy
the log of its weight, and for each system where its copies begin. So any family's kernels serve as they are.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import types

from bayesrepair.engine.jit import Callback, callback, caller, find_callback, inner
from bayesrepair.engine.layout import BLOCK, INTS, REALS, Layout, int_part, real_part
from bayesrepair.engine.process import RESUME, act

_EXACT, _LOG_WEIGHTS, _STARTS = 0, 1, 1
_INT = types.int64
_LIKELIHOOD = (REALS, REALS, INTS, _INT, _INT, REALS, types.float64[:, ::1])
_PROCESS = (_INT, REALS, REALS, INTS, _INT, REALS, types.float64)
_call = caller(_INT(*_LIKELIHOOD))
_DOT, _AND = "__", "_with_"  # in the name by which another process finds an averaged callback


@inner
def _weigh(
    address: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, first: int, last: int
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted log-likelihood of a run of copies, and its derivatives."""
    value, jacobian = np.empty(last - first), np.zeros((last - first, theta.size))
    _call(address, (theta, real_part(reals, ints, _EXACT), int_part(ints, _EXACT), first, last, value, jacobian))
    log_weights = real_part(reals, ints, _LOG_WEIGHTS)
    for copy in range(value.size):
        value[copy] = value[copy] + log_weights[first + copy] if abs(value[copy]) < math.inf else -math.inf
    return value, jacobian


@callback(_INT(_INT, *_LIKELIHOOD))
def mean_likelihood(
    address: int,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    starts, system = int_part(ints, _STARTS), first
    while system < last:
        low, after = starts[system], system + 1
        while after < last and starts[after + 1] - low <= BLOCK:
            after += 1
        terms, slopes = _weigh(address, theta, reals, ints, low, starts[after])
        for row in range(system - first, after - first):
            begin, end = starts[first + row] - low, starts[first + row + 1] - low
            top, total = -math.inf, 0.0
            for copy in range(begin, end):
                top = max(top, terms[copy])
            for copy in range(begin, end):
                if terms[copy] > top - 40.0:
                    share = math.exp(terms[copy] - top)
                    total += share
                    for slot in range(theta.size):
                        jacobian[row, slot] += share * slopes[copy, slot]
            value[row] = top + math.log(total)
            for slot in range(theta.size):
                jacobian[row, slot] /= total
        system = after
    return 0


@callback(_INT(_INT, _INT, *_PROCESS))
def mixed_process(
    address: int,
    likelihood: int,
    action: int,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    system: int,
    state: np.ndarray,
    limit: float,
) -> int:
    """A system is resumed from one of its copies, drawn by its share of the likelihood."""
    starts = int_part(ints, _STARTS)
    chosen = starts[system]
    if action == RESUME and starts[system + 1] > chosen + 1:
        terms, best = _weigh(likelihood, theta, reals, ints, starts[system], starts[system + 1])[0], -math.inf
        for copy in range(terms.size):
            score = terms[copy] - math.log(np.random.standard_exponential())
            if score > best:
                best, chosen = score, starts[system] + copy
    return act(address, (action, theta, real_part(reals, ints, _EXACT), int_part(ints, _EXACT), chosen, state, limit))


def _bound_likelihood(outer: int, address: int) -> Callable[..., int]:
    call = caller(_INT(_INT, *_LIKELIHOOD))
    return lambda theta, reals, ints, first, last, value, jacobian: call(
        outer, (address, theta, reals, ints, first, last, value, jacobian)
    )


def _bound_process(outer: int, address: int, likelihood: int) -> Callable[..., int]:
    call = caller(_INT(_INT, _INT, *_PROCESS))
    return lambda action, theta, reals, ints, system, state, limit: call(
        outer, (address, likelihood, action, theta, reals, ints, system, state, limit)
    )


class _Averaged(Callback):
    """One of the two functions above with its addresses filled in.

    These hold in one process only. So they are compiled in, and not kept in a layout, which may be sent to another.
    """

    def __init__(self, *exact: Callback) -> None:
        self._needs = (mean_likelihood if len(exact) == 1 else mixed_process, *exact)
        self.name = f"{__name__}.{_AND.join(each.name.replace('.', _DOT) for each in exact)}"

    @property
    def ready(self) -> bool:
        return all(each.ready for each in self._needs)

    @cached_property
    def _bound(self) -> Any:
        is_likelihood = self._needs[0] is mean_likelihood
        bind: Any = _bound_likelihood if is_likelihood else _bound_process
        signature = _INT(*(_LIKELIHOOD if is_likelihood else _PROCESS))
        return numba.cfunc(signature)(bind(*(each.address for each in self._needs)))

    @property
    def address(self) -> int:
        return self._bound.address


_MADE: dict[str, Callback] = {}


def averaged(*exact: Callback) -> Callback:
    """The average of a likelihood over copies; or, given a process and its likelihood, the process to go with that."""
    made = _Averaged(*exact)
    return _MADE.setdefault(made.name, made)  # so that each is compiled once


def averaged_layout(exact: Layout, copies: np.ndarray, log_weights: np.ndarray) -> Layout:
    """From the layout of all the copies, the number that each system has, and the log weight of each."""
    reals, ints = [exact.reals, log_weights], [exact.ints, np.r_[0, np.cumsum(copies)]]
    return Layout.pack(averaged(exact.kernel), [], reals, ints, np.ones(len(copies)))


def __getattr__(name: str) -> Callback:
    if name.startswith(_DOT) or _DOT not in name:
        raise AttributeError(name)
    return averaged(*(find_callback(each.replace(_DOT, ".")) for each in name.split(_AND)))
