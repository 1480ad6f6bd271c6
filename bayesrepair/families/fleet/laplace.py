"""Laplace's approximation, from which the sampler takes its coordinates and its first proposals."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import minimize
from scipy.special import ndtr

from bayesrepair.families.fleet.field import SCORES, Field
from bayesrepair.families.fleet.likelihood import FURTHEST, Likelihood, evaluated, workspace
from bayesrepair.families.fleet.sweeps import POINT, TAILS, Chain, Chances, Kept, Target, sweep
from bayesrepair.families.fleet.whitening import Quadratics, blank_map, cholesky_address

_MOVES, _PARTIAL = 2, 0.25
_ROUNDS, _TRIES = 3, 5
_NUDGE = 1e-6
_NEWTON_STEPS, _CLOSE_ENOUGH = 50, 0.2
_PLACES = np.linspace(-FURTHEST, FURTHEST, 257)
_NEGLIGIBLE = 10.0  # a fall of the log density


def new_chain(likelihood: Likelihood, field: Field) -> Chain:
    places, states = np.zeros((3, len(field.free))), np.zeros((2, 4, field.size))
    maps = (blank_map(field), blank_map(field))
    return Chain(places, states, maps, np.zeros(field.periods, bool), np.zeros(field.size), workspace(likelihood))


def chances(field: Field, sweeps: int, stride: float, steps: int, generator: np.random.Generator) -> Chances:
    normal, uniform, free = generator.standard_normal, generator.random, len(field.free)
    shape = (sweeps, _MOVES if free else 0, free)
    # Some moves leave most hyperparameters alone, and some steps are finer. These get a chain out of a corner.
    is_moved = (uniform((*shape[:2], 1)) > _PARTIAL) | (uniform(shape) < 0.4)
    counts = steps * np.where(uniform(sweeps) < 0.1, 3, 1)
    tries = (sweeps, _ROUNDS, _TRIES)
    walks = normal((*tries, 3)) * np.exp(generator.uniform(-0.7, 1.0, (*tries, 1)))
    return Chances(
        stride * is_moved,
        normal(shape),
        generator.chisquare(TAILS + free, shape[:2]),
        generator.standard_exponential((sweeps, shape[1] + 1)),
        counts,
        generator.uniform(1.3, 1.8, sweeps) / counts,
        normal((sweeps, field.size)),
        np.concatenate([walks, generator.standard_exponential((*tries, 1))], axis=-1),
        normal((*tries[:2], field.periods)),
        generator.logistic(size=(*tries[:2], field.periods)),
    )


def room(field: Field, *shape: int) -> Kept:
    sizes = (len(field.free), len(field.free) + len(field.priors.fixed), field.size, field.periods, 3)
    return Kept(*(np.empty((*shape, size)) for size in sizes))


class Curvature:
    """The likelihood's second derivatives at a point, from differences of its gradient."""

    def __init__(
        self, likelihood: Likelihood, field: Field, point: np.ndarray, variance: float, precision: np.ndarray
    ) -> None:
        self.variance, self.gradient, dense = variance, evaluated(likelihood, point, variance)[1], field.dense

        def column(place: int | slice) -> np.ndarray:
            nudged = point.copy()
            nudged[place] += _NUDGE
            return (self.gradient - evaluated(likelihood, nudged, variance)[1]) / _NUDGE

        columns = np.array([column(place) for place in range(dense)])
        self.wide = np.maximum(np.concatenate([[], *(column(place)[place] for place in field.wide)]), 1e-12)
        self.coupling = columns[:, dense:].T.copy()
        if field.wide:
            # The levels of two wide categories lean on each other too, so only one of them is followed.
            self.coupling[: field.wide[-1].start - dense] = 0
        self._shares = self.coupling / (self.wide + precision[dense:])[:, None]
        self._removed = self.coupling.T @ self._shares
        reduced = columns[:, :dense] - self._removed
        # Rounding must not leave a direction of negative curvature, where a weak prior could not make up for it.
        sizes, axes = np.linalg.eigh((reduced + reduced.T) / 2)
        self.dense = (axes * np.maximum(sizes, 0)) @ axes.T

    def linear(self, point: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dense and the wide linear terms of the quadratic that has this gradient at this point."""
        (dense, wide), size = np.split(point, [len(self.dense)]), len(self.dense)
        wide_linear = gradient[size:] + self.wide * wide + self.coupling @ dense
        linear = gradient[:size] + (self.dense + self._removed) @ dense + wide @ self.coupling
        return linear - wide_linear @ self._shares, wide_linear


class Approximation:
    """A ``target`` whose whitening suits the bulk of the posterior, and whose places are nearly standard normal."""

    def __init__(self, likelihood: Likelihood, field: Field) -> None:
        self._likelihood, self._field, self._chain = likelihood, field, new_chain(likelihood, field)
        self._idle = (chances(field, 0, 1.0, 1, np.random.default_rng(0)), room(field, 0))
        size, dense, wide = len(field.free), field.dense, field.size - field.dense
        shapes = ((1,), (1, dense, dense), (1, dense), (1, wide), (1, wide), (wide, dense))
        nothing = Quadratics._make([*(np.zeros(shape) for shape in shapes), cholesky_address()])
        self.target = Target(
            likelihood, field.priors, nothing, np.tile(_PLACES, (size, 1)), np.zeros(size), np.eye(size), np.eye(size)
        )

        scores = np.zeros(size)
        point = self._mode(scores, self._visit(scores)[1])
        for _ in range(5 if size else 0):
            bounds = np.clip(scores[:, None] + [-2.0, 2.0], 0.5 - FURTHEST, FURTHEST - 0.5)
            options = {"eps": 1e-4, "maxiter": 12, "gtol": 0.2}
            before, scores = scores, minimize(self._depth, scores, bounds=bounds, options=options).x
            point = self._mode(scores, point)
            if np.abs(scores - before).max() < 1:
                break
        if (frailty := field.priors.named[0]) < size:
            reached = np.interp([-2.2, -1.0, 0.0, 1.0, 2.2], _PLACES, self._warp(scores, frailty))
            variances = np.unique(np.interp(reached, SCORES, field.priors.tables[frailty]))
            variances = variances[[0, -1]] if variances[-1] < 2.5 * variances[0] else variances
            self._visit(scores)
            curvatures = [
                Curvature(likelihood, field, point, float(each), self._chain.maps[0].precision) for each in variances
            ]
            self._expand(point, curvatures, [each.gradient for each in curvatures])
        warps = np.reshape([self._warp(scores, index) for index in range(size)], self.target.warps.shape)
        self.target = self.target._replace(warps=warps)

    def height(self, chain: Chain) -> float:
        """The log density where a chain is."""
        return sweep(self.target, chain, *self._idle)

    def _visit(self, scores: np.ndarray) -> tuple[float, np.ndarray]:
        self._chain.places[0] = scores
        return self.height(self._chain), self._chain.states[0, POINT].copy()

    def _depth(self, scores: np.ndarray) -> float:
        height = self._visit(scores)[0]
        return -height if math.isfinite(height) else 1e30

    def _expand(self, point: np.ndarray, curvatures: Sequence[Curvature], gradients: Sequence[np.ndarray]) -> None:
        linear, wide_linear = zip(
            *(each.linear(point, own) for each, own in zip(curvatures, gradients, strict=True)), strict=True
        )
        variances, dense, wide = zip(*((each.variance, each.dense, each.wide) for each in curvatures), strict=True)
        middle = curvatures[len(curvatures) // 2]
        parts = (variances, dense, linear, wide, wide_linear, middle.coupling / middle.wide[:, None])
        quadratics = Quadratics._make([*(np.array(part, float, order="C") for part in parts), cholesky_address()])
        self.target = self.target._replace(quadratics=quadratics)

    def _mode(self, scores: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The field's mode, by Newton's method. The density is log-concave, so there is one."""
        self._visit(scores)
        prior, periods = self._chain.maps[0], self._field.periods
        variance = float(prior.values[self._field.priors.named[0]])

        def posterior(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = evaluated(self._likelihood, point, variance)
            calendar = point[:periods]
            return value - (
                prior.precision @ (point - prior.centre) ** 2 + calendar @ prior.block @ calendar
            ) / 2, gradient

        height, gradient = posterior(point)
        for _ in range(_NEWTON_STEPS):
            curvature, began = Curvature(self._likelihood, self._field, point, variance, prior.precision), height
            # One curvature serves several steps, since it costs as much as a gradient for each coordinate.
            for _ in range(6):
                self._expand(point, [curvature], [gradient])
                step, before = self._visit(scores)[1] - point, height
                for length in 0.5 ** np.arange(20):
                    reached, slope = posterior(point + length * step)
                    if reached > height:
                        point, height, gradient = point + length * step, reached, slope
                        break
                if height - before < _CLOSE_ENOUGH / 10:
                    break
            if height - began < 10 * _CLOSE_ENOUGH:
                break
        self._expand(point, [curvature], [gradient])
        return point

    def _warp(self, scores: np.ndarray, index: int) -> np.ndarray:
        """The scores of one hyperparameter at which its density, with the others held, has a normal law's quantiles."""
        axis, top = np.eye(len(scores))[index], self._depth(scores)
        bend = (self._depth(scores + 0.05 * axis) + self._depth(scores - 0.05 * axis) - 2 * top) / 0.05**2
        spread, falls = 1 / math.sqrt(max(bend, 1.0)), {scores[index]: 0.0}
        for side in (-1, 1):
            for reach in 1.6 ** np.arange(30):
                score = float(np.clip(scores[index] + side * reach * spread * 0.8, -FURTHEST, FURTHEST))
                falls[score] = min(self._depth(scores + (score - scores[index]) * axis) - top, 3 * _NEGLIGIBLE)
                if falls[score] > _NEGLIGIBLE or abs(score) == FURTHEST:
                    break
        known = sorted(falls)
        grid = np.union1d(_PLACES, np.linspace(known[0], known[-1], 400))
        inside = np.clip(grid, known[0], known[-1])
        # Held at their best, the others make it look narrower than it is. And no score may be out of reach.
        fall = 0.8 * PchipInterpolator(known, [falls[score] for score in known])(inside) + np.abs(grid - inside)
        density = np.exp(fall.min() - fall)
        shares = np.r_[0.0, np.cumsum((density[1:] + density[:-1]) * np.diff(grid))]
        warp = np.interp(ndtr(_PLACES), shares / shares[-1], grid)
        return (1 - 1e-4) * warp + 1e-4 * _PLACES
