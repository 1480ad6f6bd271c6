"""Coordinates in which a bent posterior is straight and round."""

from dataclasses import dataclass

import numpy as np

_RIDGE = 1.0  # the precision of the prior of each coefficient


def _terms(later: np.ndarray) -> np.ndarray:
    """Those of a quadratic in the columns."""
    first, second = np.triu_indices(later.shape[1])
    return np.column_stack([np.ones(len(later)), later, later[:, first] * later[:, second]])


@dataclass(frozen=True)
class Bend:
    """Each coordinate less a quadratic in those after it, over a spread. The Jacobian is constant.

    A scale comes first among a model's parameters, and is the one that the data fix most closely, given the others.
    """

    centre: np.ndarray
    units: np.ndarray
    coefficients: list[np.ndarray]
    spreads: np.ndarray

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, spread: float) -> "Bend":
        """The one that gives these points the standard deviation ``spread``, by weighted least squares."""
        centre = np.average(points, axis=0, weights=weights)
        units = np.sqrt(np.average((points - centre) ** 2, axis=0, weights=weights))
        scaled, coefficients, spreads = (points - centre) / units, [], []
        for axis, own in enumerate(scaled.T):
            terms = _terms(scaled[:, axis + 1 :])
            moments, found = (terms.T * weights) @ terms, np.zeros(terms.shape[1])
            for _ in range(3):  # the pull is weighed against the scatter that is left
                variance = np.average((own - terms @ found) ** 2, weights=weights)
                found = np.linalg.solve(moments + _RIDGE * variance * np.eye(len(found)), terms.T @ (weights * own))
            coefficients.append(found)
            spreads.append(np.sqrt(np.average((own - terms @ found) ** 2, weights=weights)) / spread)
        return cls(centre, units, coefficients, np.array(spreads))

    def straight(self, points: np.ndarray) -> np.ndarray:
        scaled = (points - self.centre) / self.units
        means = [_terms(scaled[:, axis + 1 :]) @ own for axis, own in enumerate(self.coefficients)]
        return (scaled - np.column_stack(means)) / self.spreads

    def bent(self, straight: np.ndarray) -> np.ndarray:
        """The inverse of ``straight``."""
        scaled = straight * self.spreads
        for axis in reversed(range(len(self.spreads))):
            scaled[:, axis] += _terms(scaled[:, axis + 1 :]) @ self.coefficients[axis]
        return self.centre + scaled * self.units
