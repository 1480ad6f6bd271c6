"""Exact times for the events that a log has only to a step, drawn from the model, for answers that need such times."""

from typing import cast

import numpy as np

from bayesrepair.data.observed import Events
from bayesrepair.data.rows import runs
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.by_system import BySystem
from bayesrepair.inference.hidden_times import Copies
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.placed_binding import PlacedBinding


def imputed(
    binding: HistoryBinding, theta: np.ndarray, generator: np.random.Generator, systems: np.ndarray | None = None
) -> Copies:
    """One exact copy of each of these systems, or of all, given the whole log and ``theta``."""
    if isinstance(binding, BySystem):
        raise binding.refusal("Drawing the times of events within their steps")
    hidden = binding.view.hidden
    wanted = np.ones(len(hidden.sizes), bool) if systems is None else np.isin(np.arange(len(hidden.sizes)), systems)
    if binding.view.hides_times:
        placements = cast(PlacedBinding, binding).placements
        owner, firsts = runs(placements.copies)[0], np.cumsum(placements.copies) - placements.copies
        # Of waits that are exponential at these rates, each is the shortest with its share as the chance.
        scores = placements.shares(theta) / generator.standard_exponential(len(owner))
        chosen = np.isin(np.arange(len(owner)), np.lexsort((-scores, owner))[firsts[wanted]])
        places = np.repeat(chosen, hidden.sizes[owner])
        times, events = placements.times[places], placements.events[places]
    else:
        events = np.flatnonzero(wanted[hidden.events.system])
        times = _by_the_rate(binding, theta, hidden.events.take(events), generator)
        order = np.lexsort((times, hidden.events.system[events]))
        times, events = times[order], events[order]
    return hidden.exact(wanted.astype(np.int64), times, hidden.in_order(events))


def _by_the_rate(
    binding: HistoryBinding, theta: np.ndarray, events: Events, generator: np.random.Generator
) -> np.ndarray:
    """Under a Poisson model the events of a step fall independently, as the rate says, in its observed parts."""
    if (mean_function := binding.simulator.mean_function) is None:
        raise NotApplicableError(f"{binding.model!r} cannot place events within their steps. Use check() instead.")

    def cumulative(ages: np.ndarray) -> np.ndarray:
        return mean_function(theta[None], np.zeros(1), ages)[0][0]

    pieces, values = binding.view.observed.pieces(binding.view.design)
    event, piece, lower, upper = pieces.overlaps(events.system, events.lower, events.upper)
    low, high = cumulative(lower), cumulative(upper)
    rates = (high - low) * np.exp(values[piece] @ theta[len(theta) - values.shape[1] :])
    order = np.lexsort((-rates / generator.standard_exponential(len(event)), event))
    part = order[np.searchsorted(event, np.arange(len(events)))]
    lower, upper, wanted = lower[part], upper[part], generator.uniform(low[part], high[part])
    for _ in range(40):
        middle = (lower + upper) / 2
        below = cumulative(middle) < wanted
        lower, upper = np.where(below, middle, lower), np.where(below, upper, middle)
    return (lower + upper) / 2
