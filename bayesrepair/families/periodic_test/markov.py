"""The transition matrix exp(A t) of a Markov chain, with its derivatives, each entry to full relative accuracy.

With q the fastest rate of leaving a state, U = I + A / q has no negative entry, and

    exp(A t) = exp(-q t) Σ (q t U)^k / k!    (uniformisation)

Nothing cancels and nothing is divided by a difference of rates, so tiny chances and equal rates need no case of their
own. A long time is halved until the series is short, and the result is squared back.

A matrix here has three axes: row, column and layer. Layer 0 is the value, and the others are its derivatives.
"""

import math

import numpy as np

from bayesrepair.engine.jit import inline, inner

REACH = 8.0  # the largest q t that is summed without squaring


@inner
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """The product, by the product rule. Layers that ``right`` lacks are zero."""
    layers, fewer = left.shape[2], right.shape[2]
    for row in range(left.shape[0]):
        for column in range(right.shape[1]):
            for layer in range(layers):
                out[row, column, layer] = 0.0
            for middle in range(right.shape[0]):
                for layer in range(layers):
                    out[row, column, layer] += left[row, middle, layer] * right[middle, column, 0]
                for layer in range(1, fewer):
                    out[row, column, layer] += left[row, middle, 0] * right[middle, column, layer]


@inline
def count_terms(jumps: float, states: int) -> int:
    """How many terms serve for q t = ``jumps``: the longest path without a loop, and then all loops that matter."""
    loops, power, factorial = 1, jumps, 1e-17
    while power > factorial:
        loops += 1
        power *= jumps
        factorial *= loops
    return states + loops


@inner
def series(generator: np.ndarray, longest: float) -> tuple[float, np.ndarray]:
    """q, and the terms U^k / k! for times up to ``longest``. The generator's diagonal is not read."""
    states, layers = generator.shape[0], generator.shape[2]
    step, speed = np.zeros(generator.shape), 1e-100
    for row in range(states):
        for column in range(states):
            for layer in range(layers if column != row else 0):
                step[row, column, layer] = generator[row, column, layer]
                step[row, row, layer] -= generator[row, column, layer]
        speed = max(speed, -step[row, row, 0])
    jumps = speed * longest
    terms = np.zeros((count_terms(jumps if jumps < REACH else REACH, states), states, states, layers))
    for row in range(states):
        terms[0, row, row, 0] = 1.0
        step[row, row, 0] += speed
    flat = terms.reshape(terms.shape[0], step.size)
    for order in range(1, terms.shape[0]):
        multiply(terms[order - 1], step, terms[order])
        shrink = 1.0 / (speed * order)
        for entry in range(step.size):
            flat[order, entry] *= shrink
    return speed, terms


@inner
def _balance(matrix: np.ndarray) -> None:
    """Make each row's largest chance the rest of 1. Otherwise every squaring would double the rounding error."""
    for row in range(matrix.shape[0]):
        largest = 0
        for column in range(matrix.shape[1]):
            if matrix[row, column, 0] > matrix[row, largest, 0]:
                largest = column
        for layer in range(matrix.shape[2]):
            others = 0.0
            for column in range(matrix.shape[1]):
                others += matrix[row, column, layer] if column != largest else 0.0
            matrix[row, largest, layer] = (1.0 if layer == 0 else 0.0) - others


@inner
def exponential(speed: float, terms: np.ndarray, time: float, out: np.ndarray, scratch: np.ndarray) -> None:
    """exp(A time) into ``out``, from what ``series`` gave."""
    jumps, squarings = speed * time, 0
    result, squared, flat = out.reshape(out.size), scratch.reshape(out.size), terms.reshape(terms.shape[0], out.size)
    for entry in range(out.size):
        result[entry] = 0.0 if jumps < 1e300 else math.nan
    if not jumps < 1e300:
        return
    while jumps > REACH:
        jumps, squarings = jumps / 2, squarings + 1
    weight = math.exp(-jumps)
    for order in range(count_terms(jumps, out.shape[0])):
        for entry in range(out.size):
            result[entry] += weight * flat[order, entry]
        weight *= jumps
    for _ in range(squarings):
        _balance(out)
        multiply(out, out, scratch)
        for entry in range(out.size):
            result[entry] = squared[entry]
