"""The quick roads for large or costly logs: exact where they are taken, and not taken where they would be poor."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import bayesrepair as br
from bayesrepair.inference import sampling
from bayesrepair.inference.close_proposals import close_chains
from bayesrepair.inference.mode_search import Mode
from bayesrepair.inference.near_normal import matched
from bayesrepair.inference.sieve import learnt, reach_the_tails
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


def chains(target, proposal, generator, draws):
    size = {"draws": draws, "chains": 4, "cores": 1, "pointwise": False}
    return close_chains(target, proposal, **size, generator=generator, advance=lambda done: None)[:2]


def assert_quantiles(draws, law):
    for level in (0.01, 0.1, 0.5, 0.9, 0.99):
        share, error = share_below(draws, law.ppf(level))
        assert abs(share - level) < 4 * error


def assert_alike(fits, keys):
    for key in keys:
        draws = [fit.idata["posterior"][key].to_numpy() for fit in fits]
        for cut in np.quantile(draws, [0.05, 0.5, 0.95]):
            (ours, our_error), (theirs, their_error) = (share_below(each, cut) for each in draws)
            assert abs(ours - theirs) < 4 * np.hypot(our_error, their_error)


def assert_its_own_terms(fit):
    posterior = fit._posterior
    terms = fit.idata["log_likelihood"]["history"].to_numpy().reshape(len(posterior.thetas), -1)
    np.testing.assert_allclose(terms[::37], posterior.binding.layout.pointwise(posterior.thetas[::37]), rtol=1e-9)


@pytest.mark.parametrize("shape", [8, 200])
def test_the_draws_have_the_skew_that_the_proposal_lacks(shape):
    target, generator = LogGammas(shape), np.random.default_rng(1)
    proposal = matched(target, target.mode, generator, 1)
    points, statistics = chains(target, proposal, generator, 20_000)
    assert statistics["lp"][3, 7] == pytest.approx(target.evaluate(points[3, 7:8])[0][0])
    assert_quantiles(points[..., 1], stats.loggamma(shape))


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
    assert_alike([quick, slow], truth)
    assert_its_own_terms(quick)


def test_the_sieve_follows_a_curved_posterior():
    generator = np.random.default_rng(1)
    points = chains(Banana(), learnt(Banana(), Banana.mode, generator, 1), generator, 5000)[0]
    assert_quantiles(points[..., 0], stats.norm())
    assert_quantiles(points[..., 1] - points[..., 0] ** 2, stats.norm(0, 0.1))


def test_the_draws_are_exact_where_the_sieve_has_learnt_another_posterior():
    learnt_from, target, generator = LogGammas(3.0), LogGammas(3.6), np.random.default_rng(1)
    points = chains(target, learnt(learnt_from, learnt_from.mode, generator, 1), generator, 5000)[0]
    assert_quantiles(points[..., 2], stats.loggamma(3.6))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ridge", [lambda x: x**3 / 2, lambda x: np.cos(2 * x) - 1], ids=["cubic", "wavy"])
def test_a_ridge_that_the_sieve_loses_is_noticed(ridge, seed):
    class Winding(Banana):
        def evaluate(self, points, cores=None):
            return -(points[:, 0] ** 2) / 2 - 50 * (points[:, 1] - ridge(points[:, 0])) ** 2, None

    generator = np.random.default_rng(seed)
    if proposal := learnt(Winding(), Winding.mode, generator, 1):
        points, statistics = chains(Winding(), proposal, generator, 1000)
        assert not reach_the_tails(points, statistics["lp"]) or points[..., 0].std() > 0.9


@pytest.mark.parametrize("size", [1, 3, 6])
def test_draws_that_end_at_a_cliff_are_told_from_whole_ones(size):
    points = np.random.default_rng(1).normal(size=(4000, size))
    heights, kept = -np.sum(points**2, axis=1) / 2, points[:, -1] < 1.65
    assert reach_the_tails(points, heights)
    assert not reach_the_tails(points[kept], heights[kept])


def test_a_rough_posterior_gets_no_sieve():
    class Rough(LogGammas):
        def evaluate(self, points, cores=None):
            return super().evaluate(points)[0] + 3 * np.sin(1000 * points[:, 0]), None

    assert learnt(Rough(8), Rough(8).mode, np.random.default_rng(1), 1) is None


def test_a_fleet_that_entered_late_has_the_posterior_that_the_mixture_finds(monkeypatch):
    model, starts = br.VirtualAge(), np.linspace(20, 400, 50)
    truth = {"scale": 100.0, "shape": 2.5, "repair_effect": 0.5}
    data = model.simulate(truth, starts + 200, starts=starts, random_seed=1)
    with monkeypatch.context() as patch:
        patch.delattr(sampling, "metropolis_hastings")
        quick = model.fit(data, random_seed=1, progressbar=False)
    monkeypatch.setattr(sampling, "learnt", lambda *_: None)
    assert_alike([quick, model.fit(data, random_seed=1, progressbar=False)], truth)
    assert_its_own_terms(quick)
