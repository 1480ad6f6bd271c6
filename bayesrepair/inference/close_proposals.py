"""Sampling at about one evaluation a draw, from proposals that follow the posterior closely.

They are the moves of an independence Metropolis-Hastings chain (Tierney, 1994), which is exact whatever the proposal.
NUTS spends about ten times as much.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import softmax

from bayesrepair.inference.metropolis import chain_statistics, independence_chains
from bayesrepair.inference.target import Target

_MOST_TERMS = 10_000_000  # proposals times systems
_BURN_IN, _MOST_THINNING = 20, 3
_BATCH = 256  # evaluations between two looks at the progress bar, and at Ctrl-C


class CloseProposal(Protocol):
    @property
    def acceptance(self) -> float:
        """The share of its moves that a chain can expect to accept."""

    def draw(self, count: int, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and their log densities but for a constant."""


def expected_acceptance(log_weights: np.ndarray) -> float:
    """That of a chain, from the log posterior less the log density of some proposals."""
    weights = softmax(log_weights)
    return float(np.minimum.outer(weights, weights).sum() / len(weights))


def _terms_come_free(target: Target, count: int) -> bool:
    """Whether each system's term costs little more than their sum, and there is room to keep them all."""
    own, pooled = target.binding.layout, target.binding.pooled
    is_alike = own.size <= 1.2 * pooled.size and own.reals.size <= 1.2 * pooled.reals.size
    return is_alike and count * own.size <= _MOST_TERMS


def close_chains(
    target: Target,
    proposal: CloseProposal,
    *,
    draws: int,
    chains: int,
    cores: int,
    pointwise: bool,
    generator: np.random.Generator,
    advance: Callable[[float], None],
) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray | None]:
    """Points by chain and draw, the chains' statistics and, if wanted and at hand, each draw's terms by system."""
    # Enough steps between draws that three in four differ from the one before.
    thinning = min(math.ceil(math.log(4) / -math.log1p(-min(proposal.acceptance, 0.99))), _MOST_THINNING)
    length = (_BURN_IN + draws) * thinning
    points, density = proposal.draw(chains * length, generator)
    heights, target = np.empty(len(points)), target.without_gradient()
    by_system = pointwise and _terms_come_free(target, len(points))
    terms = np.empty((len(points), target.binding.layout.size)) if by_system else None
    for first in range(0, len(points), _BATCH):
        rows = slice(first, first + _BATCH)
        if terms is None:
            heights[rows] = target.evaluate(points[rows], cores)[0]
        else:
            heights[rows], terms[rows] = target.with_terms(points[rows], cores)
        advance(min(rows.stop / len(points), 1.0))
    kept, acceptance = independence_chains((heights - density).reshape(chains, length), draws, thinning, generator)
    return points[kept], chain_statistics(heights[kept], acceptance), None if terms is None else terms[kept.ravel()]
