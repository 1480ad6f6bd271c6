"""Proposals for a posterior that is nearly normal, as a large fleet's is.

A normal law is matched to the posterior's gradients about its mode.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bayesrepair.inference.close_proposals import expected_acceptance
from bayesrepair.inference.mode_search import Mode
from bayesrepair.inference.target import Target

_PILOT = 128
_LEAST_ACCEPTANCE = 0.45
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
    acceptance = expected_acceptance(target.without_gradient().evaluate(points, cores)[0] - density)
    return Proposal(proposal.centre, proposal.factor, acceptance) if acceptance > _LEAST_ACCEPTANCE else None
