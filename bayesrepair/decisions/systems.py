"""Which systems are the bad ones."""

import numpy as np
import pandas as pd

from bayesrepair.arguments import check_level
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.engine.futures import frailties
from bayesrepair.engine.threads import in_threads
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.posterior import Posterior
from bayesrepair.progress import progress

_BLOCK = 1024  # systems whose draws are held at once
_MOST_WORK, _FEWEST_DRAWS = 40_000_000, 1000


def systems(fit: Posterior, level: float) -> pd.DataFrame:
    check_level(level)
    binding = prepared(fit)
    size, frailty = len(binding.systems), getattr(binding.model, "frailty", None)
    table = pd.DataFrame({"failures": binding.observed, "frailty": 1.0, "lower": 1.0, "upper": 1.0}, binding.systems)
    if frailty is None:
        return table

    thetas = fit._futures()[0]
    thetas = thetas[spaced(len(thetas), max(_FEWEST_DRAWS, _MOST_WORK / size))]
    layout, events, design = binding.layout, binding.events, binding.design
    fixed = (binding.process.address, thetas, layout.reals, layout.ints)
    at_end = (events.end.copy(), design.rows[events.offsets[1:] - 1].flatten(), len(design.labels))
    found, p_bad = np.empty((size, 3)), np.empty(size)

    def work(part: slice) -> None:
        for first in range(part.start, part.stop, _BLOCK):
            block = np.arange(first, min(first + _BLOCK, part.stop))
            drawn = np.empty((len(block), len(thetas)))
            frailties(*fixed, block, *at_end, np.zeros(binding.state_size), drawn, p_bad[first:])
            found[block, 0] = drawn.mean(axis=1)
            drawn.sort(axis=1)
            found[block, 1:] = drawn[:, (np.array([1 - level, 1 + level]) / 2 * (len(thetas) - 1)).round().astype(int)]
            bar.update(len(block))

    with progress("Rating the systems", size) as bar:
        in_threads(work, size)
    table[["frailty", "lower", "upper"]] = found
    return table.assign(p_bad=p_bad) if FRAILTIES[frailty].has_levels else table
