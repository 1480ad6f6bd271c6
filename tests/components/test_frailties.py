import numpy as np
import pytest
from scipy import special, stats

from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.frailties.calls import NO_TAIL, frailty_of, renewal, renewal_draw
from bayesrepair.components.renewal import GAMMA, WEIBULL, draw_rest_of_gap, gamma_tail
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.linking import link, stack


@kernel
def _integral(own, options, order, load, power, tail, draws):
    np.random.seed(3)
    frailty = frailty_of(own, options, stack())
    for index in range(draws.size):
        draws[index] = renewal_draw(frailty, order, load, power, tail)[0]
    return renewal(frailty, order, load, power, tail)[0]


def integral_and_draws(variance, order, load, power, tail, count):
    gamma, draws = FRAILTIES["gamma"], np.empty(count)
    link([*gamma.functions("renewal", "renewal_draw"), gamma_tail])
    return _integral(np.array([variance]), np.array(gamma.options(0)), order, load, power, tail, draws), draws


def on_a_fine_grid(variance, order, load, power, tail):
    k, steps = 1 / variance, np.linspace(-13, 7, 40001)
    centre = np.log((k + order) / (k + load * power + tail[1] * np.exp(tail[0]))) / max(power, 1)
    width = min(1.0, 3 / np.sqrt(k + order))
    u = centre + width * np.sinh(steps)
    with np.errstate(all="ignore"):
        log_density = k * np.log(k) - special.gammaln(k) + (k + order) * u - k * np.exp(u)
        log_density -= load * np.exp(np.minimum(power * u, 600))
        log_density += np.log(special.gammaincc(tail[1], tail[1] * np.exp(np.minimum(tail[0] + u, 600))))
    return u, log_density + np.log(width * np.cosh(steps) * (steps[1] - steps[0]))


def random_case(generator):
    variance, shape = 10 ** generator.uniform(-3, 2), 10 ** generator.uniform(-1, 1.3)
    count = generator.choice([0, 0, 1, 3, 30])
    load = (count + 0.3) * 10 ** generator.uniform(-1.5, 1.5)
    if generator.random() < 0.6:
        return variance, shape * count, load, shape, NO_TAIL
    tail = (generator.uniform(-3, 1), shape, special.gammaln(shape), special.digamma(shape))
    return variance, shape * count, load * shape * (count > 0), 1.0, tail


def test_the_integral_and_the_draws_over_a_wide_range():
    generator, least = np.random.default_rng(1), 1.0
    for _ in range(120):
        case = random_case(generator)
        value, draws = integral_and_draws(*case, 2000)
        u, log_mass = on_a_fine_grid(*case)
        assert value == pytest.approx(special.logsumexp(log_mass), abs=2e-9), case
        mass = special.softmax(log_mass)
        # A frailty below the smallest number is drawn as 0.
        draws = np.log(draws[draws > np.exp(-700)])
        mass[u < -700] = 0
        least = min(least, stats.kstest(np.interp(draws, u, (mass.cumsum() - mass / 2) / mass.sum()), "uniform").pvalue)
    assert least > 0.005 / 120


@pytest.mark.parametrize("shape", [0.2, 0.8, 1.0, 3.0, 40.0])
@pytest.mark.parametrize("passed", [0.0, 0.7, 1.3, 6.0])
@pytest.mark.parametrize("code", [WEIBULL, GAMMA])
def test_the_rest_of_an_open_gap(code, shape, passed):
    log_rate = special.gammaln(1 + 1 / shape)
    law = stats.gamma(shape, scale=1 / shape) if code == GAMMA else stats.weibull_min(shape, scale=np.exp(-log_rate))
    np.random.seed(2)
    rest = np.array([draw_rest_of_gap(code, shape, log_rate, passed) for _ in range(1500)])
    if law.logsf(passed) < -1e9:  # then the rest is exponential, at the hazard
        spent = rest * shape * -law.logsf(passed) / passed
    else:
        spent = law.logsf(passed) - law.logsf(passed + rest)
    assert stats.kstest(spent, "expon").pvalue > 0.005 / 40
