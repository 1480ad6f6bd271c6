"""What a forecast's events will cost, learnt from the log's ``cost`` column."""

import numpy as np
import pandas as pd

from bayesrepair.components.wording import number
from bayesrepair.data.history import FAILURE, PLANNED, History, arrays, extra_columns
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.observed import observed
from bayesrepair.decisions.breakdown import Breakdown
from bayesrepair.decisions.cost_factors import Factors, cost_factors
from bayesrepair.decisions.cost_law import CostLaw
from bayesrepair.decisions.cost_level import cost_level
from bayesrepair.decisions.grouping import modes_of
from bayesrepair.decisions.steps import Axis
from bayesrepair.inference.caution import ANSWERS, Caution

_ENOUGH, _MOST_LAWS = 10, 20  # the costs that a mode needs for a law of its own, and the most modes that get one
_POINTS = 16


def has_costs(data: History, kind: int = FAILURE) -> bool:
    """Whether any event of this kind has a cost."""
    extra = extra_columns(data)
    return "cost" in extra and bool(extra["cost"][arrays(data).kind == kind].notna().any())


class Costs:
    """The cost of the failures, and of the caught PM where the model has it.

    Attributes:
        draws: The total in each future.
        of_a_failure: For each unit, the mean cost of one failure at today's level of costs.
        notes, of_failures: What was assumed, and any cautions: all of them, and those about the failures.
    """

    def __init__(self, breakdown: Breakdown) -> None:
        self._breakdown, self.draws, self.notes = breakdown, np.zeros(len(breakdown.totals)), list[str]()
        self.of_a_failure = self._add(0, "failure")
        self.of_failures = list(self.notes)
        if len(breakdown.kinds) > 1:
            if has_costs(breakdown.data, breakdown.kinds[1]):
                self._add(1, "caught failure")
            else:
                self.notes.append("No caught failure has a cost in the log, so the cost leaves them out.")
        if has_costs(breakdown.data, PLANNED):
            self.notes.append("The cost leaves out planned PM.")

    def _add(self, kind: int, noun: str) -> np.ndarray:
        """Add the cost of one kind of event, and give each unit's mean for one."""
        breakdown, data = self._breakdown, self._breakdown.data
        events, generator = observed(data).events.of(breakdown.kinds[kind]), breakdown.generator(f"cost {kind}")
        prices = extra_columns(data)["cost"].to_numpy(float, na_value=np.nan)[events.row] / events.count
        known, names = ~np.isnan(prices), modes_of(data, events)
        self._remark(prices, events.count, noun)
        law, counts = self._by_law(kind, names, events.count, known, generator)

        events, prices, law = events.take(known), prices[known], law[known]
        axis, middles = Axis(data, breakdown.futures.sources), (events.lower + events.upper) / 2
        times = axis.place(events.system, middles) if axis.calendar else middles
        # A change in the mix of modes is in their counts, and must not pass for a change in prices.
        usual = pd.Series(np.maximum(prices, 0)).groupby(law).transform("mean").replace(0, 1).to_numpy()
        level = cost_level(times, prices / usual, events.count, self._times(axis), len(self.draws), generator)
        factors = cost_factors(events.system, prices / usual / level.past, events.count, len(data))
        alike = prices / level.past / (factors.means[events.system] if factors else 1.0)
        sums, mean, weights = np.zeros(len(self.draws)), 0.0, counts.sum(axis=0) + 1e-9
        for position in np.flatnonzero(counts.any(axis=0) | ~counts.any()):
            own = law == position if (law == position).any() else slice(None)
            found = CostLaw(alike[own], events.count[own], prices[own])
            sums += found.sums(counts[:, position], generator)
            mean += found.mean * weights[position] / weights.sum()
        self.draws += sums * level.ahead * (self._mix(factors, kind, generator) if factors else 1.0)
        if factors:
            self.notes.append(f"The cost of a {noun} differs by system, and each system's own record counts.")
        if level.p_moves > 0.9:
            self.notes.append(
                f"The cost of a {noun} has moved over time. The forecast starts from its recent level, which is "
                f"{number(float(np.median(level.ahead) / level.past.mean()), 2)} times the log's mean, and allows for "
                "further moves."
            )
        own = factors.means if factors else np.ones(len(data) + 1)
        return mean * np.median(level.ahead) * own[breakdown.futures.sources]

    def _mix(self, factors: Factors, kind: int, generator: np.random.Generator) -> np.ndarray:
        """In each future, the mean factor of the systems that have the events, with the doubt about their factors."""
        breakdown = self._breakdown
        means, variances = (each[breakdown.futures.sources] for each in factors)
        events = np.maximum(breakdown.totals[:, kind], 1)
        sums, doubts = breakdown.weighed(kind, means, variances)
        spreads = np.sqrt(np.log1p(doubts / np.maximum(sums, 1e-9) ** 2))
        return sums / events * generator.lognormal(-(spreads**2) / 2, spreads)

    def _times(self, axis: Axis) -> np.ndarray:
        """Points spread evenly through the time that is forecast: dates where there are dates, or else ages."""
        sources, horizons = self._breakdown.futures.sources, self._breakdown.futures.horizons
        starts = axis.offsets if axis.calendar else np.where(sources >= 0, arrays(axis.data).end[sources], 0.0)
        shares = (np.arange(_POINTS) + 0.5) / _POINTS
        return np.quantile((starts[:, None] + horizons[:, None] * shares)[horizons > 0], shares)

    def _by_law(
        self, kind: int, names: pd.Series, counts: np.ndarray, known: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The law of each event of the log, and the events to come by future and law.

        Modes with few costs share the last law but one. The last is for modes with none, and is that of all costs.
        """
        breakdown = self._breakdown
        if names.nunique() < 2:
            return np.zeros(len(names), np.int64), breakdown.totals[:, kind, None]
        # The forecast gives every event a mode. Those that the log leaves without one often cost less, or more.
        named = names.notna().to_numpy()
        blank = generator.beta(counts[~named].sum(), counts[named].sum(), (len(self.draws), 1)) if names.hasnans else 0
        unnamed = generator.binomial(ahead := breakdown.by_mode[..., kind], blank)
        ahead, mode = np.c_[ahead - unnamed, unnamed.sum(axis=1)], breakdown.modes.get_indexer(pd.Index(names))
        sizes = np.bincount(mode[known] % ahead.shape[1], minlength=ahead.shape[1])
        own = np.argsort(-sizes, kind="stable")[: min(np.sum(sizes >= _ENOUGH), _MOST_LAWS)]
        law = np.where(sizes > 0, len(own), len(own) + 1)
        law[own] = np.arange(len(own))
        if len(own):
            self.notes.append("Each common failure mode has costs of its own.")
        if len(lacking := breakdown.modes[(sizes == 0)[:-1] & ahead[:, :-1].any(axis=0)]):
            self.notes.append(f"The log has no cost for {listing(lacking)}, so the other modes' costs are used.")
        return law[mode], ahead @ np.eye(len(own) + 2, dtype=np.int64)[law]

    def _remark(self, prices: np.ndarray, counts: np.ndarray, noun: str) -> None:
        missing, total = int(counts[np.isnan(prices)].sum()), int(counts.sum())
        said = f"The log has no cost for {missing:,} of its {counted(total, noun)}."
        if 2 * missing > total:
            text = (
                f"{said} The cost takes them to be like the rest, which is too high if only the large jobs were "
                "costed. Fill in the costs, with 0 for a job that cost nothing."
            )
            self.notes.append(Caution("extrapolation", text, ANSWERS))
        elif missing:
            self.notes.append(f"{said} They are taken to cost as the others do, and not to be free.")
        if credits := int(np.sum(prices < 0)):
            self.notes.append(f"Credits, in {counted(credits, 'row')} of the log, are set against the costs.")
        if (paid := int(np.sum(prices > 0))) < _ENOUGH:
            text = (
                f"The cost rests on {counted(paid, noun)} with a cost above 0, too few to show how dear one can be. "
                "Add costs to the log, or multiply the forecast's total by a price that you trust."
            )
            self.notes.append(Caution("prior", text, ANSWERS))
