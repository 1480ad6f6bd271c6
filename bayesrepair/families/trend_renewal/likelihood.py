"""The likelihood of the heterogeneous trend-renewal process (Lindqvist, Elvebakk and Heggland, 2003).

    L = E_a [ Π a λ(t_i) f(a (Λ(t_i) - Λ(t_i-1))) · S(a (Λ(end) - Λ(t_N))) ]

In a Poisson process, n failures within a step give (a ΔΛ)^n / n! in place of their a λ(t_i). ``layout`` describes the
arrays. All the breakpoints of a block of systems go through at once, so that the loops are long enough to be
vectorised.
"""

import math

import numpy as np

from bayesrepair.components.frailties.calls import frailty_of, poisson, renewal, write_slopes
from bayesrepair.components.renewal import EXPONENTIAL, has_tail, law_terms
from bayesrepair.components.trends.calls import FIRST_OPTION, Curve, add_products, cumulatives, log_rates, trend_of
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.linking import stack
from bayesrepair.engine.process import effect_of
from bayesrepair.engine.special import digamma
from bayesrepair.engine.vector import exp_in_place, vector_exp, vector_log

RENEWAL_SHAPE = 0
_MOST_SHAPE = 1e13  # beyond it the density's terms cancel, and leave a rounding error that may be huge
LAW, WIDTH = range(FIRST_OPTION, FIRST_OPTION + 2)
(
    BREAKPOINT_AGES,
    BREAKPOINT_LOGS,
    AT_RISK,
    BREAKPOINT_COVARIATES,
    RUN_COUNTS,
    EXACT_AGES,
    EXACT_LOGS,
    EXACT_COUNTS,
    LINEAR,
) = range(1, 10)
BREAKPOINT_STARTS, RUN_STARTS, EXACT_STARTS = range(3)


@inner
def _add_exact(
    trend: Curve,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    """Σ log λ over each system's exact failures, and Σ coef · x over all."""
    starts, width = int_part(ints, EXACT_STARTS)[first : first + value.size + 1], ints[WIDTH]
    linear = real_part(reals, ints, LINEAR)[first * (width + 1) :]
    for row in range(value.size):
        value[row] = linear[row * (width + 1)]
        for column in range(theta.size - width, theta.size):
            jacobian[row, column] = linear[(row + 1) * (width + 1) + column - theta.size]
            value[row] += theta[column] * jacobian[row, column]
    own = slice(starts[0], starts[-1])
    counts = real_part(reals, ints, EXACT_COUNTS)[own]
    if counts.size:
        found = np.empty((trend.size + 2, counts.size))
        log_rates(trend, real_part(reals, ints, EXACT_AGES)[own], real_part(reals, ints, EXACT_LOGS)[own], found)
        add_products(starts, counts, found[0], np.int64(0), value.reshape((value.size, 1)))
        for row in range(trend.size):
            add_products(starts, counts, found[1 + row], trend.slot + row, jacobian)


@inner
def _add_poisson(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    runs: np.ndarray,
    rise: np.ndarray,
    by_rise: np.ndarray,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    starts, counts, width = int_part(ints, BREAKPOINT_STARTS), real_part(reals, ints, RUN_COUNTS), ints[WIDTH]
    low, frailty = starts[runs[0]], frailty_of(theta, ints, stack())
    at_risk, covariates = (
        real_part(reals, ints, AT_RISK)[low:],
        real_part(reals, ints, BREAKPOINT_COVARIATES)[low * width :],
    )
    if width:
        for point in range(rise.size):
            by_rise[point] = effect_of(theta, covariates, point, width)
        exp_in_place(by_rise)
    for point in range(rise.size):
        by_rise[point] = at_risk[point] * (by_rise[point] if width else 1.0)
    for row in range(value.size):
        for run in range(np.uint64(runs[row]), np.uint64(runs[row + 1])):
            begin, end, load = np.uint64(starts[run] - low), np.uint64(starts[run + np.uint64(1)] - low), 0.0
            for point in range(begin, end):
                load += by_rise[point] * rise[point]
            if np.int64(run) == runs[row]:
                term, by_load = poisson(frailty, counts[run], load)
                write_slopes(frailty, jacobian, row)
            else:
                term, by_load = counts[run] * math.log(load), counts[run] / load
            value[row] += term
            for point in range(begin, end):
                by_rise[point] *= by_load
                for column in range(width):
                    own = covariates[np.int64(point) * width + column]
                    jacobian[row, theta.size - width + column] += by_rise[point] * rise[point] * own


@inner
def _add_renewal(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    starts: np.ndarray,
    gap: np.ndarray,
    by_gap: np.ndarray,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    low, width, shape, frailty = starts[0], ints[WIDTH], theta[RENEWAL_SHAPE], frailty_of(theta, ints, stack())
    (constant, d_constant), (order, d_order), (log_unit, d_log_unit), (power, d_power) = law_terms(ints[LAW], shape)
    tailed, log_gamma, psi = has_tail(ints[LAW]), math.lgamma(shape), digamma(shape)
    covariates, log_gap, term = real_part(reals, ints, BREAKPOINT_COVARIATES), np.empty(gap.size), np.empty(gap.size)
    for point in range(gap.size):
        log_gap[point], by_gap[point] = vector_log(gap[point]), 1 / gap[point]
    for point in range(gap.size):
        term[point] = vector_exp(power * (log_gap[point] + log_unit))

    for row in range(value.size):
        begin, last = starts[row] - low, starts[row + 1] - low - 2
        if last < begin:  # an entry of pooled failures
            continue
        is_open = log_gap[last] > -math.inf
        logs = load = load_by_power = 0.0
        for point in range(np.uint64(begin), np.uint64(last)):
            logs, load, load_by_power = (
                logs + log_gap[point],
                load + term[point],
                load_by_power + term[point] * log_gap[point],
            )
        if is_open and not tailed:
            load, load_by_power = load + term[last], load_by_power + term[last] * log_gap[last]
        count, effect = float(last - begin), effect_of(theta, covariates, low + begin, width)
        factor = math.exp(power * effect) if width else 1.0
        tail = (log_gap[last] + effect if tailed and is_open else -math.inf, shape, log_gamma, psi)
        marginal, m_load, m_order, m_power, m_open, m_shape = renewal(
            frailty, order * count, factor * load, power, tail
        )
        write_slopes(frailty, jacobian, row)
        m_load, logs = m_load * factor, logs + count * effect
        value[row] += count * constant + (order - 1) * logs + marginal if shape < _MOST_SHAPE else -math.inf

        for point in range(np.uint64(begin), np.uint64(last)):
            by_gap[point] *= order - 1 + m_load * power * term[point]
        by_gap[last] = by_gap[last] * (m_open if tailed else m_load * power * term[last]) if is_open else 0.0
        by_gap[last + 1] = 0.0
        load_by_shape = d_power * (load_by_power + load * (log_unit + effect)) + power * d_log_unit * load
        jacobian[row, RENEWAL_SHAPE] = (
            count * d_constant + d_order * (logs + count * m_order) + m_load * load_by_shape + m_power * d_power
        ) + m_shape
        by_effect = (order - 1) * count + m_load * power * load + m_open
        for column in range(width):
            jacobian[row, theta.size - width + column] += by_effect * covariates[(low + begin) * width + column]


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
    trend, runs = trend_of(theta, reals, ints), int_part(ints, RUN_STARTS)[first : last + 1]
    _add_exact(trend, theta, reals, ints, first, value, jacobian)
    starts, breakpoints = np.empty(runs.size, np.int64), int_part(ints, BREAKPOINT_STARTS)
    for row in range(runs.size):
        starts[row] = breakpoints[runs[row]]
    own = slice(starts[0], starts[-1])
    # The rise of Λ from each point to the next; its derivatives; and the log-likelihood's derivative by it.
    rises = np.empty((trend.size + 2, starts[-1] - starts[0]))
    cumulatives(
        trend, real_part(reals, ints, BREAKPOINT_AGES)[own], real_part(reals, ints, BREAKPOINT_LOGS)[own], rises
    )
    for row in range(trend.size + 1):
        rise = rises[row]
        for point in range(rise.size - 1):
            rise[point] = rise[point + 1] - rise[point]
    if ints[LAW] == EXPONENTIAL:
        _add_poisson(theta, reals, ints, runs, rises[0], rises[-1], value, jacobian)
    else:
        _add_renewal(theta, reals, ints, starts, rises[0], rises[-1], value, jacobian)
    for row in range(trend.size):
        add_products(starts, rises[-1], rises[1 + row], trend.slot + row, jacobian)
    return 0
