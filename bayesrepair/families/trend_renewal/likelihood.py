"""The likelihood of the heterogeneous trend-renewal process (Lindqvist, Elvebakk and Heggland, 2003).

    L = E_a [ Π a λ(t_i) f(a (Λ(t_i) - Λ(t_i-1))) · S(a (Λ(end) - Λ(t_N))) ]

In a Poisson process, n failures within a step give (a ΔΛ)^n / n! in place of their a λ(t_i). ``layout`` describes the
arrays.
"""

import math

import numpy as np

from bayesrepair.components.frailties import new_scratch, poisson_marginal, renewal_marginal
from bayesrepair.components.renewal import EXPONENTIAL, has_tail, law_terms
from bayesrepair.components.trends import log_cumulative, log_rate
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.process import effect_of
from bayesrepair.engine.special import digamma
from bayesrepair.engine.vector import exp_in_place, log_in_place

SCALE, OWN_TREND, RENEWAL_SHAPE, FIRST_FRAILTY, SECOND_FRAILTY, FIRST_COEF = range(6)
TREND, LAW, FRAILTY_KIND, WIDTH = range(4)
MARK_AGES, MARK_LOGS, AT_RISK, MARK_COVARIATES, RUN_COUNTS, EXACT_AGES, EXACT_LOGS, EXACT_COUNTS, LINEAR = range(9)
MARK_STARTS, RUN_STARTS, EXACT_STARTS = range(3)


@inner
def _gaps(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, low: int, high: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rise of Λ from each mark to the next, and its derivatives by the log scale and the trend's parameter.

    All the marks of a block go through at once, so that the loops are long enough to be vectorised. The rise from
    one system's last mark to the next system's first means nothing, and is never read.
    """
    ages, logs = real_part(reals, ints, MARK_AGES)[low:high], real_part(reals, ints, MARK_LOGS)[low:high]
    trend, log_scale, own = ints[TREND], math.log(theta[SCALE]), theta[OWN_TREND]
    gap, by_scale, by_own = np.empty(ages.size), np.empty(ages.size), np.empty(ages.size)
    for mark in range(ages.size):
        gap[mark], by_scale[mark], by_own[mark] = log_cumulative(trend, ages[mark], logs[mark], log_scale, own)
    exp_in_place(gap)
    for mark in range(ages.size - 1):
        earlier, later = gap[mark], gap[mark + 1]
        gap[mark] = later - earlier
        by_scale[mark] = later * by_scale[mark + 1] - earlier * by_scale[mark]
        by_own[mark] = later * by_own[mark + 1] - earlier * by_own[mark]
    return gap, by_scale, by_own


@inner
def _add_exact(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, first: int, value: np.ndarray, jacobian: np.ndarray
) -> None:
    """Σ log λ over each system's exact failures, and Σ coef · x over all."""
    starts, weights = int_part(ints, EXACT_STARTS), real_part(reals, ints, EXACT_COUNTS)
    ages, logs = real_part(reals, ints, EXACT_AGES), real_part(reals, ints, EXACT_LOGS)
    linear = real_part(reals, ints, LINEAR)
    trend, width, log_scale, own = ints[TREND], ints[WIDTH], math.log(theta[SCALE]), theta[OWN_TREND]
    for row in range(value.size):
        total, by_scale, by_own = linear[(first + row) * (width + 1)], 0.0, 0.0
        for hit in range(starts[first + row], starts[first + row + 1]):
            rate, d_scale, d_own, _ = log_rate(trend, ages[hit], logs[hit], log_scale, own)
            weight = weights[hit]
            total, by_scale, by_own = total + weight * rate, by_scale + weight * d_scale, by_own + weight * d_own
        for column in range(width):
            jacobian[row, FIRST_COEF + column] = linear[(first + row) * (width + 1) + 1 + column]
            total += theta[FIRST_COEF + column] * jacobian[row, FIRST_COEF + column]
        value[row], jacobian[row, SCALE], jacobian[row, OWN_TREND] = total, by_scale, by_own


@inner
def _add_poisson(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, first: int, value: np.ndarray, jacobian: np.ndarray
) -> None:
    runs, starts = int_part(ints, RUN_STARTS)[first:], int_part(ints, MARK_STARTS)
    counts, covariates = real_part(reals, ints, RUN_COUNTS), real_part(reals, ints, MARK_COVARIATES)
    low, width, frailty = starts[runs[0]], ints[WIDTH], ints[FRAILTY_KIND]
    at_risk = real_part(reals, ints, AT_RISK)[low:]
    gap, gap_by_scale, gap_by_own = _gaps(theta, reals, ints, low, starts[runs[value.size]])
    if width:
        factor = np.empty(gap.size)
        for mark in range(gap.size):
            factor[mark] = effect_of(theta, covariates, low + mark, width)
        exp_in_place(factor)
        for mark in range(gap.size):
            gap[mark] *= factor[mark]
            gap_by_scale[mark] *= factor[mark]
            gap_by_own[mark] *= factor[mark]
    scratch = new_scratch()
    for row in range(value.size):
        for run in range(runs[row], runs[row + 1]):
            begin, end = starts[run] - low, starts[run + 1] - low - 1
            load = by_scale = by_own = 0.0
            for mark in range(begin, end):
                if at_risk[mark]:
                    load, by_scale, by_own = load + gap[mark], by_scale + gap_by_scale[mark], by_own + gap_by_own[mark]
            if run == runs[row]:
                term, d_load, jacobian[row, FIRST_FRAILTY], jacobian[row, SECOND_FRAILTY] = poisson_marginal(
                    frailty, theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], counts[run], load, scratch
                )
            else:
                term, d_load = counts[run] * math.log(load), counts[run] / load
            value[row] += term
            jacobian[row, SCALE] += d_load * by_scale
            jacobian[row, OWN_TREND] += d_load * by_own
            for column in range(width):
                for mark in range(begin, end):
                    own = at_risk[mark] * covariates[(low + mark) * width + column]
                    jacobian[row, FIRST_COEF + column] += d_load * gap[mark] * own


@inner
def _add_renewal(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, first: int, value: np.ndarray, jacobian: np.ndarray
) -> None:
    starts, covariates = int_part(ints, MARK_STARTS), real_part(reals, ints, MARK_COVARIATES)
    low, width, frailty, shape = starts[first], ints[WIDTH], ints[FRAILTY_KIND], theta[RENEWAL_SHAPE]
    (constant, d_constant), (order, d_order), (log_unit, d_log_unit), (power, d_power) = law_terms(ints[LAW], shape)
    tailed, log_gamma, psi = has_tail(ints[LAW]), math.lgamma(shape), digamma(shape)

    # From here on these hold the log of each gap, and the derivatives of that log.
    log_gap, by_scale, by_own = _gaps(theta, reals, ints, low, starts[first + value.size])
    for mark in range(log_gap.size):
        inverse = 1 / log_gap[mark]
        by_scale[mark] *= inverse
        by_own[mark] *= inverse
    log_in_place(log_gap)
    term = np.empty(log_gap.size)
    for mark in range(log_gap.size):
        term[mark] = power * (log_gap[mark] + log_unit)
    exp_in_place(term)

    scratch = new_scratch()
    for row in range(value.size):
        begin, last = starts[first + row] - low, starts[first + row + 1] - low - 2
        if last < begin:  # an entry of pooled failures
            continue
        is_open = log_gap[last] > -math.inf
        logs = logs_by_scale = logs_by_own = 0.0
        for mark in range(begin, last):
            logs += log_gap[mark]
            logs_by_scale += by_scale[mark]
            logs_by_own += by_own[mark]
        load = load_by_scale = load_by_own = load_by_power = 0.0
        for mark in range(begin, last + 1 if is_open and not tailed else last):
            load += term[mark]
            load_by_scale += term[mark] * by_scale[mark]
            load_by_own += term[mark] * by_own[mark]
            load_by_power += term[mark] * log_gap[mark]

        count, effect = float(last - begin), effect_of(theta, covariates, low + begin, width)
        factor = math.exp(power * effect) if width else 1.0
        tail = (log_gap[last] + effect if tailed and is_open else -math.inf, shape, log_gamma, psi)
        marginal, m_order, m_load, m_power, m_open, m_shape, m_first, m_second = renewal_marginal(
            frailty, theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], order * count, factor * load, power, tail, scratch
        )
        m_load *= factor
        logs += count * effect
        value[row] += count * constant + (order - 1) * logs + marginal
        jacobian[row, SCALE] += (order - 1) * logs_by_scale + m_load * power * load_by_scale
        jacobian[row, OWN_TREND] += (order - 1) * logs_by_own + m_load * power * load_by_own
        if tailed and is_open:
            jacobian[row, SCALE] += m_open * by_scale[last]
            jacobian[row, OWN_TREND] += m_open * by_own[last]
        load_by_shape = d_power * (load_by_power + load * (log_unit + effect)) + power * d_log_unit * load
        jacobian[row, RENEWAL_SHAPE] = (
            count * d_constant + d_order * (logs + count * m_order) + m_load * load_by_shape + m_power * d_power
        ) + m_shape
        jacobian[row, FIRST_FRAILTY], jacobian[row, SECOND_FRAILTY] = m_first, m_second
        by_effect = (order - 1) * count + m_load * power * load + m_open
        for column in range(width):
            jacobian[row, FIRST_COEF + column] += by_effect * covariates[(low + begin) * width + column]


@likelihood
def trend_renewal(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    _add_exact(theta, reals, ints, first, value, jacobian)
    if ints[LAW] == EXPONENTIAL:
        _add_poisson(theta, reals, ints, first, value, jacobian)
    else:
        _add_renewal(theta, reals, ints, first, value, jacobian)
    per_scale = 1 / theta[SCALE]
    for row in range(last - first):
        jacobian[row, SCALE] *= per_scale
    return 0
