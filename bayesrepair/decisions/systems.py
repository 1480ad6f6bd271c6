"""Which systems are the bad ones."""

import numpy as np
import pandas as pd

from bayesrepair.arguments import check_level
from bayesrepair.engine.futures import frailties
from bayesrepair.engine.threads import in_threads
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.progress import progress

_BLOCK = 1024  # systems whose draws are held at once
_MOST_WORK, _FEWEST_DRAWS = 40_000_000, 1000


def systems(fit: HistoryPosterior, level: float) -> pd.DataFrame:
    check_level(level)
    binding = prepared(fit)
    size, frailty = len(binding.systems), binding.frailty
    table = pd.DataFrame({"failures": binding.observed, "frailty": 1.0, "lower": 1.0, "upper": 1.0}, binding.systems)
    if not frailty.names:
        return table

    thetas = fit.futures()[0]
    thetas = thetas[spaced(len(thetas), max(_FEWEST_DRAWS, _MOST_WORK / size))]
    layout, events, design = binding.layout, binding.view.events, binding.view.design
    fixed = (binding.simulator.process.address, thetas, layout.reals, layout.ints)
    at_end = (events.end.copy(), design.rows[events.offsets[1:] - 1].flatten(), len(design.labels))
    found, p_bad = np.empty((size, 3)), np.empty(size)

    def work(part: slice) -> None:
        for first in range(part.start, part.stop, _BLOCK):
            block = np.arange(first, min(first + _BLOCK, part.stop))
            drawn = np.empty((len(block), len(thetas)))
            frailties(*fixed, block, *at_end, np.zeros(binding.simulator.state_size), drawn, p_bad[first:])
            found[block, 0] = drawn.mean(axis=1)
            drawn.sort(axis=1)
            found[block, 1:] = drawn[:, (np.array([1 - level, 1 + level]) / 2 * (len(thetas) - 1)).round().astype(int)]
            bar.update(len(block))

    with progress("Rating the systems", size) as bar:
        in_threads(work, size)
    table[["frailty", "lower", "upper"]] = found
    return table.assign(p_bad=p_bad) if frailty.has_levels else table
