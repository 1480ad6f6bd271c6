"""The likelihood of a model with a memory, where events are known only to a step.

It is the integral of the exact-time likelihood over the times within their steps, and is taken by importance sampling
on a fixed set of placements, so that it is a smooth function of the parameters (Geyer and Thompson, 1992). Even
placements would need exponentially many for a long history. So they come from a chain (``engine.placing``) that is
fitted to the model's own log-likelihood by least squares (Richard and Zhang, 2007), at parameters from a pilot fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayesrepair.data.rows import runs
from bayesrepair.engine import placing
from bayesrepair.engine.averaged import averaged_layout
from bayesrepair.engine.differenced import Differenced
from bayesrepair.engine.layout import Layout
from bayesrepair.inference.hidden_times import Copies, HiddenTimes

_BATCH = 300_000  # rows of trial placements at a time
_CHEAP = 30_000  # rows of trial placements that a small log gets in any case
_RIDGE = 1e-4
_LIMITS = np.array([[-60.0, -0.9, -30.0, -3.0], [60.0, 60.0, 30.0, 3.0]])  # of the chain's terms


class Placements(NamedTuple):
    """Weighted copies of each system.

    Attributes:
        copies: How many each system has.
        times, events: The time and the event of each place, copy by copy.
        exact: The layout of the copies.
    """

    copies: np.ndarray
    times: np.ndarray
    events: np.ndarray
    exact: Layout
    log_weights: np.ndarray

    def layout(self) -> Layout:
        found = averaged_layout(self.exact, self.copies, self.log_weights)
        if not isinstance(self.exact, Differenced):
            return found
        plain = averaged_layout(self.exact.plain, self.copies, self.log_weights)
        return Differenced(found.kernel, found.reals, found.ints, found.weights, plain)

    def shares(self, theta: np.ndarray) -> np.ndarray:
        """Each copy's share of its system's likelihood. They are equal where the system is impossible."""
        terms = np.maximum(self.exact.pointwise(theta, cores=1)[0] + self.log_weights, -1e300)
        shares, owner = np.empty(len(terms)), runs(self.copies)[0]
        for count in np.unique(self.copies):
            chosen = self.copies[owner] == count
            shares[chosen] = softmax(terms[chosen].reshape(-1, count), axis=1).ravel()
        return shares

    def errors(self, thetas: np.ndarray) -> tuple[np.ndarray, float]:
        """Each system's effective number of copies at the first row, and the largest error of a rise from there.

        With the other rows a standard deviation away, that is the error of an estimate in its standard deviations.
        Both are reckoned as if the copies were independent, which is on the safe side.
        """
        shares = self.shares(thetas[0])
        error = max((float(np.linalg.norm(self.shares(theta) - shares)) for theta in thetas[1:]), default=0.0)
        return 1 / np.add.reduceat(shares**2, np.cumsum(self.copies) - self.copies), error


def trial_rows(sizes: np.ndarray) -> np.ndarray:
    """About the rows that each system's trial placements have, which grow with the square of its events."""
    return (6 * sizes + 6) * (sizes + 1)


class Placer:
    """Draws placements, from chains that start out even. ``layout_of`` gives the model's layout of exact copies."""

    def __init__(self, hidden: HiddenTimes, scheduled: list[int], layout_of: Callable[[Copies], Layout]) -> None:
        self._hidden, self._layout_of, self._given = hidden, layout_of, hidden.log_density(scheduled)
        self._terms = np.zeros((1, len(hidden.events), placing.TERMS))

    def draw(self, copies: np.ndarray, seed: int = 0) -> Placements:
        """The same seed serves every log, so that a likelihood is repeatable. A system may have no copies."""
        size = int(copies @ self._hidden.sizes)
        times, events, log_densities = np.empty(size), np.empty(size, np.int64), np.empty(copies.sum())
        placing.place(self._hidden.slots, self._terms, copies, seed, times, events, log_densities)
        log_weights = np.repeat(self._given - np.log(np.maximum(copies, 1)), copies) - log_densities
        exact = self._layout_of(self._hidden.exact(copies, times, events))
        return Placements(copies, times, events, exact, log_weights)

    def adapt(self, thetas: np.ndarray) -> None:
        """Fit a chain to each row of ``thetas``, on trial placements from the present chains."""
        sizes, width = self._hidden.sizes, placing.TERMS - (not self._hidden.is_mixed)
        terms = np.zeros((len(thetas), *self._terms.shape[1:]))
        batch, fewest = np.cumsum(trial_rows(sizes)) // _BATCH, min(_CHEAP // (int(sizes.sum()) + 1), 1000)
        for number in np.unique(batch[sizes > 0]):
            copies = np.where((batch == number) & (sizes > 0), np.maximum(2 * width * sizes + 6, fewest), 0)
            trial = self.draw(copies, seed=1 + int(number))
            values = trial.exact.pointwise(thetas, cores=1)
            first_copy, first_place = np.cumsum(copies) - copies, np.cumsum(copies * sizes) - copies * sizes
            for size in np.unique(sizes[copies > 0]):
                systems = np.flatnonzero((sizes == size) & (copies > 0))
                count, events = copies[systems[0]], self._hidden.slots.starts[systems, None] + np.arange(size)
                places: np.ndarray = first_place[systems, None, None] + np.arange(count * size).reshape(count, size)
                features = self._features(systems, events[:, None], trial.times[places], trial.events[places])
                targets = values[:, first_copy[systems, None] + np.arange(count)].transpose(1, 2, 0)
                fitted = _least_squares(features[..., :width].reshape(len(systems), count, -1), targets)
                terms[:, events, :width] = fitted.transpose(2, 0, 1).reshape(len(thetas), -1, size, width)
        # The power of a gap that can vanish must leave a density. That of any other only helps to shape a curve.
        self._terms = terms.clip(*_LIMITS)

    def _features(self, systems: np.ndarray, slot: np.ndarray, times: np.ndarray, events: np.ndarray) -> np.ndarray:
        """What the chain's terms multiply: systems by copies by events by terms."""
        slots = self._hidden.slots
        gaps = np.diff(times, prepend=np.broadcast_to(slots.entry[systems, None, None], (*times.shape[:2], 1)))
        unit = slots.unit[slot]
        columns = [(times - slots.even[slot]) / unit, np.log(gaps / unit), ((gaps - slots.even_gap[slot]) / unit) ** 2]
        return np.stack([*columns, slots.failed[events] * (slots.later[slot] > 0)], axis=-1)


def _least_squares(features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A stack of regressions with an intercept. One with a target that is not finite gets zeros."""
    targets = np.where((np.abs(targets) < 1e100).all(axis=1, keepdims=True), targets, 0.0)
    features, targets = (each - each.mean(axis=1, keepdims=True) for each in (features, targets))
    turned, (_, count, width) = features.transpose(0, 2, 1), features.shape
    return np.linalg.solve(turned @ features + _RIDGE * count * np.eye(width), turned @ targets)
