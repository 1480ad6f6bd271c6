"""Counting what happens to simulated units, where the crew's effect has no closed form."""

import math

import numpy as np

from bayesrepair.engine.jit import kernel
from bayesrepair.engine.process import ADVANCE, BEGIN, FAILED, MAINTAIN, MECHANISM, NOTHING, NOW, act, reset
from bayesrepair.families.repair_alert.simulator import LEAD

# The tallies of one draw. The first three are kept for each mechanism, and the rest in the first one's column.
FAILURES, CATCHES, LEADS, PLANNED_PM, TIME, CUT_SHORT, TALLIES = range(7)
# Steps for each event that is wanted: those after which no new unit is begun, and those that one unit may take.
_PATIENCE, _UNIT_PATIENCE = 10, 50


@kernel
def run_units(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    state: np.ndarray,
    horizon: float,
    interval: float,
    wanted: int,
    seeds: np.ndarray,
    tallies: np.ndarray,
) -> None:
    """For each draw, follow new units to the horizon until they have had ``wanted`` events, and add to ``tallies``."""
    for draw in range(thetas.shape[0]):
        np.random.seed(seeds[draw])
        theta, tally = thetas[draw], tallies[draw]
        events = steps = 0
        while events < wanted and steps < _PATIENCE * wanted:
            reset(state, 0.0, 0.0)
            act(address, (BEGIN, theta, reals, ints, 0, state, 0.0))
            due, last_step = 1, steps + _UNIT_PATIENCE * wanted
            while state[NOW] < horizon and (events < wanted or horizon < math.inf):
                if steps == last_step:
                    tally[CUT_SHORT, 0] = 1.0
                    break
                steps += 1
                kind = act(address, (ADVANCE, theta, reals, ints, 0, state, min(horizon, due * interval)))
                if kind != NOTHING:
                    events += 1
                    mechanism = int(state[MECHANISM])
                    tally[FAILURES if kind == FAILED else CATCHES, mechanism] += 1.0
                    tally[LEADS, mechanism] += state[LEAD]
                elif state[NOW] < horizon:
                    act(address, (MAINTAIN, theta, reals, ints, 0, state, 0.0))
                    tally[PLANNED_PM, 0] += 1.0
                    due += 1
            tally[TIME, 0] += state[NOW]
