"""The forecast that needs no model, the same rate as last period, and the score by which a model must beat it."""

import numpy as np
from scipy.special import stdtrit

from bayesrepair.checks.backtest_windows import Window, failures_between
from bayesrepair.data.history import History, whole_steps
from bayesrepair.data.observed import observed

_PERIODS = 40  # how far back its own errors are counted
_QUANTILES = (np.arange(2000) + 0.5) / 2000


def naive_totals(history: History, window: Window) -> np.ndarray:
    """Quantiles of the window's failures: the rate of the period before it, spread by that rule's own past errors."""
    ahead, seen = (window.stop - window.start)[window.systems], observed(history).stretches
    counts, times, stop = [], [], window.start
    for back in range(1, _PERIODS + 1):
        # A little early, so that a period of months does not lose a whole step for want of a day.
        start = whole_steps(history, window.start - (back - 0.04 * (not observed(history).is_exact)) * ahead.max())
        at_risk = np.clip(stop[seen.system], seen.start, seen.stop) - np.clip(start[seen.system], seen.start, seen.stop)
        if at_risk.sum() > 0:
            counts.append(failures_between(history, start, stop).sum() + 0.5)
            times.append(at_risk.sum())
        stop = start
    rates = np.log(counts) - np.log(times)
    # Two counts differ by chance alone, however steady the few periods that there are.
    spread = np.sqrt(max(np.mean(np.diff(rates) ** 2) if len(rates) > 1 else 0.0, 2 / (counts[0] + 1)))
    return np.exp(rates[0] + spread * stdtrit(max(len(rates) - 1, 2), _QUANTILES)) * ahead.sum()


def error_of(totals: np.ndarray, actual: float) -> float:
    """The continuous ranked probability score of log(1 + total): about the relative error, with doubt allowed for."""
    ordered = np.sort(np.log1p(totals))
    # The score is twice the mean pinball loss over the quantiles (Gneiting and Ranjan, 2011).
    levels, misses = (np.arange(len(ordered)) + 0.5) / len(ordered), np.log1p(actual) - ordered
    return float(2 * np.mean(misses * (levels - (misses < 0))))
