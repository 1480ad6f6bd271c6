"""The mean function of a trend-renewal process: E m(a exp(coef · x) Λ(t)), over the frailty a.

The renewal function m solves m = F + m * dF. With m linear between the points of a lattice that is a division of power
series, done by FFT. One lattice cannot serve both the singular start and the long run, so each of a ladder of lattices
gives the part of a logarithmic table that it resolves well. Tables are made at a few shapes, and draws interpolate.

A law that has no entry here gets its curves by simulation.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft, special

from bayesrepair.components import renewal
from bayesrepair.components.frailties.calls import FRAILTY_SIZE, density, frailty_of, levels
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.linking import stack
from bayesrepair.engine.threads import in_threads
from bayesrepair.engine.vector import exp_in_place

_STEP, _PER_RUNG, _RUNGS, _LOWEST = 0.01, 150, 24, -24.0  # the table's grid in log x
_CELLS_FOR_MANY, _CELLS_FOR_ONE = 1024, 8192  # of a lattice: a single shape can afford more
_SHAPE_STEP = 0.025  # in the log of the shape

type Law = Callable[[float, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def _weibull(shape: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    log_z = shape * (np.log(x) + special.gammaln(1 + 1 / shape))
    z = np.exp(np.minimum(log_z, 700))
    return -np.expm1(-z), shape / x * np.exp(log_z - z), special.gammainc(1 + 1 / shape, z)


def _gamma(shape: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    z = shape * x
    density = np.exp(shape * np.log(z) - z - special.gammaln(shape)) / x
    return special.gammainc(shape, z), density, special.gammainc(shape + 1, z)


#: Each law's distribution function, its density, and the part of its mean that lies below x.
LAWS: dict[int, Law] = {renewal.WEIBULL: _weibull, renewal.GAMMA: _gamma}


@kernel
def _levels(thetas: np.ndarray, ints: np.ndarray, logs: np.ndarray, weights: np.ndarray) -> int:
    """Fill in the logs of a frailty's levels and of their weights, one row a draw, and give their number.

    A continuous frailty gets even steps in log a, over where its density matters when weighted by a^0.6 or by a^3.
    """
    room, count = stack(), 0
    for draw in range(thetas.shape[0]):
        frailty, low, high = frailty_of(thetas[draw], ints, room), 0.0, 0.0
        count = levels(frailty)
        for power, fall in ((0.6, 13.0), (3.0, 16.0)):
            u, top, height, stride = 0.0, -math.inf, 0.0, (0.1 if power > 1 else -0.1) / math.sqrt(1 + frailty.room[0])
            while not count and height > top - fall:
                u, stride = u + stride, 1.05 * stride
                height = density(frailty, u, 0, math.nan)[0] + power * u
                top = max(top, height)
            low, high = min(low, u), max(high, u)
        for level in range(count or logs.shape[1]):
            u, row = low + (high - low) * level / (logs.shape[1] - 1), level * (2 + 2 * frailty.size)
            logs[draw, level] = frailty.room[row] if count else u
            weights[draw, level] = frailty.room[row + 1] if count else density(frailty, u, 0, math.nan)[0]
    return count or logs.shape[1]


def frailty_levels(thetas: np.ndarray, ints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights are scaled to the mean of 1, since a m(a) is nothing near a = 0."""
    logs, weights = np.zeros((2, len(thetas), 48 if len(thetas) > 200 else 600))
    count = _levels(np.array(thetas, order="C"), ints, logs, weights) if ints[FRAILTY_SIZE] else 1
    logs, weights = logs[:, :count].copy(), weights[:, :count]
    return logs, weights - special.logsumexp(weights + logs, axis=1, keepdims=True)


@lru_cache(maxsize=512)
def _table(law: int, shape: float, cells: int) -> np.ndarray:
    """log m and log m' on the grid. The first event's part is exact, and only the later ones' comes from a lattice."""
    wanted = np.exp(_LOWEST + _STEP * np.arange(_RUNGS * _PER_RUNG)).reshape(_RUNGS, -1)
    width = wanted[:, -1:] / (cells - 4)
    x = width * np.arange(1, cells + 1)
    failed, _, partial = LAWS[law](shape, x)
    area = np.pad(x * failed - partial, ((0, 0), (2, 0)))
    mass = np.diff(area, 2) / width
    # Damping keeps the growing tail of m from wrapping round.
    damping = 1e-3 ** (np.arange(cells) / cells)
    first, steps = (fft.rfft(each * damping, 4 * cells) for each in (np.pad(failed[:, :-1], ((0, 0), (1, 0))), mass))
    later = fft.irfft(first * steps / (1 - steps))[:, :cells] / damping
    found = np.array(LAWS[law](shape, wanted)[:2])
    for rung, lattice in enumerate(x - width):
        for row, values in enumerate((later[rung], np.gradient(later[rung], width[rung, 0]))):
            found[row, rung] += np.maximum(np.interp(wanted[rung], lattice, values), 0)
    return np.log(np.maximum(found.reshape(2, -1), 1e-300))


@kernel
def _average(
    tables: np.ndarray,
    places: np.ndarray,
    shapes: np.ndarray,
    log_clocks: np.ndarray,
    logs: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """E m(a y) and its derivative by y, for each draw (rows) at each y."""
    last, levels = tables.shape[2] - 1, logs.shape[1]
    terms = np.empty(2 * levels)
    for draw in range(shapes.size):
        node = min(int(places[draw]), tables.shape[0] - 2)
        mix = places[draw] - node
        for column in range(log_clocks.shape[1]):
            for level in range(levels):
                place = (log_clocks[draw, column] + logs[draw, level] - _LOWEST) / _STEP
                held = min(max(place, 0.0), float(last))
                cell = min(int(held), last - 1)
                part = held - cell
                # Off the table m is a power of x: the shape below it, and 1 above.
                power, beyond = shapes[draw] if place < 0.0 else 1.0, (place - held) * _STEP
                for row in range(2):
                    low = tables[node, row, cell] * (1 - part) + tables[node, row, cell + 1] * part
                    high = tables[node + 1, row, cell] * (1 - part) + tables[node + 1, row, cell + 1] * part
                    own = weights[draw, level] + row * logs[draw, level] + (power - row) * beyond
                    terms[row * levels + level] = low + mix * (high - low) + own
            exp_in_place(terms)
            mean = slope = 0.0
            for level in range(levels):
                mean, slope = mean + terms[level], slope + terms[levels + level]
            means[draw, column], slopes[draw, column] = mean, slope


def renewal_function(
    law: int, shapes: np.ndarray, logs: np.ndarray, weights: np.ndarray, clocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """E m(a y) and its derivative by y, at the ``clocks`` y, which have one row a draw."""
    if np.ptp(shapes) == 0:
        nodes, places = np.repeat(shapes[:1], 2), np.zeros(len(shapes))
    else:
        below = np.floor(np.log(shapes) / _SHAPE_STEP)
        nodes = np.exp(_SHAPE_STEP * np.union1d(below, below + 1))
        places = np.interp(shapes, nodes, np.arange(len(nodes)))
    cells = _CELLS_FOR_ONE if nodes[0] == nodes[-1] else _CELLS_FOR_MANY
    tables = np.array([_table(law, float(shape), cells) for shape in nodes])
    by_draw = (places, np.array(shapes), np.log(np.clip(clocks, 1e-300, math.exp(700))), logs, weights)
    means, slopes = np.empty(clocks.shape), np.empty(clocks.shape)
    in_threads(lambda rows: _average(tables, *(each[rows] for each in (*by_draw, means, slopes))), len(shapes))
    return np.where(clocks > 0, means, 0.0), slopes
