"""Which systems are the bad ones."""

import numpy as np
import pandas as pd

from bayesrepair.arguments import check_level
from bayesrepair.data.labels import counted, listing
from bayesrepair.engine import process as p
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.paths import do
from bayesrepair.engine.threads import in_threads
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.progress import progress

_BLOCK = 1024  # systems whose draws are held at once
_MOST_WORK, _FEWEST_DRAWS = 40_000_000, 1000
_FRAILTY, _RELATIVE = ["frailty", "lower", "upper"], ["relative", "relative_lower", "relative_upper"]


@kernel
def _frailties(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    ends: np.ndarray,
    covariates: np.ndarray,
    width: int,
    systems: np.ndarray,
    seeds: np.ndarray,
    state: np.ndarray,
    drawn: np.ndarray,
    p_bad: np.ndarray,
) -> None:
    """Fill ``drawn`` (systems by draws) with frailties, and ``p_bad`` with the mean chance of the bad level."""
    for row in range(systems.size):
        np.random.seed(seeds[row])
        system, total = systems[row], 0.0
        for draw in range(thetas.shape[0]):
            theta = thetas[draw]
            p.reset(state, ends[system], p.effect_of(theta, covariates, system, width))
            do((address, theta, reals, ints, system, state), p.RESUME)
            drawn[row, draw] = state[p.FRAILTY]
            total += state[p.P_BAD]
        p_bad[row] = total / thetas.shape[0]


def systems(fit: HistoryPosterior, level: float) -> pd.DataFrame:
    check_level(level)
    binding = prepared(fit)
    size, frailty = len(binding.systems), binding.frailty
    table = pd.DataFrame({"failures": binding.observed, **dict.fromkeys(_FRAILTY, 1.0)}, binding.systems)
    if not frailty.names:
        return table.assign(**dict.fromkeys(_RELATIVE, 1.0))

    thetas = fit.futures()[0]
    thetas = thetas[spaced(len(thetas), max(_FEWEST_DRAWS, _MOST_WORK / size))]
    layout, events, design = binding.layout, binding.view.events, binding.view.design
    fixed = (binding.simulator.process.address, thetas, layout.reals, layout.ints)
    at_end = (events.end.copy(), design.rows[events.offsets[1:] - 1].flatten(), len(design.labels))
    places = (np.array([1, 1 - level, 1 + level]) / 2 * (len(thetas) - 1)).round().astype(int)
    found, relative, p_bad = np.empty((size, 3)), np.full((size, 3), np.nan), np.empty(size)

    def draw(block: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        drawn, state = np.empty((len(block), len(thetas))), np.zeros(binding.simulator.state_size)
        _frailties(*fixed, *at_end, block, seeds, state, drawn, p_bad[block[0] :])
        return drawn

    # A few systems say little of the mean of all that might be built, and every frailty shares that doubt. It cancels
    # in a ratio within one draw. In a large fleet the others' mean is 1.
    others = mean_of_others(draw(np.arange(size), np.arange(size) + 2)) if 1 < size <= _BLOCK else None

    def work(part: slice) -> None:
        for first in range(part.start, part.stop, _BLOCK):
            block = np.arange(first, min(first + _BLOCK, part.stop))
            # One stream for all, so that equal histories get equal figures and noise does not reorder similar ones.
            drawn = draw(block, np.ones(len(block), np.int64))
            if others is not None:
                relative[block] = np.sort(drawn / others[block], axis=1)[:, places]
            drawn.sort(axis=1)
            found[block] = np.column_stack([drawn.mean(axis=1), drawn[:, places[1:]]])
            if size > _BLOCK:
                relative[block] = drawn[:, places]
            bar.update(len(block))

    with progress("Rating the systems", size) as bar:
        in_threads(work, size)
    table[_FRAILTY] = found
    if frailty.has_levels:
        table["p_bad"] = p_bad
    table[_RELATIVE] = relative
    return table


def mean_of_others(drawn: np.ndarray) -> np.ndarray:
    """For each system and draw, the mean of all the other systems."""
    return np.maximum((drawn.sum(axis=0) - drawn) / (len(drawn) - 1), 1e-300)


def verdict(table: pd.DataFrame) -> str:
    """Which systems of a table of `systems` are clearly worse than the others, the worst first."""
    # Equal levels of a two-point frailty give a ratio of 1 only to within rounding.
    worse = table[table.get("relative_lower", table["lower"]) > 1 + 1e-9]
    worse = worse.sort_values("frailty", ascending=False, kind="stable").index
    if not len(worse):
        return "No single system is clearly worse than the mean of the others."
    return f"Clearly worse than the mean of the others: {counted(len(worse), 'system')} ({listing(worse, 8)})."
