"""What one event costs, with the doubt about that law. No form is assumed: real costs are skewed, lumpy and often 0.

Each future weighs the log's costs anew, as in the Bayesian bootstrap (Rubin, 1981). That alone never exceeds the log's
dearest event, and so is too sure. But the next of n exchangeable costs is as likely to lie above them all as in any
other gap between them (Hill, 1968). That gap gets a tail that begins with the Pareto index of the largest costs
(Hill, 1975), and then thins out as a lognormal one does.
"""

import math

import numpy as np

#: How many times the dearest cost in the log one event may cost.
DEAREST = 10
_BINS, _TAIL_BINS = 96, 12
_USUAL_INDEX = 0.5  # the prior's, which counts for one spacing
_LEAST_SPREAD = 1.5  # of the logs: a narrower lognormal would cut a true Pareto tail too short
_OUTLYING = 4  # times the median spacing
_LIST_PRICE = 3  # so many events at the very same cost show a fixed price, with no tail beyond it


class CostLaw:
    """From rows that each cost ``costs`` an event, for their ``counts`` of events.

    Args:
        prices: The same costs as they were logged, before they were brought to one level.
    """

    def __init__(self, costs: np.ndarray, counts: np.ndarray, prices: np.ndarray) -> None:
        self.mean, self._batch = float(np.average(costs, weights=counts)), float(counts.mean())
        order = np.argsort(costs)
        costs, weights, self._top = costs[order], counts[order] / self._batch, 0.0
        paid = np.log(costs[costs > 0])[::-1]
        if len(paid) and np.sum(prices == prices.max()) < _LIST_PRICE:
            self._index, self._variance = _tail_index(paid), max(paid.var(), _LEAST_SPREAD**2)
            self._ahead = paid[0] - paid[: self._index[1]].mean()  # of where the index was measured
            # Each cost stands for half of the gap on either side, and the two outer gaps stand for themselves.
            self._top, outer = costs[-1], weights[[-len(paid), -1]]
            weights[-len(paid)] -= outer[0] / 2
            weights[-1] -= outer[1] / 2
            self._beyond = outer[1]
            costs = np.r_[costs, math.exp(paid[-1] - self._index[0] / self._index[1])]
            weights = np.r_[weights, outer[0]]
        self._values, self._weights = _binned(costs, weights)

    def sums(self, events: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """What so many events cost in each future."""
        values, weights = self._values, generator.standard_gamma(self._weights, (len(events), len(self._weights)))
        if self._top:
            edges = math.log(DEAREST) * np.linspace(0, 1, _TAIL_BINS + 1) ** 2
            above = np.exp(-edges * generator.standard_gamma(self._index[1], (len(events), 1)) / self._index[0])
            above *= np.exp(-edges * (self._ahead + edges / 2) / self._variance)
            tail = -np.diff(above, axis=1, append=0) * generator.standard_gamma(self._beyond, (len(events), 1))
            values = np.r_[values, self._top * np.exp((edges[1:] + edges[:-1]) / 2), self._top * DEAREST]
            weights = np.hstack([weights, tail])
        # A row's mean over several events varies less than one event does, so whole rows are drawn.
        rows = np.maximum(np.rint(events / self._batch), 1).astype(np.int64)
        return generator.multinomial(rows, weights / weights.sum(axis=1, keepdims=True)) @ values * (events / rows)


def _tail_index(logs: np.ndarray) -> tuple[float, int]:
    """The scale and the shape of the index's inverse gamma posterior, from the logs of the costs in falling order.

    Under a Pareto tail the spacings, each times its rank, are exponential with the index as their mean. One that is far
    larger than the others is the step from major jobs down to minor ones, and is cut.
    """
    count = min(len(logs) - 1, math.isqrt(len(logs)) + 2)
    spacings = -np.diff(logs[: count + 1]) * np.arange(1, count + 1)
    most = _OUTLYING * np.median(spacings) if count > 2 else np.inf
    return float(np.minimum(spacings, most).sum()) + _USUAL_INDEX, count + 1


def _binned(costs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Costs that differ by little, as one at their mean. A sum of any number of events then takes the same time."""
    costs, weights = costs[weights > 0], weights[weights > 0]
    bins = np.zeros(len(costs), np.int64)
    for sign in (-1, 1):
        if len(logs := np.log(sign * costs[sign * costs > 0])):
            bins[sign * costs > 0] = sign * (1 + (_BINS * (logs - logs.min()) / (np.ptp(logs) or 1)).astype(np.int64))
    bins = np.unique(bins, return_inverse=True)[1]
    return np.bincount(bins, weights * costs) / np.bincount(bins, weights), np.bincount(bins, weights)
