"""Sampling a posterior with several modes, or with a form that defeats NUTS, by Metropolis-Hastings.

A mixture of Student distributions is fitted to pilot draws from every mode, and refined by importance sampling. It
then proposes the moves of an independence Metropolis-Hastings chain, which can jump from any mode to any other. The
chain is exact whatever the mixture, so the modes get their true weights, and R-hat and ESS mean what they always do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from bayesrepair.inference.mode_search import Mode
from bayesrepair.inference.target import Target

_COMPONENTS = 12
_DEGREES = 5.0  # tails heavier than any posterior's in unbounded coordinates, so that the chain cannot stick far out
_WIDE, _WIDE_SHARE = 2.5, 0.1  # a share of the proposals is this much wider, to find what the pilot missed
_BATCH = 4000
_BURN_IN, _MOST_THINNING = 50, 80
_ATTEMPTS, _LONGEST_STAY = 4, 6.0  # the second in draws
_LEAST_EFFICIENCY = 0.15


class PoorMixture(Exception):
    """No mixture was found that proposes well enough."""


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray
    centres: np.ndarray
    factors: np.ndarray

    def _distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Squared distances (components by points), and each component's log weight over its volume."""
        inverses = np.linalg.inv(self.factors)
        whitened = inverses @ points.T - inverses @ self.centres[:, :, None]
        volumes = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.einsum("kin,kin->kn", whitened, whitened), (np.log(self.weights) - volumes)[:, None]

    def shares(self, points: np.ndarray) -> np.ndarray:
        """How much each component (rows) answers for each point."""
        distances, levels = self._distances(points)
        return softmax(levels - distances / 2, axis=0)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Of the proposals, but for a constant."""
        distances, levels = self._distances(points)
        size, top = points.shape[1], levels.max()
        power = -(_DEGREES + size) / 2
        narrow = (1 - _WIDE_SHARE) * (1 + distances / _DEGREES) ** power
        wide = _WIDE_SHARE * _WIDE**-size * (1 + distances / (_DEGREES * _WIDE**2)) ** power
        return np.log(np.exp(levels - top)[:, 0] @ (narrow + wide)) + top

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        chosen = generator.choice(len(self.weights), count, p=self.weights)
        stretch = np.sqrt(_DEGREES / generator.chisquare(_DEGREES, count))
        stretch *= np.where(generator.random(count) < _WIDE_SHARE, _WIDE, 1.0)
        noise = generator.normal(size=(count, self.centres.shape[1])) * stretch[:, None]
        return self.centres[chosen] + np.einsum("nij,nj->ni", self.factors[chosen], noise)

    def extended(self, points: np.ndarray) -> "Mixture":
        """With a light component at each point, of the form of the one that answers most for it now."""
        weights = np.r_[self.weights, np.full(len(points), 0.03)]
        factors = np.vstack([self.factors, self.factors[self.shares(points).argmax(axis=0)]])
        return Mixture(weights / weights.sum(), np.vstack([self.centres, points]), factors)

    def refitted(self, points: np.ndarray, weights: np.ndarray, steps: int) -> "Mixture":
        """After some steps of weighted EM. A component with few points keeps much of its old form."""
        mixture, size = self, points.shape[1]
        weights = weights * weights.sum() / (weights @ weights)
        for _ in range(steps):
            held = mixture.shares(points) * weights
            counts, memory = held.sum(axis=1), size + 2.0
            centres = (held @ points + memory * mixture.centres) / (counts + memory)[:, None]
            offsets = points.T - centres[:, :, None]
            scatter = (offsets * held[:, None, :]) @ offsets.transpose(0, 2, 1)
            scatter += memory * mixture.factors @ mixture.factors.transpose(0, 2, 1)
            covariances = scatter / (counts + memory)[:, None, None]
            # A component that holds only a few points flattens onto them, until rounding leaves it no volume.
            covariances *= 1 + 1e-9 * np.eye(size)
            shares = counts / counts.sum() + 0.1 / len(counts)
            mixture = Mixture(shares / shares.sum(), centres, np.linalg.cholesky(covariances))
        return mixture


def population(target: Target, modes: list[Mode], generator: np.random.Generator, cores: int) -> np.ndarray:
    """Pilot draws that need no gradient: points about the modes, moved by differential evolution (ter Braak, 2006)."""
    size, target = _BATCH // 4, target.without_gradient()
    chosen = generator.choice(len(modes), size, p=softmax([mode.log_mass / 1.5 for mode in modes]))
    factors = np.linalg.cholesky([mode.covariance for mode in modes])[chosen]
    points = np.array([mode.point for mode in modes])[chosen]
    points += np.einsum("nij,nj->ni", factors, generator.normal(size=points.shape))
    heights = target.evaluate(points, cores)[0]
    for _ in range(10 + 2 * target.size):
        lengths = 2.0 / math.sqrt(target.size) * generator.uniform(0.1, 1, (size, 1))
        tried = points + lengths * (generator.permutation(points) - generator.permutation(points))
        values = target.evaluate(tried, cores)[0]
        moves = values + generator.standard_exponential(size) > heights
        points[moves], heights[moves] = tried[moves], values[moves]
    return points[heights > np.median(heights) - 10 - target.size]


def first_mixture(pilots: list[np.ndarray], generator: np.random.Generator, steps: int = 20) -> Mixture:
    each = max(3, math.ceil(_COMPONENTS / len(pilots)))
    centres, factors = [], []
    for pilot in pilots:
        covariance = np.atleast_2d(np.cov(pilot.T))
        covariance += np.diag(1e-6 * np.diag(covariance) + 1e-14)
        centres.append(generator.choice(pilot, each, replace=False))
        factors += [np.linalg.cholesky(covariance / 2)] * each
    # A pilot that stuck repeats a point, which would draw a component onto itself.
    points = np.unique(np.vstack(pilots), axis=0)
    mixture = Mixture(np.full(len(factors), 1 / len(factors)), np.vstack(centres), np.array(factors))
    return mixture.refitted(points, np.ones(len(points)), steps)


def _log_weights(target: Target, mixture: Mixture, points: np.ndarray, cores: int) -> tuple[np.ndarray, np.ndarray]:
    heights = target.without_gradient().evaluate(points, cores)[0]
    return heights - mixture.log_density(points), heights


def _adapted(
    target: Target, mixture: Mixture, rounds: int, cores: int, generator: np.random.Generator, frugal: bool
) -> tuple[Mixture, float]:
    """The mixture after importance sampling has refined it, and the effective share of its last batch."""
    points, log_weights = np.empty((0, target.size)), np.empty(0)
    batch = max(600, 150 * target.size) if frugal else _BATCH
    for done in range(rounds):
        fresh = mixture.draw(batch, generator)
        fresh_weights = _log_weights(target, mixture, fresh, cores)[0]
        efficiency = math.exp(2 * logsumexp(fresh_weights) - logsumexp(2 * fresh_weights)) / batch
        points, log_weights = np.vstack([points, fresh]), np.r_[log_weights, fresh_weights]
        if done >= 0.4 * rounds and efficiency > 0.5:
            break
        # Capped, so that one lucky point cannot draw a component onto itself.
        weights = softmax(log_weights)
        weights = np.minimum(weights, max(1 / math.sqrt(len(weights)), np.sort(weights)[-20]))
        matter = weights > 1e-3 / len(weights)
        mixture = mixture.refitted(points[matter], weights[matter], 6)
    return mixture, efficiency


def metropolis_hastings(
    target: Target,
    pilots: list[np.ndarray],
    *,
    draws: int,
    chains: int,
    cores: int,
    care: int,
    generator: np.random.Generator,
    advance: Callable[[float], None],
    on_trial: bool = False,
) -> tuple[np.ndarray, dict[str, np.ndarray], Mixture]:
    """Points by chain and draw, the chain's statistics, and the mixture. ``care`` multiplies the effort.

    ``on_trial`` is for a costly posterior that NUTS can sample too. If NUTS is the faster, it raises ``PoorMixture``.
    """
    frugal = on_trial or target.is_differenced
    mixture, efficiency = _adapted(target, first_mixture(pilots, generator), 5 * care, cores, generator, frugal)
    if on_trial and not efficiency > _LEAST_EFFICIENCY:
        raise PoorMixture
    thinning = min(math.ceil((1.2 if frugal else 3) / efficiency), _MOST_THINNING) * care
    for left in reversed(range(_ATTEMPTS)):
        proposals = mixture.draw(chains * (_BURN_IN + draws) * thinning, generator)
        batches, scored = np.array_split(proposals, math.ceil(len(proposals) / (4 * _BATCH))), []
        for batch in batches:
            scored.append(_log_weights(target, mixture, batch, cores))
            advance(0.3 + 0.7 * len(scored) / len(batches))
        log_weights, heights = np.hstack(scored)
        # A proposal that would hold its chain for long lies in a part that the mixture lacks.
        stays = softmax(log_weights) * len(proposals) / thinning
        if not left or stays.max() < _LONGEST_STAY * (1 + 2 * frugal):
            break
        heaviest = np.argsort(-stays)[: min(np.sum(stays > _LONGEST_STAY / 2), 4)]
        mixture = _adapted(target, mixture.extended(proposals[heaviest]), 2, cores, generator, frugal)[0]
    kept, acceptance = independence_chains(log_weights.reshape(chains, -1), draws, thinning, generator)
    return proposals[kept], chain_statistics(heights[kept], acceptance), mixture


def chain_statistics(heights: np.ndarray, acceptance: np.ndarray) -> dict[str, np.ndarray]:
    """What ArviZ looks for. No trajectory is followed, so none can diverge, and the energy is the potential alone."""
    calm = np.zeros(heights.shape, bool)
    return {"lp": heights, "acceptance_rate": acceptance, "energy": -heights, "diverging": calm}


def independence_chains(
    log_weights: np.ndarray, draws: int, thinning: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """From a row of proposals a chain: the flat position of each last draw, and the share of its moves accepted."""
    rows = np.arange(log_weights.size).reshape(log_weights.shape)
    visited = np.array([row[_visited(own, generator)] for row, own in zip(rows, log_weights, strict=True)])
    places, moves = (each.reshape(len(rows), -1, thinning)[:, -draws:] for each in (visited, visited == rows))
    return places[..., -1], moves.mean(axis=2)


def _visited(log_weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """The proposal at which the chain stands after each step."""
    offers = (log_weights + generator.standard_exponential(len(log_weights))).tolist()
    here, level = int(np.argmax(np.isfinite(log_weights))), -math.inf
    visited = np.empty(len(offers), int)
    for step, (offer, log_weight) in enumerate(zip(offers, log_weights.tolist(), strict=True)):
        if offer > level:
            here, level = step, log_weight
        visited[step] = here
    return visited
