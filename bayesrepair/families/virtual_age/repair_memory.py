"""How repairs wear down what a system has gained: its virtual age or, under ARI, its intensity.

The level is a sum of gains, one for each time between two events. An event keeps the share 1 - effect of the gains
within its *reach*: the last one (Kijima I), the last few (a finite memory) or all (Kijima II).
"""

from typing import Any

import numpy as np

from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.process import FAILED

LAST, RECENT, ALL = range(3)
# A memory holds the sum of the gains that have left the window, the factor on the earlier block since it was summed,
# the sum of the present block, and then a pair of numbers for each gain in the window.
_OLD, _FACTOR, _BLOCK, RING = range(4)
_STEP = 1e-30  # of the imaginary part that carries a derivative (Squire and Trapp, 1998)

type Rule = tuple[float, float, Any]  # the share kept, its derivative, and the reach


@inline
def after_event(memory: np.ndarray, window: int, place: int, gain: Any, kept: Any, reach: int) -> Any:
    """The level after an event, given the gain since the one before.

    ``memory`` starts as zeros, and ``place`` is the number of earlier events, modulo the window.

    ``window`` is how many earlier gains the reach RECENT takes in. They are summed afresh in blocks of that many,
    which costs a constant time an event. Taking each from a running sum as it leaves would be no faster, and a repair
    that does harm would multiply the rounding error at every event.
    """
    if reach == ALL:
        memory[_OLD] *= kept
    if window == 0:
        memory[_OLD] += kept * gain
        return memory[_OLD]
    recent = kept if reach != LAST else kept * 0 + 1
    pair = RING + 2 * place
    memory[_FACTOR] *= recent
    memory[_OLD] += memory[_FACTOR] * memory[pair]
    memory[_BLOCK] = memory[_BLOCK] * recent + kept * gain
    level = memory[_OLD] + memory[_FACTOR] * memory[pair + 1] + memory[_BLOCK]
    memory[pair], memory[pair + 1] = kept * gain, recent
    if place == window - 1:
        # Each pair becomes what is left of its gain, and of all the later ones together.
        memory[_FACTOR], memory[_BLOCK] = 1.0, 0.0
        for entry in range(pair, RING - 1, -2):
            factor = memory[entry + 1]
            memory[entry], memory[entry + 1] = memory[entry] * memory[_FACTOR], memory[_BLOCK]
            memory[_BLOCK] += memory[entry]
            memory[_FACTOR] *= factor
        memory[_FACTOR], memory[_BLOCK] = 1.0, 0.0
    return level


@inner
def carry(
    starts: np.ndarray, kinds: np.ndarray, repair: Rule, pm: Rule, window: int, gains: np.ndarray, levels: np.ndarray
) -> None:
    """The level at the start of each piece of some systems, from the gain during each.

    ``gains`` and ``levels`` have two rows: values, and their derivatives in the direction that the rules' also take.
    """
    low = np.uint64(starts[0])
    if window == 0:
        for system in range(starts.size - 1):
            level = d_level = gain = d_gain = 0.0
            for piece in range(np.uint64(starts[system]) - low, np.uint64(starts[system + 1]) - low):
                levels[0, piece], levels[1, piece] = level + gain, d_level + d_gain
                gain, d_gain = gain + gains[0, piece], d_gain + gains[1, piece]
                if kinds[piece] > 0:
                    kept, d_kept, reach = repair if kinds[piece] == FAILED else pm
                    old, d_old = (kept, d_kept) if reach == ALL else (1.0, 0.0)
                    d_level = old * d_level + (d_old * level + kept * d_gain + d_kept * gain)
                    level, gain, d_gain = old * level + kept * gain, 0.0, 0.0
        return
    memory = np.empty(RING + 2 * min(window, kinds.size), np.complex128)
    for system in range(starts.size - 1):
        held, place = min(window, starts[system + 1] - starts[system]), 0
        for slot in range(RING + 2 * held):
            memory[slot] = 0.0
        total = gained = 0j
        for piece in range(np.uint64(starts[system]) - low, np.uint64(starts[system + 1]) - low):
            levels[0, piece], levels[1, piece] = (total + gained).real, (total + gained).imag / _STEP
            gained += complex(gains[0, piece], _STEP * gains[1, piece])
            if kinds[piece] > 0:
                kept, d_kept, reach = repair if kinds[piece] == FAILED else pm
                total = after_event(memory, held, place, gained, complex(kept, _STEP * d_kept), reach)
                gained, place = 0j, place + 1 if place + 1 < held else 0
