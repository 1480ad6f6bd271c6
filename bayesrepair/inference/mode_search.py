"""The mode search: finding the local maxima of a target.

All the starts climb together by Newton's method, so that each step is one call of the compiled density. SciPy's
optimisers take several times as long on these small problems, and give up where a step lands on a likelihood of zero.
"""

from dataclasses import dataclass

import numpy as np

from bayesrepair.errors import DataError
from bayesrepair.inference.target import Target

_NUDGE = 1e-5  # of a coordinate, for the curvature by differences of the gradient
_GAIN = 1e-9  # in log density, below which a climb has ended
_ROUGH_GAIN = 1e-4  # the same where each step is costly, and the mode only tells the sampler where to look
_MOST_STEPS = 150
_SCANNED = 32  # evenly spread values of a parameter along which the density jumps
_WIDEST = 2.0  # the largest standard deviation that a mode is given, in any direction


@dataclass(frozen=True)
class Mode:
    """A local maximum, with the covariance of the normal distribution that fits there."""

    point: np.ndarray
    height: float
    covariance: np.ndarray

    @property
    def log_mass(self) -> float:
        return self.height + 0.5 * np.linalg.slogdet(self.covariance)[1]

    def holds(self, point: np.ndarray) -> bool:
        """Whether a point is so near as to be this mode."""
        offset = point - self.point
        return bool(offset @ np.linalg.solve(self.covariance, offset) < 0.01)


def _curvature(target: Target, points: np.ndarray, gradients: np.ndarray, cores: int | None) -> np.ndarray:
    """Minus the Hessian at each point."""
    nudges = np.where(points + _NUDGE > target.upper, -_NUDGE, _NUDGE)
    moved = points[:, None, :] + nudges[:, :, None] * np.eye(target.size)
    values, nearby = target.evaluate(moved.reshape(-1, target.size), cores)
    with np.errstate(all="ignore"):
        rows = (gradients[:, None, :] - nearby.reshape(moved.shape)) / nudges[:, :, None]
    rows[~np.isfinite(values.reshape(nudges.shape))] = 0.0
    rows = np.where(np.isnan(rows), 0.0, rows).clip(-1e150, 1e150)
    return (rows + rows.transpose(0, 2, 1)) / 2


def ascend(
    target: Target, starts: np.ndarray, cores: int | None = None, most_steps: int = _MOST_STEPS
) -> tuple[np.ndarray, np.ndarray]:
    """The point and the height at which each start ends."""
    points = np.array(starts, float, ndmin=2)
    heights, gradients = target.evaluate(points, cores)
    reach, gain = np.ones(len(points)), _ROUGH_GAIN if target.is_differenced and target.posterior else _GAIN
    active = np.flatnonzero(np.isfinite(heights)) if target.size else np.empty(0, int)
    for _ in range(most_steps):
        if not active.size:
            break
        here, slope = points[active], gradients[active]
        free = ~(((here <= target.lower) & (slope < 0)) | ((here >= target.upper) & (slope > 0)) | target.held)
        curvature = _curvature(target, here, slope, cores) * free[:, :, None] * free[:, None, :]
        bends, axes = np.linalg.eigh(curvature)
        along = np.einsum("sij,si->sj", axes, slope * free)
        # Uphill along every axis, whatever the sign of its curvature, and no further than the step can be trusted.
        lengths = along / np.maximum(np.maximum(np.abs(bends), np.abs(along) / reach[active, None]), 1e-12)
        steps, promise = np.einsum("sij,sj->si", axes, lengths) * free, np.sum(along * lengths, axis=1)

        trying, moved = np.flatnonzero(promise > gain), np.zeros(len(active), bool)
        for cut in range(14):
            if not trying.size:
                break
            rows = active[trying]
            tried = np.clip(points[rows] + steps[trying] * 0.3**cut, target.lower, target.upper)
            values, slopes = target.evaluate(tried, cores)
            better = values > heights[rows]
            moved[trying[better]] = (values - heights[rows])[better] > gain / 10
            rows = rows[better]
            points[rows], heights[rows], gradients[rows] = tried[better], values[better], slopes[better]
            reach[rows] = np.clip(reach[rows] * (1.6 if cut == 0 else 0.5), 0.05, 30.0)
            trying = trying[~better]
        active = active[moved]
    return points, heights


def find_modes(target: Target, cores: int | None = None, also: np.ndarray | None = None) -> list[Mode]:
    """The distinct local maxima that the binding's number of starts reach, the highest first."""
    count = target.binding.hints.starts
    starts = target.starts(count) if target.size else np.empty((1, 0))
    if target.size and not np.isfinite(target.evaluate(starts, cores)[0]).all():
        starts = target.starts(20 * count + 100)
        starts = starts[np.isfinite(target.evaluate(starts, cores)[0])][:count]
    points, heights = ascend(target, starts if also is None else np.vstack([starts, also]), cores)
    modes: list[Mode] = []
    if target.held.any() and np.isfinite(heights).any():
        return _scanned(target, points, heights, cores)
    for row in np.argsort(-heights):
        if np.isfinite(heights[row]) and not any(mode.holds(points[row]) for mode in modes):
            modes.append(Mode(points[row], float(heights[row]), _covariance(target, points[row])))
    if not modes:
        raise DataError(
            f"{target.binding.model!r} gives these data a likelihood of zero at every value that was tried. Check "
            "that the priors and fixed values are in the data's unit of time, and that the model allows what the "
            "data show."
        )
    return modes


def _grid(target: Target, column: int, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates across a parameter's prior, and those at which the density is known to jump."""
    key, guide, at = target.free[column].key, target.guides[column], target.values(point[None])
    tail = 1e-6 if np.isfinite([guide.lower, guide.upper]).all() else 1e-3
    values = np.r_[guide.quantile(np.linspace(tail, 1 - tail, _SCANNED)), target.binding.hints.discontinuous[key]]
    found = target.points(at | {key: values})[:, column]
    return found[:_SCANNED], np.sort(found[_SCANNED:][np.isfinite(found[_SCANNED:])])


def _thinned(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.unique(np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int))]


def _scanned(target: Target, points: np.ndarray, heights: np.ndarray, cores: int | None) -> list[Mode]:
    """The best of the other coordinates at many values of those that are held, ever closer about the highest."""
    columns = np.flatnonzero(target.held)
    for column in np.tile(columns, min(len(columns), 2)):
        starts = points[[heights.argmax()]]
        even, jumps = _grid(target, column, starts[0])
        grids, first = [np.r_[even, starts[0, column], _thinned(jumps, 8 * _SCANNED)]], len(points)
        for _ in range(3 if target.posterior else 7):
            starts = np.repeat(starts, [len(grid) for grid in grids], axis=0)
            starts[:, column] = np.concatenate(grids)
            found = ascend(target, starts, cores)
            points, heights = np.vstack([points, found[0]]), np.r_[heights, found[1]]
            tried, rows = np.unique(points[first:, column], return_index=True)
            best = np.argsort(-heights[first + rows])[:3]
            starts, grids = points[first + rows[best]], []
            for low, high in zip(
                tried[np.maximum(best - 1, 0)], tried[np.minimum(best + 1, len(tried) - 1)], strict=True
            ):
                grids.append(
                    np.r_[np.linspace(low, high, 10)[1:-1], _thinned(jumps[(low < jumps) & (jumps < high)], 16)]
                )
    order = np.argsort(-heights)
    order = order[heights[order] > heights.max() - 12]
    order = order[np.sort(np.unique(points[order][:, columns].round(2), axis=0, return_index=True)[1])]
    return [Mode(points[row], float(heights[row]), _covariance(target, points[row])) for row in order]


def _covariance(target: Target, point: np.ndarray) -> np.ndarray:
    if not target.size:
        return np.empty((0, 0))
    curvature = _curvature(target, point[None], target.evaluate(point)[1], 1)[0]
    bends, axes = np.linalg.eigh(curvature * np.outer(~target.held, ~target.held) + np.diag(400.0 * target.held))
    return (axes / np.clip(bends, _WIDEST**-2, 1e12)) @ axes.T
