"""The mean function from counts whose intervals differ between systems, as calendar months do in age.

The function is linear between knots, and its rises maximise the Poisson likelihood of the counts (Wellner and Zhang
2000), which is consistent whatever the process. With the rise θ_c over cell c, of which a row covers the share a_c, the
row's mean is the sum of a_c θ_c. EM finds the maximum: it shares each count out among its cells, and divides by the
number at risk. The robust variance is the sandwich, and where each row is one cell all of this is Nelson-Aalen.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bayesrepair.data.rows import runs
from bayesrepair.data.stretches import Stretches
from bayesrepair.nonparametric.nelson_aalen import running
from bayesrepair.nonparametric.tally import Tally

_MOST_ROUNDS = 2000
# This share of the information that exact times would give is assumed, so that cells which no row tells apart have a
# large variance and not an infinite one.
_RIDGE = 1e-3
_BLOCK = 2**21


class Panel:
    """The estimate on the cells in which something happened, with the attributes and methods of `Steps`."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally = _widened(tally)
        knots, cover = _cells(tally)
        used = np.flatnonzero(cover.sum(axis=0) > 0)
        self.since, self.time, cover = knots[used], knots[used + 1], cover[:, used]
        self.at_risk = self._number_at_risk(np.ones(tally.systems, bool))
        # A likelihood takes no negative count, so refunds have a curve of their own.
        self._parts = [
            _Part(sign, tally.take(rows), cover[rows], self.at_risk)
            for sign in (1, -1)
            if len(rows := np.flatnonzero(sign * tally.size > 0))
        ]
        nothing = np.zeros(len(used))
        self.rise = sum((part.sign * part.rise for part in self._parts), nothing)
        self.squares = sum((part.tally.squares @ part.shares for part in self._parts), nothing)

    def poisson_variance(self) -> np.ndarray:
        """The variance if all systems follow one Poisson process."""
        variance = np.zeros(len(self.time))
        for part in self._parts:
            for rows in _blocks(len(part.tally.size), len(self.time)):
                variance += part.influence(part.shares[rows].toarray()) ** 2 @ part.tally.squares[rows]
        return variance

    def robust_variance(self) -> np.ndarray:
        """The sum over systems of the square of what each does to the estimate."""
        variance, seen = np.zeros(len(self.time)), self._tally.stretches
        for systems in _blocks(self._tally.systems, len(self.time)):
            own = slice(*np.searchsorted(seen.system, [systems.start, systems.stop]))
            covered = self._behind(seen.stop[own, None]) - self._behind(seen.start[own, None])
            at_risk = _by_system(seen.system[own] - systems.start, 1.0, systems.stop - systems.start) @ covered
            residuals = sum(
                (part.sign * part.influence(part.own[systems].toarray() - at_risk * part.rise) for part in self._parts),
                np.zeros((len(variance), 1)),
            )
            variance += (residuals**2).sum(axis=1)
        # Where all systems agree, what is left is the tolerance of EM.
        return np.where(variance > 1e-14 * np.cumsum(np.abs(self.rise)) ** 2, variance, 0.0)

    def share(self, members: np.ndarray) -> np.ndarray:
        """The share of the time at risk in each cell that these systems make up."""
        return self._number_at_risk(members) / self.at_risk

    def weighted_totals(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each system's events and expected events, weighted by how far they move what is expected of ``members``."""
        seen, number = self._tally.stretches, self._number_at_risk(members)
        own, expected, weights = np.zeros(self._tally.systems), np.zeros(len(self.time)), np.zeros(len(self.time))
        for part in self._parts:
            weight = part.solve(part.rise * number)
            own += part.sign * (part.own @ weight)
            expected += part.sign * part.rise * weight
            weights += (part.tally.squares * (part.shares @ weight)) @ part.shares
        edges, sums = np.c_[self.since, self.time].ravel(), np.repeat(running(expected), 2)[1:-1]
        gained = np.interp(seen.stop, edges, sums) - np.interp(seen.start, edges, sums)
        return own, np.bincount(seen.system, gained, len(own)), weights / np.maximum(self.squares, 1e-300)

    def _behind(self, ages: np.ndarray) -> np.ndarray:
        """The share of each cell that lies below each age."""
        return np.clip((ages - self.since) / (self.time - self.since), 0, 1)

    def _number_at_risk(self, members: np.ndarray) -> np.ndarray:
        """The mean over each cell."""
        seen, number = self._tally.stretches, np.zeros(len(self.time))
        for sign, edge in ((1, seen.stop), (-1, seen.start)):
            ages = edge[members[seen.system]]
            whole = np.searchsorted(self.time, ages, side="right")
            cell = np.minimum(whole, len(number) - 1)
            part = np.clip((ages - self.since[cell]) / (self.time - self.since)[cell], 0, 1) * (whole == cell)
            beyond = len(ages) - np.cumsum(np.bincount(whole, minlength=len(number) + 1))[:-1]
            number += sign * (beyond + np.bincount(cell, part, len(number)))
        return number


class _Part:
    """The fit to the rows of one sign.

    Attributes:
        shares: Rows by cells: how each row is shared out.
        own: Systems by cells: the sizes so shared out.
        solve: Applies the inverse of the information on the logarithms of the rises.
    """

    def __init__(self, sign: int, tally: Tally, cover: sparse.csr_array, at_risk: np.ndarray) -> None:
        self.sign, self.tally, size = sign, tally, np.abs(tally.size)
        rise, turned = np.ones(len(at_risk)), cover.T.tocsr()
        for _ in range(_MOST_ROUNDS):
            rise, before = rise * (turned @ (size / (cover @ rise))) / at_risk, rise
            if np.abs(rise - before).sum() < 1e-9 * rise.sum():
                break
        self.rise = rise = np.maximum(rise, 1e-100 * rise.max())
        self.shares = (sparse.diags_array(1 / (cover @ rise)) @ cover @ sparse.diags_array(rise)).tocsr()
        self.own = _by_system(tally.system, size, tally.systems) @ self.shares
        information = self.shares.T @ sparse.diags_array(size) @ self.shares
        # A cell at zero has no information of its own, and stays where it is.
        ridge = np.where(rise > 1e-9 * rise.max(), _RIDGE, 1.0) * rise * at_risk
        self.solve = splu(((1 - _RIDGE) * information + sparse.diags_array(ridge)).tocsc(), diag_pivot_thresh=0).solve

    def influence(self, scores: np.ndarray) -> np.ndarray:
        """What each row of scores does to the estimate, as cells by rows."""
        return np.cumsum(self.rise[:, None] * self.solve(scores.T), axis=0)


def _widened(tally: Tally) -> Tally:
    """An exact age, such as that of a cost, becomes a very short interval, which may begin just before the watch."""
    seen, exact = tally.stretches, tally.lower == tally.upper
    lower = np.where(exact, tally.upper - 1e-9 * seen.stop.max(), tally.lower)
    start = seen.start.copy()
    np.minimum.at(start, tally.stretch_of_rows()[exact], lower[exact])
    if start.min() < 0:  # As in `count_at_risk`, every watch from age 0 holds age 0.
        start[start == 0] = start.min()
    return replace(tally, stretches=Stretches(seen.system, start, seen.stop), lower=lower)


def _cells(tally: Tally) -> tuple[np.ndarray, sparse.csr_array]:
    """The knots, and the share of each cell that each row covers."""
    knots = np.union1d(_knots(tally.lower, tally.upper), np.concatenate(tally.unwatched()))
    row, _, start, stop = tally.stretches.overlaps(tally.system, tally.lower, tally.upper)
    first = np.searchsorted(knots, start, side="right") - 1
    piece, place = runs(np.searchsorted(knots, stop) - first)
    low, high = knots[cell := first[piece] + place], knots[cell + 1]
    share = (np.minimum(stop[piece], high) - np.maximum(start[piece], low)) / (high - low)
    return knots, sparse.csr_array((share, (row[piece], cell)), shape=(len(tally.size), len(knots) - 1))


def _knots(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Every edge that lies inside no row, and of the others as many as the rows can tell apart.

    With every edge a knot the estimate would converge only as the cube root of the number of rows, and have no normal
    limit. So that is about how many of these knots there are.
    """
    edges, repeats = np.unique(np.r_[lower, upper], return_counts=True)
    crossed = np.searchsorted(np.sort(lower), edges) > np.searchsorted(np.sort(upper), edges, side="right")
    so_far = np.cumsum(repeats * crossed)
    count = so_far[-1] // int(len(lower) ** (2 / 3))
    passed = np.minimum(so_far * (count + 1) // max(so_far[-1], 1), count)
    return edges[~crossed | (np.diff(passed, prepend=0) > 0)]


def _by_system(system: np.ndarray, weight: np.ndarray | float, systems: int) -> sparse.csr_array:
    """The matrix that sums weighted rows by system."""
    rows = np.arange(len(system))
    return sparse.csr_array((np.broadcast_to(weight, len(rows)), (system, rows)), shape=(systems, len(rows)))


def _blocks(count: int, width: int) -> Iterator[slice]:
    size = max(_BLOCK // width, 1)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))
