"""The virtual age along one system's history."""

import numpy as np

from bayesrepair.components.trends.calls import trend_of
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.layout import int_part, real_part
from bayesrepair.engine.process import FAILED, effect_of, reset
from bayesrepair.families.virtual_age.pieces import COVARIATES, KINDS, LENGTHS, WIDTH
from bayesrepair.families.virtual_age.repair_memory import Rule, carry
from bayesrepair.families.virtual_age.simulator import AGE, GAIN, clock, repair


@kernel
def virtual_ages(
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    pieces: np.ndarray,
    elapsed: np.ndarray,
    state: np.ndarray,
    ages: np.ndarray,
) -> None:
    """Fill ``ages``, by draw and point. A point lies ``elapsed`` into one of ``pieces``, which rise from ``first``."""
    kinds, lengths = int_part(ints, KINDS), real_part(reals, ints, LENGTHS)
    covariates = real_part(reals, ints, COVARIATES)
    for draw in range(thetas.shape[0]):
        theta, point = thetas[draw], 0
        reset(state, 0.0, 0.0)
        for piece in range(first, pieces[-1] + 1):
            speed = clock(theta, ints, state, effect_of(theta, covariates, piece, ints[WIDTH]))[0]
            while point < pieces.size and pieces[point] == piece:
                ages[draw, point] = state[AGE] + state[GAIN] + speed * elapsed[point]
                point += 1
            state[GAIN] += speed * lengths[piece]
            if kinds[piece] > 0:
                repair(trend_of(theta, reals, ints), theta, ints, state, kinds[piece] == FAILED)


@kernel
def ages_at_start(
    starts: np.ndarray, kinds: np.ndarray, repair: Rule, pm: Rule, window: int, lengths: np.ndarray, ages: np.ndarray
) -> None:
    """The virtual age at the start of each piece under given rules. Only the first row of the last two matters."""
    carry(starts, kinds, repair, pm, window, lengths, ages)
