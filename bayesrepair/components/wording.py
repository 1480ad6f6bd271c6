"""Numbers in the sentences with which a fit says what it found."""

import numpy as np

SURE = 0.975  # the posterior chance at which a fit states a direction: its 95% interval then excludes the plain case


def number(value: float, digits: int = 3) -> str:
    """A few significant digits, without an exponent where one is not needed."""
    rounded = f"{value:.{digits}g}"
    return f"{float(rounded):,.0f}" if 10 ** (digits - 1) <= abs(float(rounded)) < 1e9 else rounded


def estimate(draws: np.ndarray) -> str:
    """The median and the 95% interval, or a known value alone."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return number(middle) if low == high else f"{number(middle)}, 95% interval {number(low)} to {number(high)}"


def chance(share: float) -> str:
    """A posterior chance as a percentage, never 0 or 100: draws cannot show that much."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def direction(draws: np.ndarray, plain: float, name: str, above: str, below: str, unclear: str) -> str:
    """The sentence for the side of ``plain`` on which the draws lie, with the estimate."""
    higher, lower = np.mean(draws > plain), np.mean(draws < plain)
    if higher >= SURE or lower >= SURE:
        return f"{above if higher >= SURE else below} ({name} {estimate(draws)})."
    if higher == lower == 0:
        return ""
    return f"{unclear} ({name} {estimate(draws)}; the chance that it is above {plain:g} is {chance(higher)})."
