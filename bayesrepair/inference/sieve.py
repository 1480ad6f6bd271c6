"""Proposals for a costly posterior of a few parameters, which follow it closely even where it is bent or skewed.

From some hundred evaluations the posterior is straightened, and a Gaussian process learns its logarithm. Draws from a
wide mixture are then kept with a chance that makes their density that of the process. The chance is known, so a
Metropolis-Hastings chain on these proposals is exact however wrong the process is. It is never 0, but a part that the
process missed may go unvisited in a run, so both the learning and the draws are checked for signs of one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import softmax

from bayesrepair.engine.jit import kernel, summing
from bayesrepair.engine.vector import vector_exp
from bayesrepair.inference.bend import Bend
from bayesrepair.inference.close_proposals import expected_acceptance
from bayesrepair.inference.metropolis import Mixture, first_mixture
from bayesrepair.inference.mode_search import Mode
from bayesrepair.inference.target import Target

#: Parameters, beyond which so few evaluations do not show the posterior's form.
MOST_SIEVED = 6
_FEWEST_ROUNDS, _MOST_ROUNDS, _EACH = 5, 10, 40  # of learning, and the evaluations in one for each parameter
# A point this far above the surrogate is a surprise. Learning goes on until two rounds have only this share of them.
_SURPRISE, _FEW = 2.0, 0.04
_TRIAL, _LEAST_ACCEPTANCE = 128, 0.6
_CANDIDATES = 1500
_OUTERMOST, _LEAST_FALL = 0.005, 1.6  # A normal posterior has fallen by 3.5 in this share of its draws.
_WIDE = math.sqrt(2)  # the spread of the posterior's root, in the posterior's own
_LENGTH = 3.0  # of the Matérn covariance, in the posterior's standard deviations
_GENTLE, _DEEPEST = 8.0, 300.0  # falls of the log posterior: where its scale turns logarithmic, and where it ends
# The posterior's power that is followed, the share of the mixture's draws that is kept, and the least chance of one.
_LEARNING, _SAMPLING = (0.3, 0.3, 0.05), (0.9, 0.2, 0.015)


@summing
def _weighted_covariances(squares: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for i in range(squares.size):
        r = math.sqrt(squares[i])
        total += weights[i] * (1 + r + squares[i] / 3) * vector_exp(-r)
    return total


@kernel
def _predict(points: np.ndarray, known: np.ndarray, weights: np.ndarray, found: np.ndarray) -> None:
    """Into ``found``, the process's mean at each row of ``points``. ``known`` has its own points as columns."""
    squares = np.empty(weights.size)
    for row in range(found.size):
        for i in range(squares.size):
            squares[i] = 0.0
        for axis in range(known.shape[0]):
            here = points[row, axis]
            for i in range(squares.size):
                squares[i] += (known[axis, i] - here) ** 2
        found[row] = _weighted_covariances(squares, weights)


def _softened(falls: np.ndarray) -> np.ndarray:
    """The scale on which the process works, so that a steep wall far out does not ripple through the bulk."""
    return np.log1p(np.minimum(falls, _DEEPEST) / _GENTLE)


class _Surrogate:
    """The log posterior less its top, by straightened coordinates. Far from what it knows it is a normal law."""

    def __init__(self, points: np.ndarray, heights: np.ndarray) -> None:
        self._known = np.ascontiguousarray(points.T / _LENGTH)
        r = cdist(points, points) / _LENGTH
        covariance = (1 + r + r * r / 3) * np.exp(-r) + 1e-7 * np.eye(len(r))
        surprises = _softened(heights.max() - heights) - _softened(np.sum(points**2, axis=1) / 2)
        self._weights = cho_solve(cho_factor(covariance), surprises)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        found = np.empty(len(points))
        _predict(np.ascontiguousarray(points / _LENGTH), self._known, self._weights, found)
        return -_GENTLE * np.expm1(np.clip(found + _softened(np.sum(points**2, axis=1) / 2), 0, 10))


@dataclass(frozen=True)
class Sieve:
    """A mixture whose draws are kept with the chance exp(power * surrogate - level) over its density, within limits.

    Both work in the coordinates of ``bend``.
    """

    bend: Bend
    mixture: Mixture
    surrogate: _Surrogate
    power: float
    floor: float
    level: float = 0.0
    acceptance: float = 1.0

    def _candidates(self, count: int, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draws of the mixture, their log densities, and by how much the surrogate is above those."""
        points = self.mixture.draw(count, generator)
        density = self.mixture.log_density(points)
        return points, density, self.power * self.surrogate(points) - density

    def _chances(self, excess: np.ndarray, level: float) -> np.ndarray:
        return np.exp(np.clip(excess - level, math.log(self.floor), 0.0))

    def keeping(self, share: float, generator: np.random.Generator) -> "Sieve":
        """With the level at which about this share is kept."""
        excess = self._candidates(_CANDIDATES, generator)[2]
        level = brentq(lambda level: self._chances(excess, level).mean() - share, excess.min() - 1, excess.max() + 10)
        return replace(self, level=level)

    def draw(self, count: int, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and their log densities but for a constant."""
        points: list[np.ndarray] = []
        densities = []
        while sum(map(len, points)) < count:
            found, density, excess = self._candidates(min(4 * count, 4000), generator)
            chances = self._chances(excess, self.level)
            kept = generator.random(len(found)) < chances
            points.append(found[kept])
            densities.append((density + np.log(chances))[kept])
        return self.bend.bent(np.vstack(points)[:count]), np.concatenate(densities)[:count]


def _capped(log_weights: np.ndarray, most: int) -> np.ndarray:
    """Importance weights of which the heaviest are made equal, so that no lucky point decides."""
    return softmax(np.minimum(log_weights, np.sort(np.maximum(log_weights, log_weights.max() - 200))[-most]))


def _sieve(
    bend: Bend, points: np.ndarray, heights: np.ndarray, aim: tuple[float, ...], generator: np.random.Generator
) -> Sieve:
    """Its mixture covers the root of the surrogate, which is wider than the posterior."""
    surrogate = _Surrogate(bend.straight(points), heights)
    mixture = first_mixture([_WIDE * generator.normal(size=(200, points.shape[1]))], generator, 2)
    for _ in range(2):
        tried = mixture.draw(_CANDIDATES, generator)
        mixture = mixture.refitted(tried, _capped(surrogate(tried) / 2 - mixture.log_density(tried), 40), 4)
    power, share, floor = aim
    return Sieve(bend, mixture, surrogate, power, floor).keeping(share, generator)


def learnt(target: Target, mode: Mode, generator: np.random.Generator, cores: int) -> Sieve | None:
    """The proposal for this posterior, or None if the process does not learn it.

    A long thin arm, as a log that says little has, keeps bringing surprises, and is left to a sampler that roams more.
    """
    target, count = target.without_gradient(), _EACH * target.size
    first = Mixture(np.ones(1), mode.point[None], np.linalg.cholesky(mode.covariance)[None])
    fresh = np.vstack([mode.point, first.draw(count, generator)])
    density, expected = first.log_density(fresh), np.full(len(fresh), -math.inf)
    points, heights, weights, surprises = np.empty((0, target.size)), np.empty(0), np.empty(0), []
    for done in range(1, _MOST_ROUNDS + 1):
        found = target.evaluate(fresh, cores)[0]
        if np.isfinite(found).mean() < 0.5:
            return None
        surprises.append(softmax(found / 2 - density) @ (found > expected + _SURPRISE))
        own = _capped(found / 2 - density, 10)
        points, heights, weights = np.vstack([points, fresh]), np.r_[heights, found], np.r_[weights, own / (own @ own)]
        bend = Bend.fitted(points, weights, _WIDE)
        if done >= _FEWEST_ROUNDS and np.mean(surprises[-2:]) < _FEW:
            return _on_trial(target, _sieve(bend, points, heights, _SAMPLING, generator), generator, cores)
        sieve = _sieve(bend, points, heights, _LEARNING, generator)
        fresh, density = sieve.draw(count, generator)
        expected = heights.max() + sieve.surrogate(bend.straight(fresh))
    return None


def _on_trial(target: Target, sieve: Sieve, generator: np.random.Generator, cores: int) -> Sieve | None:
    points, density = sieve.draw(_TRIAL, generator)
    acceptance = expected_acceptance(target.evaluate(points, cores)[0] - density)
    return replace(sieve, acceptance=acceptance) if acceptance > _LEAST_ACCEPTANCE else None


def reach_the_tails(points: np.ndarray, heights: np.ndarray) -> bool:
    """Whether the outermost draws, on each side of each axis, lie where the posterior has fallen away.

    Proposals that lose a thin, winding ridge end at a cliff, and R-hat cannot show it since every chain stops there.
    """
    points, heights = points.reshape(-1, points.shape[-1]), heights.ravel()
    order, count = np.argsort(points, axis=0), max(round(_OUTERMOST * len(heights)), 1)
    outermost = np.median(heights[np.hstack([order[:count], order[-count:]])], axis=0)
    return bool(np.median(heights) - outermost.max() > _LEAST_FALL)
