"""The laws of the random paths of wear.

Each is  S(t) = b Z(k t)  for a standard process Z without parameters, so the functions here take a time τ = k t and
heights in units of b. Unless one says otherwise, it gives a log and its derivatives by log τ and by the log height.

A new random path is a code and its branches here, with its names and priors in ``wear_paths``.
"""

import math

import numpy as np

from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.special import digamma
from bayesrepair.families.degradation.passages import (
    LOG_ROOT_TWO_PI,
    bessel,
    gamma_tail,
    log_area_below,
    log_no_more,
    mills,
)

# A curve is not random. Z is τ + B(τ); gamma of shape τ; unit shocks at rate 1; the integral of |B|.
CURVE, WIENER, GAMMA, SHOCKS, STRESS = range(5)
_STRESS_STEPS = 32

type Triple = tuple[float, float, float]
type Pooled = tuple[float, float, float, float, float]


@inline
def wanders(path: int) -> bool:
    """Whether the path is continuous and can fall, so that it may have crossed a level between two readings."""
    return path == WIENER


@inner
def log_stay(path: int, time: float, gap: float) -> Triple:
    """The chance that the path has not yet risen by ``gap``."""
    if path == WIENER:
        root = math.sqrt(time)
        near, far = (time - gap) / root, (time + gap) / root
        log_density, mirrored = -near * near / 2 - LOG_ROOT_TWO_PI, mills(far)
        if near < -9.0:
            return 0.0, 0.0, 0.0
        # The chance over that density. For a tiny gap the difference would cancel.
        ratio = mills(near) - mirrored if far - near > 1e-5 else (far - near) * (1 - root * mills(root))
        return log_density + math.log(ratio), -gap / (root * ratio), 2 * gap * (1 / root - mirrored) / ratio
    if path == GAMMA:
        if gap > time + 9 * math.sqrt(time) + 40:
            return 0.0, 0.0, 0.0
        log_gap = math.log(gap)
        lower, value, by_time = gamma_tail(time, gap, log_gap)
        if not lower:
            tail = math.exp(value)
            value, by_time = math.log1p(-tail), -by_time * tail / (1 - tail)
        return value, time * by_time, math.exp(time * log_gap - gap - math.lgamma(time) - value)
    if path == SHOCKS:
        log_bessel, ratio = bessel(time * gap)
        value = log_no_more(time, gap, log_bessel)
        hazard = time * math.exp(log_bessel - time - gap - value)
        return value, -hazard, hazard * gap * ratio
    value, slope = log_area_below(gap / time**1.5)
    return value, -1.5 * slope, slope


@inner
def _gamma_cross(time: float, gap: float, log_gap: float) -> float:
    _, value, slope = gamma_tail(time, gap, log_gap)
    return value + math.log(abs(slope))


@inner
def log_cross(path: int, time: float, gap: float) -> Triple:
    """The density of the time at which the path first rises by ``gap``."""
    log_gap = math.log(gap)
    if path == WIENER:
        lag = time - gap
        value = log_gap - 1.5 * math.log(time) - lag * lag / (2 * time) - LOG_ROOT_TWO_PI
        return value, -1.5 - lag * (time + gap) / (2 * time), 1 + lag * gap / time
    if path == GAMMA:
        # The density is itself a derivative by the shape. The next one has no good series, and takes a difference.
        value, nudge = _gamma_cross(time, gap, log_gap), 1e-3 / math.sqrt(1 + time)
        change = _gamma_cross(time * (1 + nudge), gap, log_gap) - _gamma_cross(time * (1 - nudge), gap, log_gap)
        by_gap = (digamma(time) - log_gap) * math.exp(time * log_gap - gap - math.lgamma(time) - value)
        return value, change / (2 * nudge), by_gap
    log_bessel, ratio = bessel(time * gap)
    return log_bessel - time - gap, time * (gap * ratio - 1), gap * (time * ratio - 1)


@inner
def pool(path: int, rate: float, spans: np.ndarray, rises: np.ndarray) -> Pooled:
    """What ``log_steps`` needs of one unit's steps under any frailty: their number, time and rise, and two sums."""
    count = time = rise = first = second = 0.0
    for step in range(spans.size):
        if path == WIENER or rises[step] > 0.0:
            count, time, rise = count + 1, time + rate * spans[step], rise + rises[step]
    log_gamma = psi = log_time = earlier = 0.0
    for step in range(spans.size if path != SHOCKS else 0):
        own = rate * spans[step]
        if own != earlier:  # readings are often evenly spaced
            log_time, log_gamma, psi, earlier = math.log(own), math.lgamma(own), digamma(own), own
        if path == WIENER:
            first -= log_time / 2 + LOG_ROOT_TWO_PI
            second += (rises[step] - own * rise / time) ** 2 / own
        elif rises[step] > 0.0:
            log_rise = math.log(rises[step])
            first, second = first + (own - 1) * log_rise - log_gamma, second + own * (log_rise - psi)
    return count, time, rise, first, second


@inner
def log_steps(
    path: int, rate: float, log_size: float, pooled: Pooled, spans: np.ndarray, rises: np.ndarray, resolution: float
) -> Triple:
    """The joint density of rises in the level's own unit, with its derivatives by log k and by log b."""
    count, time, rise, first, second = pooled
    inverse = math.exp(-log_size)
    rise *= inverse
    if path == WIENER:
        if count == 0:
            return 0.0, 0.0, 0.0
        squares = second * inverse * inverse + (rise - time) ** 2 / time
        value = first - count * log_size - squares / 2
        return value, (squares - count) / 2 + rise - time, squares - count + rise - time
    if path == GAMMA:
        value, by_rate, by_size = first - time * log_size - rise, second - time * log_size, rise - time
        for step in range(spans.size if count < spans.size else 0):
            if rises[step] == 0.0:  # it lies in a bin that is one resolution wide, of which half is below 0
                chance, by_time, by_gap = log_stay(path, rate * spans[step], resolution * inverse / 2)
                value, by_rate, by_size = value + chance - math.log(resolution), by_rate + by_time, by_size - by_gap
        return value, by_rate, by_size
    value, by_rate, by_size = -count * log_size - rise, 0.0, rise
    for step in range(spans.size):
        own = rate * spans[step]
        value, by_rate = value - own, by_rate - own
        if rises[step] > 0.0:
            log_bessel, ratio = bessel(own * rises[step] * inverse)
            value, by_rate, by_size = (
                value + log_bessel + math.log(own * ratio),
                by_rate + 1 / ratio,
                by_size - 1 / ratio,
            )
    return value, by_rate, by_size


@inner
def log_last_jump(path: int, time: float, rise: float) -> tuple[float, float, float, float]:
    """The rate of a jump at ``time`` that completes ``rise`` is this, times a measure of the share made before it.

    The last value is that measure's atom at 0, and ``log_before_jump`` is its density.
    """
    if path == GAMMA:
        log_rise = math.log(rise)
        value = (time - 1) * log_rise - rise - math.lgamma(time)
        return value, time * (log_rise - digamma(time)), time - 1 - rise, 0.0
    return -time - rise, -time, -rise, 1.0


@inline
def has_free_shares(path: int) -> bool:
    """Whether ``log_before_jump`` does without the rise, so that one integral of it serves every frailty."""
    return path == GAMMA


@inner
def log_before_jump(
    path: int, time: float, rise: float, log_share: float, log_rest: float
) -> tuple[float, float, float, float]:
    """The density at a share, and its derivatives by log τ, the log rise and the logit of the share."""
    rest = math.exp(log_rest)
    if path == GAMMA:
        return (time - 1) * log_share - log_rest, time * log_share, 0.0, (time - 1) * rest + 1 - rest
    log_bessel, ratio = bessel(time * rise * math.exp(log_share))
    return log_bessel + math.log(time * rise * ratio), 1 / ratio, 1 / ratio, (1 / ratio - 1) * rest


@inner
def draw_run(path: int, time: float, gap: float, stress: float) -> tuple[float, float, float, float]:
    """Run for ``time``, or until the path has risen by ``gap``: the time taken, the rise, its peak, and the stress."""
    if path == WIENER:
        rise = time + math.sqrt(time) * np.random.standard_normal()
        peak = (rise + math.sqrt(rise * rise + 2 * time * np.random.standard_exponential())) / 2
        if peak < gap:
            return time, rise, peak, stress
        # When a Brownian bridge first meets a level is a ratio of inverse Gaussian law.
        mean = gap / abs(rise - gap)
        spread = mean * time * (np.random.standard_normal() / gap) ** 2 / 2
        root = 1 + spread + math.sqrt(spread * (2 + spread))
        odds = mean / root if np.random.random() * (1 + root) < root else mean * root
        return time * odds / (1 + odds), gap, gap, stress
    if path == GAMMA:
        before, low, high = 0.0, 0.0, np.random.standard_gamma(time)
        if high < gap:
            return time, high, high, stress
        while time > 1e-4:  # halve the bridge until one jump is all that is left of it
            time /= 2
            odds = math.log(np.random.standard_gamma(time + 1) / np.random.standard_gamma(time + 1))
            odds += (np.random.standard_exponential() - np.random.standard_exponential()) / time
            middle = low + (high - low) / (1 + math.exp(odds))
            before, low, high = (before + time, middle, high) if middle < gap else (before, low, middle)
        return before + time * np.random.random(), high, high, stress
    if path == SHOCKS:
        count = np.random.poisson(time)
        rise = np.random.standard_gamma(float(count)) if count else 0.0
        if rise >= gap:
            harmless = np.random.binomial(count - 1, gap / rise)
            time *= np.random.beta(harmless + 1.0, float(count - harmless))
            if count - harmless > 1:
                rise = gap - (rise - gap) * math.expm1(-np.random.standard_exponential() / (count - harmless - 1))
        return time, rise, rise, stress
    # The time to rise by the gap is about its power 2/3. Where that is short, so must the steps be.
    steps = int(_STRESS_STEPS * min(max(1.0, time / gap ** (2 / 3)), 1e9))
    step, rise = time / steps, 0.0
    for done in range(steps):
        earlier, stress = stress, abs(stress + math.sqrt(step) * np.random.standard_normal())
        gained = step * (earlier + stress) / 2
        if rise + gained >= gap:
            return step * (done + (gap - rise) / gained), gap, gap, stress
        rise += gained
    return time, rise, rise, stress
