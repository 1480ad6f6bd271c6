"""Coordinates in which a bent posterior is straight and round."""

from dataclasses import dataclass

import numpy as np

_RIDGE = 1.0  # the precision of the prior of each coefficient


def _terms(later: np.ndarray) -> np.ndarray:
    """Those of a quadratic in the columns."""
    first, second = np.triu_indices(later.shape[1])
    return np.column_stack([np.ones(len(later)), later, later[:, first] * later[:, second]])


def _regression(terms: np.ndarray, own: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients, and the variance that is left."""
    moments, found = (terms.T * weights) @ terms, np.zeros(terms.shape[1])
    for _ in range(3):  # the prior is weighed against the scatter that is left
        variance = np.average((own - terms @ found) ** 2, weights=weights)
        found = np.linalg.solve(moments + _RIDGE * variance * np.eye(len(found)), terms.T @ (weights * own))
    return found, float(np.average((own - terms @ found) ** 2, weights=weights))


def _most_bent(scaled: np.ndarray, axes: list[int], weights: np.ndarray) -> int:
    """The axis that a quadratic in the others explains best, beside a plane."""

    def left(axis: int) -> float:
        terms, own = _terms(scaled[:, [other for other in axes if other != axis]]), scaled[:, axis]
        return _regression(terms, own, weights)[1] / _regression(terms[:, : len(axes)], own, weights)[1]

    return min(axes, key=left)


@dataclass(frozen=True)
class Bend:
    """Each coordinate less a quadratic in those after it in ``order``, over a spread. The Jacobian is constant."""

    centre: np.ndarray
    units: np.ndarray
    order: list[int]
    coefficients: list[np.ndarray]
    spreads: np.ndarray

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, spread: float) -> "Bend":
        """The one that gives these points the standard deviation ``spread``, by weighted least squares."""
        centre = np.average(points, axis=0, weights=weights)
        units = np.sqrt(np.average((points - centre) ** 2, axis=0, weights=weights))
        scaled, axes, order, found = (points - centre) / units, list(range(len(centre))), [], []
        while axes:
            order.append(_most_bent(scaled, axes, weights))
            axes.remove(order[-1])
        for place, axis in enumerate(order):
            found.append(_regression(_terms(scaled[:, order[place + 1 :]]), scaled[:, axis], weights))
        return cls(centre, units, order, [each[0] for each in found], np.sqrt([each[1] for each in found]) / spread)

    def straight(self, points: np.ndarray) -> np.ndarray:
        scaled = ((points - self.centre) / self.units)[:, self.order]
        means = [_terms(scaled[:, place + 1 :]) @ own for place, own in enumerate(self.coefficients)]
        return (scaled - np.column_stack(means)) / self.spreads

    def bent(self, straight: np.ndarray) -> np.ndarray:
        """The inverse of ``straight``."""
        scaled = straight * self.spreads
        for place in reversed(range(len(self.order))):
            scaled[:, place] += _terms(scaled[:, place + 1 :]) @ self.coefficients[place]
        return self.centre + scaled[:, np.argsort(self.order)] * self.units
