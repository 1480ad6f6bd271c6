"""Where a fitted rate falls and where it rises, in words."""

import numpy as np

from bayesrepair.components.trends.base import Draws, Sentences, Trend
from bayesrepair.components.wording import chance, direction, estimate, number

# A side of a bathtub or a hump is clear if, with this chance, it differs from the middle by more than this factor.
# A bathtub falls and rises by its very form, so a mere direction would show nothing.
_FACTOR, _CHANCE, _LIKELY = 1.2, 0.9, 0.75
_FLOOR = 1.5  # the useful life is where the rate is within this factor of its lowest


class Outline:
    """The rate of each draw, from the age of the first failures to the oldest."""

    def __init__(self, trend: Trend, draws: Draws) -> None:
        (youngest, oldest), seen = trend.span, trend.ages.seen()
        oldest = oldest or 2 * float(np.median(draws["scale"]))
        first = np.quantile(seen.failures, 0.02) if len(seen.failures) else 0.0
        first = youngest + np.clip(first - youngest, 1e-4 * (oldest - youngest), 0.05 * (oldest - youngest))
        self.ages = np.union1d(np.geomspace(first, oldest, 100), np.linspace(first, oldest, 200))
        owns = trend.owns(draws)
        self.rates = np.clip(trend.curves(owns[:: len(owns) // 2000 + 1], self.ages)[1], 1e-150, 1e150)
        middle = np.log(self.rates).mean(axis=0)
        # Chosen from all draws together, since each draw's own lowest point lies below its ends even by chance.
        self.lowest, self.highest = int(middle.argmin()), int(middle.argmax())

    def chances(self, at: int, sign: int = 1) -> np.ndarray:
        """The chances that the rate is well higher, or with a sign of -1 lower, at the first age and at the last."""
        return np.mean((self.rates[:, [0, -1]] / self.rates[:, [at]]) ** sign > _FACTOR, axis=0)

    def sides(self, at: int, sign: int = 1) -> tuple[bool, bool]:
        first, last = self.chances(at, sign) >= _CHANCE
        return bool(first), bool(last)

    @property
    def is_bathtub(self) -> bool:
        """Clearly so, or with one side clear and the other likely."""
        return any(self.sides(self.lowest)) and bool(self.chances(self.lowest).min() >= _LIKELY)

    def bathtub(self) -> list[str]:
        low = self.rates <= _FLOOR * self.rates.min(axis=1, keepdims=True)
        ends, begins = self.ages[low.argmax(axis=1)], self.ages[::-1][low[:, ::-1].argmax(axis=1)]
        chances = self.chances(self.lowest)
        side = ("early failures are", "wear is")[chances.argmin()]
        doubt = [f"The chance that {side} real is only {chance(chances.min())}."] * bool(chances.min() < _CHANCE)
        return [
            f"The rate is {'probably ' * len(doubt)}a bathtub: early failures end at age {estimate(ends)}, and "
            f"wear begins at age {estimate(begins)}. Between those ages it is within {_FLOOR:g} times its lowest.",
            f"At the oldest age, {number(self.ages[-1])}, the rate has risen by a factor of "
            f"{estimate(self.rates[:, -1] / self.rates[:, self.lowest])}.",
            *doubt,
        ]

    def hump(self) -> list[str]:
        if not all(self.sides(self.highest, -1)):
            return []
        high = self.rates >= self.rates.max(axis=1, keepdims=True) / 2
        begins, ends = self.ages[high.argmax(axis=1)], self.ages[::-1][high[:, ::-1].argmax(axis=1)]
        return [
            f"The rate rises and falls again: it reaches half its peak at age {estimate(begins)}, and is below that "
            f"again from age {estimate(ends)}.",
            f"At the oldest age, {number(self.ages[-1])}, it has fallen by a factor of "
            f"{estimate(self.rates[:, self.highest] / self.rates[:, -1])}.",
        ]

    def overall(self, words: Sentences) -> list[str]:
        # Means over some ages, since a free curve is least sure at its very ends.
        fifth, weights = np.ptp(self.ages) / 5, np.gradient(self.ages)
        early, late = (
            np.average(self.rates, 1, weights * (np.abs(self.ages - end) <= fifth)) for end in self.ages[[0, -1]]
        )
        name = "the rate in the last fifth of the ages over that in the first:"
        return [direction(late / early, 1.0, name, *words) or f"{words.unclear}."]
