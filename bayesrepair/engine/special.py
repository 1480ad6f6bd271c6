"""Parts of the gamma function that numba lacks."""

import math

from bayesrepair.engine.jit import inner


@inner
def stirling_rest(x: float) -> tuple[float, float]:
    """log Γ(x) - (x - 1/2) log x + x - log(2π) / 2, and its derivative.

    Differences of log Γ at large arguments lose nothing when they are written with this.
    """
    if x < 12.0:
        log_x = math.log(x)
        return math.lgamma(x) - (x - 0.5) * log_x + x - 0.9189385332046728, digamma(x) - log_x + 0.5 / x
    t = 1.0 / (x * x)
    return (1 / 12 - t * (1 / 360 - t * (1 / 1260 - t * (1 / 1680 - t / 1188)))) / x, -_digamma_tail(t)


@inner
def _digamma_tail(t: float) -> float:
    return t * (1 / 12 - t * (1 / 120 - t * (1 / 252 - t * (1 / 240 - t * (1 / 132 - t * 691 / 32760)))))


@inner
def digamma(x: float) -> float:
    """ψ(x) for x above 0."""
    if not x > 0.0:
        return math.nan
    total = 0.0
    while x < 12.0:
        total -= 1.0 / x
        x += 1.0
    return total + math.log(x) - 0.5 / x - _digamma_tail(1.0 / (x * x))
