"""The quick road for large logs: exact where it is taken, and not taken where it would be poor."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import bayesrepair as br
from bayesrepair.inference.mode_search import Mode
from bayesrepair.inference.near_normal import matched, near_normal
from tests.inference.densities import Density


class LogGammas(Density):
    """The logarithms of three gamma variables: skewed, the more so the smaller their shape."""

    size = 3

    def __init__(self, shape):
        self.shape = shape
        self.mode = Mode(np.full(3, np.log(shape)), 0.0, np.eye(3) / shape)

    def evaluate(self, points, cores=None):
        return (self.shape * points - np.exp(points)).sum(axis=1), self.shape - np.exp(points)


class Banana(Density):
    size = 2
    mode = Mode(np.zeros(2), 0.0, np.diag([1.0, 0.01]))

    def evaluate(self, points, cores=None):
        x, off = points[:, 0], points[:, 1] - points[:, 0] ** 2
        return -(x**2) / 2 - 50 * off**2, np.column_stack([-x + 200 * off * x, -100 * off])


def share_below(draws, cut):
    """The share of the draws below a value, and its Monte Carlo error."""
    below = (draws < cut).astype(float)
    return below.mean(), np.sqrt(below.var() / array_stats.ess(below, method="mean"))


@pytest.mark.parametrize("shape", [8, 200])
def test_the_draws_have_the_skew_that_the_proposal_lacks(shape):
    target, generator = LogGammas(shape), np.random.default_rng(1)
    proposal = matched(target, target.mode, generator, 1)
    points, statistics = near_normal(
        target, proposal, draws=20_000, chains=4, cores=1, generator=generator, advance=lambda done: None
    )
    assert statistics["lp"][3, 7] == pytest.approx(target.evaluate(points[3, 7:8])[0][0])
    for level in (0.01, 0.1, 0.5, 0.9, 0.99):
        share, error = share_below(points[..., 1], np.log(stats.gamma.ppf(level, shape)))
        assert abs(share - level) < 4 * error


def test_a_curved_posterior_gets_no_proposal():
    assert matched(Banana(), Banana.mode, np.random.default_rng(1), 1) is None


def test_a_large_fleet_has_the_posterior_that_nuts_finds_whatever_the_cores():
    model = br.TrendRenewal(frailty="gamma")
    truth = {"scale": 700, "shape": 1.4, "frailty_variance": 0.5}
    data = model.simulate(truth, np.linspace(500, 1500, 900), random_seed=1)
    quick, alone, slow = (
        model.fit(data, random_seed=1, progressbar=False, **more) for more in ({}, {"cores": 1}, {"target_accept": 0.8})
    )
    assert [fit._posterior.record.sampler for fit in (quick, slow)] == ["normal", "NUTS"]
    assert quick.idata["posterior"].to_dataset().equals(alone.idata["posterior"].to_dataset())
    for key in truth:
        draws = [fit.idata["posterior"][key].to_numpy() for fit in (quick, slow)]
        for cut in np.quantile(draws, [0.05, 0.5, 0.95]):
            (ours, our_error), (theirs, their_error) = (share_below(each, cut) for each in draws)
            assert abs(ours - theirs) < 4 * np.hypot(our_error, their_error)
