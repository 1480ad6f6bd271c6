"""Failure modes, as shares of the rate.

Mode m has the rate λ exp(η_m) / Σ exp(η), where λ is the rate of all failures and

    η_m = mode_level_m + mode_ageing_m log(age) + a smooth curve over the calendar

Each part is pooled over the modes, and the frailty is in λ. The likelihood is then that of all failures times that of
their modes, so the two are sampled apart, and a failure of unknown mode simply counts for the first alone.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax

from bayesrepair.families.fleet.field import Block
from bayesrepair.families.fleet.likelihood import Bases, Likelihood, Terms
from bayesrepair.families.fleet.pieces import Windows, distinct
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.smooths import bends, fresh_bends

_COORDINATES, _MOST_KNOTS = 120, 8
_MOST_WORK, _MOST_BANDS = 300_000, 20


def blocks(plane: Plane) -> list[Block]:
    """The coordinates, feature by feature and within that mode by mode."""
    if not (modes := len(plane.modes)):
        return []
    found = [Block("mode_level", modes, "mode_sd")] + [Block("mode_ageing", modes, "mode_age_sd")] * bool(plane.age)
    return found + [Block("mode_bends", modes * _knots(plane), "mode_drift_sd")] * plane.has_drift


def _knots(plane: Plane) -> int:
    return int(np.clip(_COORDINATES // len(plane.modes) - 2, 1, _MOST_KNOTS))


def _position(plane: Plane, dates: np.ndarray) -> np.ndarray:
    return (dates - plane.start) / (plane.stop - plane.start)


def features(plane: Plane, installed: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Features by instants. An unknown age counts as a typical one."""
    rows = [np.ones((1, len(dates)))]
    if plane.age:
        rows.append(np.nan_to_num(plane.age.power(np.maximum(dates - installed, plane.age.youngest)))[None])
    if plane.has_drift:
        rows.append(bends(_position(plane, dates), _knots(plane)) - bends(np.array([0.5]), _knots(plane)))
    return np.vstack(rows)


def shares(
    plane: Plane,
    weights: np.ndarray,
    values: Mapping[str, np.ndarray],
    installed: np.ndarray,
    dates: np.ndarray,
    generator: np.random.Generator | None = None,
) -> np.ndarray:
    """Instants by modes by draws, from coordinates by draws. A ``generator`` draws their moves after the log."""
    basis, weights = features(plane, installed, dates), weights.reshape(-1, len(plane.modes), weights.shape[1])
    if generator is not None and plane.has_drift:
        fresh = fresh_bends(_position(plane, dates))
        normals = generator.standard_normal((len(fresh), *weights.shape[1:]))
        basis, weights = np.vstack([basis, fresh]), np.vstack([weights, values["mode_drift_sd"] * normals])
    return softmax(np.tensordot(basis.T, weights, 1), axis=1)


def tallied(plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    """Bands of age and date: features by bands, each the mean over its failures, and the counts by bands and modes."""
    pieces, modes = plane.failure_pieces, len(plane.modes)
    first = np.unique(pieces.owner, return_index=True)[1]
    mode = plane.modes.get_indexer(plane.failure_modes)
    first, count, mode = (each[mode >= 0] for each in (first, plane.failures.count, mode))
    dates = (pieces.start[first] + pieces.stop[first]) / 2
    own = features(plane, pieces.installed[first], dates)
    bands = int(np.clip(np.sqrt(_MOST_WORK / (len(own) * modes**2)), 3, _MOST_BANDS))
    axes = [own[1]] * bool(plane.age) + [dates] * plane.has_drift
    codes = [np.searchsorted(np.quantile(axis, np.arange(1, bands) / bands), axis) for axis in axes]
    chosen, band = distinct(np.zeros(len(mode)), *codes)
    counts = np.bincount(band * modes + mode, count, len(chosen) * modes).reshape(-1, modes)
    return np.array([np.bincount(band, count * row) for row in own]) / counts.sum(axis=1), counts


def likelihood(plane: Plane) -> Likelihood:
    """The multinomial likelihood in the fleet's form: each band is an interval with minus its failures as its count."""
    basis, counts = tallied(plane)
    numbers, size = np.kron(basis, np.eye(counts.shape[1])), counts.size
    one, none = np.zeros(1, np.int64), np.empty(0)
    flat = np.empty((0, 1))
    bases = Bases(flat, flat, flat, numbers, np.empty((0, size), np.uint32), one, one, np.ones(1), 0)
    zero, pair = np.zeros(1, np.uint32), np.zeros((2, 1), np.uint32)
    windows = Windows(zero, zero, pair, np.array([[0.0], [1.0]]), pair, np.zeros((3, 1), np.int64))
    profile = np.arange(size, dtype=np.uint32)
    pieces = (profile // counts.shape[1], 0 * profile, profile, np.ones(size))
    return Likelihood(
        bases, windows, Terms(*pieces, -counts.sum(axis=1), none, none, none, numbers @ counts.ravel(), 0)
    )
