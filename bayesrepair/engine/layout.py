"""The form in which every likelihood meets its data, so that one sampler and one Op serve them all.

A likelihood is a numba function

    @likelihood
    def name(theta, reals, ints, first, last, value, jacobian): ...; return 0

For each system from ``first`` up to ``last`` it writes the log-likelihood into ``value[system - first]``, and adds
its derivatives by ``theta`` into the same row of ``jacobian``, which comes zeroed. ``theta`` holds the parameters on
their natural scale, each in a slot that the kernel chooses. A value that is not finite counts as a likelihood of zero.

All the data are in two flat arrays, made by ``Layout.pack``. The kernel finds option k at ``ints[k]`` and its arrays
with ``real_part`` and ``int_part``. Since no data are compiled in, one compilation serves every data set.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numba import types

from bayesrepair.engine.jit import Callback, callback, caller, inline, inner, kernel
from bayesrepair.engine.threads import in_threads

REALS, INTS = types.float64[::1], types.int64[::1]
_SIGNATURE = types.int64(REALS, REALS, INTS, types.int64, types.int64, REALS, types.float64[:, ::1])
likelihood = callback(_SIGNATURE)
_call = caller(_SIGNATURE)

_MOST = 16  # options, and arrays of each type
_REAL_OFFSETS, _INT_OFFSETS, _HEADER = _MOST, 2 * _MOST + 1, 3 * _MOST + 2
VALUES_ONLY = 14  # the option that asks for no derivatives
BLOCK = 256  # systems in one call of a kernel, so that its scratch arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Layout:
    """A likelihood with its data. ``weights`` has one entry a system: how many systems it stands for."""

    kernel: Callback
    reals: np.ndarray
    ints: np.ndarray
    weights: np.ndarray
    #: Whether the kernel heeds the option ``VALUES_ONLY``.
    may_skip_slopes: bool = field(default=False, kw_only=True)

    @classmethod
    def pack(
        cls, kernel: Callback, options: Sequence[int], reals: Sequence[Any], ints: Sequence[Any], weights: np.ndarray
    ) -> "Layout":
        """Flatten the arrays, row by row, behind a header that holds the options and where each array starts."""
        if max(len(options), len(reals), len(ints)) > _MOST:
            raise ValueError(f"A layout holds at most {_MOST} options and as many arrays of each type.")
        header = np.zeros(_HEADER, np.int64)
        header[: len(options)] = options
        header[_REAL_OFFSETS:][: len(reals) + 1] = np.cumsum([0, *map(np.size, reals)])
        header[_INT_OFFSETS:][: len(ints) + 1] = np.cumsum([_HEADER, *map(np.size, ints)])
        return cls(
            kernel,
            np.concatenate([*map(np.ravel, reals), [0.0]], dtype=np.float64),
            np.concatenate([header, *(np.asarray(part, np.int64).ravel() for part in ints)]),
            np.array(weights, np.float64),
        )

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def without_slopes(self) -> "Layout":
        """The cheapest layout that gives the same values."""
        return self._values_only if self.may_skip_slopes else self

    @cached_property
    def _values_only(self) -> "Layout":
        ints = self.ints.copy()
        ints[VALUES_ONLY] = 1
        return Layout(self.kernel, self.reals, ints, self.weights)

    def pointwise(
        self, thetas: np.ndarray, first: int = 0, last: int | None = None, cores: int | None = None
    ) -> np.ndarray:
        """The log-likelihood of each system in a range (columns) at each row of ``thetas``."""
        thetas = np.array(thetas, np.float64, order="C", ndmin=2)
        values = np.empty((len(thetas), (self.size if last is None else min(last, self.size)) - first))
        address, ints = self.kernel.address, self.without_slopes.ints

        def work(draws: slice) -> None:
            _pointwise(address, thetas[draws], self.reals, ints, first, values[draws])

        in_threads(work, len(thetas), cores)
        return values

    def with_jacobian(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each system's log-likelihood and its derivatives, for one ``theta`` or for one a system."""
        thetas = np.array(thetas, np.float64, order="C", ndmin=2)
        return by_system(self.kernel.address, thetas, self.reals, self.ints, self.size)


@inline
def real_part(reals: np.ndarray, ints: np.ndarray, position: int) -> np.ndarray:
    return reals[ints[_REAL_OFFSETS + position] : ints[_REAL_OFFSETS + position + 1]]


@inline
def int_part(ints: np.ndarray, position: int) -> np.ndarray:
    return ints[ints[_INT_OFFSETS + position] : ints[_INT_OFFSETS + position + 1]]


@inner
def _evaluate(
    address: int,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    flat = jacobian.reshape(jacobian.size)
    for index in range(value.size * theta.size):
        flat[index] = 0.0
    _call(address, (theta, reals, ints, first, first + value.size, value, jacobian))
    for row in range(value.size):
        if not abs(value[row]) < math.inf:
            value[row] = -math.inf
            for slot in range(theta.size):
                jacobian[row, slot] = 0.0


@inner
def total(
    address: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, weights: np.ndarray, gradient: np.ndarray
) -> float:
    """The weighted sum of the systems' log-likelihoods. Its gradient is added to ``gradient``."""
    value = np.empty(min(BLOCK, weights.size))
    jacobian = np.empty((value.size, theta.size))
    result = 0.0
    for first in range(0, weights.size, BLOCK):
        count = min(BLOCK, weights.size - first)
        _evaluate(address, theta, reals, ints, first, value[:count], jacobian)
        for row in range(count):
            weight = weights[first + row]
            result += weight * value[row]
            for slot in range(theta.size):
                gradient[slot] += weight * jacobian[row, slot]
    return result


@kernel
def _pointwise(
    address: int, thetas: np.ndarray, reals: np.ndarray, ints: np.ndarray, first: int, values: np.ndarray
) -> None:
    jacobian = np.empty((BLOCK, thetas.shape[1]))
    for done in range(0, values.shape[1], BLOCK):
        for draw in range(thetas.shape[0]):
            _evaluate(address, thetas[draw], reals, ints, first + done, values[draw][done : done + BLOCK], jacobian)


@kernel
def by_system(
    address: int, thetas: np.ndarray, reals: np.ndarray, ints: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    value = np.empty(size)
    jacobian = np.empty((size, thetas.shape[1]))
    shared = thetas.shape[0] == 1
    step = BLOCK if shared else 1
    for first in range(0, size, step):
        theta = thetas[0 if shared else first]
        _evaluate(address, theta, reals, ints, first, value[first : first + step], jacobian[first : first + step])
    return value, jacobian
