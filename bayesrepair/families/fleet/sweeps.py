"""The moves of a chain. A sweep has three kinds, each with Metropolis's correction.

- The hyperparameters move while the white noise of ``whitening`` stays, so that the whole field moves with them, after
  Knorr-Held and Rue (2002). There is then no funnel. The proposal leaves a Student's t law, fitted in tuning, as it is.
- The white noise moves by Hamiltonian steps that follow its normal part exactly, after Shahbaba et al. (2014).
- The calendar stays while its own hyperparameters, its level and its jumps move many times, which costs little.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.engine.jit import inner
from bayesrepair.families.fleet.field import Priors
from bayesrepair.families.fleet.level import draw_jumps, draw_level, filtered, step_variances
from bayesrepair.families.fleet.likelihood import (
    FURTHEST,
    Likelihood,
    add_multiple,
    bare_kernel,
    copy_into,
    dot,
    log_likelihood,
)
from bayesrepair.families.fleet.whitening import (
    Map,
    Quadratics,
    fill,
    log_prior,
    looked_up,
    pull_to_white,
    to_field,
    to_white,
    wandering,
)

#: The degrees of freedom of the proposal.
TAILS = 10.0
# The rows of a chain's states.
WHITE, POINT, _LIKELIHOOD_GRADIENT, _PRIOR_GRADIENT = range(4)


class Target(NamedTuple):
    """The posterior, and the centre and the root of the covariance of the proposal for the hyperparameters.

    A chain moves a hyperparameter's *place*, from which its table in ``warps`` gives its score.
    """

    likelihood: Likelihood
    priors: Priors
    quadratics: Quadratics
    warps: np.ndarray
    centre: np.ndarray
    root: np.ndarray
    inverse_root: np.ndarray


class Chain(NamedTuple):
    """Where a chain is, in the first of each pair, and room for what it tries.

    Attributes:
        places: Two rows of them, and a spare one.
        states: Two of four rows: the white noise, its point, and there the likelihood's and the prior's gradients.
    """

    places: np.ndarray
    states: np.ndarray
    maps: tuple[Map, Map]
    jumps: np.ndarray
    force: np.ndarray
    workspace: np.ndarray


class Chances(NamedTuple):
    """The random numbers of some sweeps, with a row for each.

    Attributes:
        strides, normals: By move and hyperparameter: how much of it is drawn anew, from 0 to 1, and that draw.
        chi_squares: By move.
        thresholds: Exponential, by move, and last for the field.
        steps, angles, momentum: Of the field's move. The momentum is overwritten.
        walks: By round and try: the steps of the calendar's three hyperparameters, and an exponential threshold.
        level, jumps: By round and period: a normal number and a logistic one.
    """

    strides: np.ndarray
    normals: np.ndarray
    chi_squares: np.ndarray
    thresholds: np.ndarray
    steps: np.ndarray
    angles: np.ndarray
    momentum: np.ndarray
    walks: np.ndarray
    level: np.ndarray
    jumps: np.ndarray


class Kept(NamedTuple):
    """A row for each sweep. ``statistics`` has the error in the energy, the steps and the share of moves accepted."""

    places: np.ndarray
    values: np.ndarray
    points: np.ndarray
    levels: np.ndarray
    statistics: np.ndarray


@inner
def _value(warp: np.ndarray, table: np.ndarray, place: float) -> tuple[float, float]:
    """A hyperparameter's value, and the log of the prior of its place."""
    score, slope = looked_up(warp, min(max(place, -FURTHEST), FURTHEST))
    return looked_up(table, score)[0], math.log(slope) - score * score / 2 if abs(place) <= FURTHEST else -math.inf


@inner
def _set_values(warps: np.ndarray, tables: np.ndarray, places: np.ndarray, values: np.ndarray) -> float:
    total = 0.0
    for index in range(places.size):
        values[index], log_density = _value(warps[index], tables[index], places[index])
        total += log_density
    return total


@inner
def _walk(
    warps: np.ndarray,
    priors: Priors,
    own: Map,
    calendar: np.ndarray,
    jumps: np.ndarray,
    places: np.ndarray,
    walks: np.ndarray,
) -> None:
    """A random walk of the calendar's hyperparameters, from the first row of ``places``. It outdates the map."""
    height = -math.inf
    # The first and the last try do not move: one finds the height, and the other leaves the filter where the walk ends.
    for attempt in range(len(walks) + 2):
        moves, reached = 0 < attempt <= len(walks), 0.0
        copy_into(places[1], places[0])
        for which in range(3):
            index = priors.named[1 + which]
            if index < places.shape[1]:
                places[1, index] += walks[attempt - 1, which] if moves else 0.0
                own.values[index], log_density = _value(warps[index], priors.tables[index], places[1, index])
                reached += log_density
        kept, ordinary, noise = wandering(priors, own.values)
        step_variances(kept, ordinary, jumps, own.steps)
        reached += filtered(calendar, kept, own.steps, noise, own.room)
        if not moves or height - reached < walks[attempt - 1, 3]:
            height = reached
            copy_into(places[0], places[1])


@inner
def _kick(own: Map, lean: np.ndarray, state: np.ndarray, force: np.ndarray, time: float, momentum: np.ndarray) -> None:
    """Push the momentum with the gradient of what the white noise's log density has beyond the normal one."""
    copy_into(force, state[_LIKELIHOOD_GRADIENT])
    add_multiple(force, 1.0, state[_PRIOR_GRADIENT])
    pull_to_white(own, lean, force)
    add_multiple(force, 1.0, state[WHITE])
    add_multiple(momentum, time, force)


@inner
def _turn(white: np.ndarray, momentum: np.ndarray, angle: float) -> None:
    cosine, sine = math.cos(angle), math.sin(angle)
    for index in range(white.size):
        position, speed = white[index], momentum[index]
        white[index], momentum[index] = cosine * position + sine * speed, cosine * speed - sine * position


@inner
def _propose(
    centre: np.ndarray,
    root: np.ndarray,
    inverse_root: np.ndarray,
    places: np.ndarray,
    strides: np.ndarray,
    normals: np.ndarray,
    chi_square: float,
) -> float:
    """A t law is a normal one of random spread: draw that, and move within it. Give the log of Hastings's ratio."""
    standard = places[2]
    for index in range(centre.size):
        standard[index] = dot(inverse_root[index], places[0]) - dot(inverse_root[index], centre)
    distance = TAILS + dot(standard, standard)
    spread = math.sqrt(distance / chi_square)
    for index in range(centre.size):
        stride = strides[index]
        standard[index] = math.sqrt(1 - stride * stride) * standard[index] + stride * spread * normals[index]
    for index in range(centre.size):
        places[1, index] = centre[index] + dot(root[index], standard)
    return (TAILS + centre.size) / 2 * math.log((TAILS + dot(standard, standard)) / distance)


@bare_kernel
def sweep(target: Target, chain: Chain, chances: Chances, kept: Kept) -> float:
    """Make a sweep for each row of ``chances``, of which there may be none. Give the last log density."""
    priors, quadratics, lean, jumps = target.priors, target.quadratics, target.quadratics.lean, chain.jumps
    places, warps = chain.places, target.warps
    state, trial, now, moves = chain.states[0], chain.states[1], 0, chances.strides.shape[1]
    point, frailty = state[POINT], priors.named[0]

    of_scores = _set_values(warps, priors.tables, places[0], chain.maps[0].values)
    fill(chain.maps[0], priors, quadratics, jumps)
    to_field(chain.maps[0], lean, state[WHITE], point)
    variance = chain.maps[0].values[frailty]
    of_data = log_likelihood(point, variance, target.likelihood, chain.workspace, state[_LIKELIHOOD_GRADIENT])
    of_field = log_prior(chain.maps[0], point, state[_PRIOR_GRADIENT])

    for row in range(len(chances.steps)):
        accepted, steps, angle, momentum = 0, chances.steps[row], chances.angles[row], chances.momentum[row]
        error, new_scores, new_data, new_field = 0.0, 0.0, 0.0, 0.0
        # The moves of the hyperparameters, and then the steps of the field's one move, share one evaluation.
        for move in range(moves + steps):
            is_step, is_last = move >= moves, move == moves + steps - 1
            own = chain.maps[now if is_step else 1 - now]
            if move <= moves:
                for part in range(4):
                    copy_into(trial[part], state[part])
            if is_step:
                if move == moves:
                    error, new_scores = -dot(momentum, momentum) / 2, of_scores
                _kick(own, lean, trial, chain.force, angle / 2 if move == moves else angle, momentum)
                _turn(trial[WHITE], momentum, angle)
            else:
                numbers = chances.strides[row, move], chances.normals[row, move], chances.chi_squares[row, move]
                error = -_propose(target.centre, target.root, target.inverse_root, places, *numbers)
                new_scores = _set_values(warps, priors.tables, places[1], own.values)
                fill(own, priors, quadratics, jumps)
            to_field(own, lean, trial[WHITE], trial[POINT])
            variance = own.values[frailty]
            new_data = log_likelihood(
                trial[POINT], variance, target.likelihood, chain.workspace, trial[_LIKELIHOOD_GRADIENT]
            )
            new_field = log_prior(own, trial[POINT], trial[_PRIOR_GRADIENT])
            if is_last:
                _kick(own, lean, trial, chain.force, angle / 2, momentum)
                error += dot(momentum, momentum) / 2
            elif is_step:
                continue
            error += (of_scores + of_data + of_field) - (new_scores + new_data + new_field)
            error = error if math.isfinite(error) else math.inf
            if error < chances.thresholds[row, min(move, moves)]:
                of_scores, of_data, of_field = new_scores, new_data, new_field
                for part in range(4):
                    copy_into(state[part], trial[part])
                if not is_step:
                    now, accepted = 1 - now, accepted + 1
                    copy_into(places[0], places[1])

        own = chain.maps[now]
        if jumps.size:
            for turn in range(chances.walks.shape[1]):
                _walk(warps, priors, own, point, jumps, places, chances.walks[row, turn])
                share, ordinary, _ = wandering(priors, own.values)
                draw_level(share, own.steps, own.room, chances.level[row, turn], kept.levels[row])
                draw_jumps(kept.levels[row], share, ordinary, chances.jumps[row, turn], jumps)
            of_scores = _set_values(warps, priors.tables, places[0], own.values)
            fill(own, priors, quadratics, jumps)
            to_white(own, lean, point, state[WHITE])
            of_field = log_prior(own, point, state[_PRIOR_GRADIENT])
        copy_into(kept.places[row], places[0])
        copy_into(kept.values[row], own.values)
        copy_into(kept.points[row], point)
        kept.statistics[row, 0], kept.statistics[row, 1], kept.statistics[row, 2] = (
            error,
            steps,
            accepted / max(moves, 1),
        )
    return of_scores + of_data + of_field
