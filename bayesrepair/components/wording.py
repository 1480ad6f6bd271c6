"""Numbers in the sentences with which a fit says what it found."""

import numpy as np

SURE = 0.975  # the posterior chance at which a fit states a direction: its 95% interval then excludes the plain case


def number(value: float, digits: int = 3) -> str:
    """A few significant digits, without an exponent where one is not needed."""
    rounded = f"{value:.{digits}g}"
    return f"{float(rounded):,.0f}" if 10 ** (digits - 1) <= abs(float(rounded)) < 1e9 else rounded


def told_apart(*values: float) -> list[str]:
    """An estimate and its ends, with three digits, or with more if those would round a narrow interval away."""
    for digits in range(3, 7):
        words = [number(value, digits) for value in values]
        if len(set(words)) == len(set(values)):
            return words
    return [number(value) for value in values]


def is_fixed(draws: np.ndarray) -> bool:
    """Whether a fit held this parameter at one value. Known parameters have a single draw."""
    return draws.size > 1 and bool((draws == draws.flat[0]).all())


def estimate(draws: np.ndarray) -> str:
    """The median and the 95% interval, or a known value alone."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return number(middle) if low == high else "{}, 95% interval {} to {}".format(*told_apart(middle, low, high))


def evidence(name: str, draws: np.ndarray) -> str:
    """What a finding rests on: a parameter's estimate, or the value at which it was fixed."""
    return f"by assumption: {name} is fixed at {estimate(draws)}" if is_fixed(draws) else f"{name} {estimate(draws)}"


def chance(share: float) -> str:
    """A posterior chance as a percentage, never 0 or 100: draws cannot show that much."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def direction(draws: np.ndarray, plain: float, name: str, above: str, below: str, unclear: str) -> str:
    """The sentence for the side of ``plain`` on which the draws lie, with the estimate."""
    higher, lower = np.mean(draws > plain), np.mean(draws < plain)
    if higher >= SURE or lower >= SURE:
        return f"{above if higher >= SURE else below} ({evidence(name, draws)})."
    if higher == lower == 0:
        return ""
    return f"{unclear} ({name} {estimate(draws)}; the chance that it is above {plain:g} is {chance(higher)})."
