"""Sampling a posterior that is nearly normal, as a large fleet's is, at one evaluation a draw.

A normal law is matched to the posterior's gradients about its mode, and proposes the moves of an independence
Metropolis-Hastings chain (Tierney, 1994). The chain is exact whatever the proposal. NUTS spends about ten times as
much.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import softmax

from bayesrepair.inference.metropolis import chain_statistics, independence_chains
from bayesrepair.inference.mode_search import Mode
from bayesrepair.inference.target import Target

_PILOT = 128
_BURN_IN = 20
_BATCH = 256  # evaluations between two looks at the progress bar, and at Ctrl-C
_LEAST_ACCEPTANCE, _MOST_THINNING = 0.45, 3
# A share of the proposals has heavy tails, so that the chain cannot stick where the normal law falls short.
_HEAVY_SHARE, _HEAVY_WIDTH, _DEGREES = 0.05, 1.3, 4.0


@dataclass(frozen=True)
class Proposal:
    """A normal law with a few heavy-tailed draws, and the share of its moves that a chain can expect to accept."""

    centre: np.ndarray
    factor: np.ndarray
    acceptance: float = 1.0

    def draw(self, count: int, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and their log densities but for a constant."""
        size = len(self.centre)
        stretch = _HEAVY_WIDTH * np.sqrt(_DEGREES / generator.chisquare(_DEGREES, count))
        noise = generator.normal(size=(count, size))
        noise *= np.where(generator.random(count) < _HEAVY_SHARE, stretch, 1.0)[:, None]
        heavy = stats.multivariate_t(np.zeros(size), _HEAVY_WIDTH**2 * np.eye(size), _DEGREES).logpdf(noise)
        light = stats.norm.logpdf(noise).sum(axis=1)
        density = np.logaddexp(math.log1p(-_HEAVY_SHARE) + light, math.log(_HEAVY_SHARE) + heavy)
        return self.centre + noise @ self.factor.T, density


def matched(target: Target, mode: Mode, generator: np.random.Generator, cores: int) -> Proposal | None:
    """The proposal for this posterior, or None if it is too far from normal for one to serve."""
    factor = np.linalg.cholesky(mode.covariance)
    noise = generator.normal(size=(max(_PILOT // 2, 2 * target.size), target.size))
    noise = np.vstack([noise, -noise])
    heights, gradients = target.evaluate(mode.point + noise @ factor.T, cores)
    if not np.isfinite(heights).all():
        return None
    # A normal law's gradient is linear. Fitted across the bulk, the line also finds the shift that a skew brings.
    line = np.linalg.lstsq(np.column_stack([np.ones(len(noise)), noise]), gradients @ factor, rcond=None)[0]
    precision = -(line[1:] + line[1:].T) / 2
    if np.linalg.eigvalsh(precision)[0] <= 0.1:
        return None
    covariance = np.linalg.inv(precision)
    proposal = Proposal(mode.point + factor @ covariance @ line[0], factor @ np.linalg.cholesky(covariance))
    points, density = proposal.draw(_PILOT, generator)
    weights = softmax(target.without_gradient().evaluate(points, cores)[0] - density)
    acceptance = float(np.minimum.outer(weights, weights).sum() / _PILOT)
    return Proposal(proposal.centre, proposal.factor, acceptance) if acceptance > _LEAST_ACCEPTANCE else None


def near_normal(
    target: Target,
    proposal: Proposal,
    *,
    draws: int,
    chains: int,
    cores: int,
    generator: np.random.Generator,
    advance: Callable[[float], None],
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points by chain and draw, and the chains' statistics."""
    # Enough steps between draws that three in four differ from the one before.
    thinning = min(math.ceil(math.log(4) / -math.log1p(-min(proposal.acceptance, 0.99))), _MOST_THINNING)
    length = (_BURN_IN + draws) * thinning
    points, density = proposal.draw(chains * length, generator)
    heights, target = np.empty(len(points)), target.without_gradient()
    for first in range(0, len(points), _BATCH):
        heights[first : first + _BATCH] = target.evaluate(points[first : first + _BATCH], cores)[0]
        advance(min((first + _BATCH) / len(points), 1.0))
    kept, acceptance = independence_chains((heights - density).reshape(chains, length), draws, thinning, generator)
    return points[kept], chain_statistics(heights[kept], acceptance)
