"""Models with a memory on rounded times, against integrals over the times within their steps."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bayesrepair as br
from bayesrepair.inference.posterior import posterior_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")
WEIBULL = br.TrendRenewal(renewal="weibull")


def rounded(systems, ends, way="up", **options):
    """``systems`` holds a list for each: of times of failures, or of (time, event[, mechanism])."""
    rows = [(s, *(e if isinstance(e, tuple) else (e, "failure"))) for s, events in enumerate(systems) for e in events]
    rows += [(s, end, "end") for s, end in enumerate(np.broadcast_to(ends, len(systems)))]
    frame = pd.DataFrame([dict(zip(["system", "time", "event", "mechanism"], row, strict=False)) for row in rows])
    return br.read(frame, rounded=way, resolution=1, **options)


def by_month(exact):
    frame = exact.frame
    return br.read(frame.assign(time=np.ceil(frame["time"])), rounded="up", resolution=1)


def by_quadrature(model, params, events, end, nodes=14):
    """Gauss-Legendre on the exact-time likelihood, over each order of the events that share a step."""
    x, w = special.roots_sh_legendre(nodes)
    x, w = np.sin(np.pi * x / 2) ** 2, w * np.pi / 2 * np.sin(np.pi * x)  # which tames the ends
    steps = [set(itertools.permutations(group)) for _, group in itertools.groupby(events, lambda event: event[0])]
    index, total = np.array(list(itertools.product(range(nodes), repeat=len(events)))), 0.0
    for order in itertools.product(*steps):
        previous, weights, frames = np.zeros(len(index)), np.ones(len(index)), []
        for column, (upper, *what) in enumerate(itertools.chain(*order)):
            lower = np.maximum(upper - 1, previous)
            previous, weights = (
                lower + (upper - lower) * x[index[:, column]],
                weights * (upper - lower) * w[index[:, column]],
            )
            frames.append(pd.DataFrame({"time": previous} | dict(zip(["event", "mechanism"], what, strict=False))))
        frames.append(pd.DataFrame({"time": np.full(len(index), end), "event": "end"}))
        total += weights @ np.exp(model.loglik(pd.concat(frames).rename_axis("system").reset_index(), params))
    return np.log(total)


def by_filter(steps, end, scale, shape, renewal_shape, cells=60):
    """A Weibull trend-renewal process with the last failure's time on a fine grid, for failures in distinct steps."""
    law = stats.weibull_min(renewal_shape, scale=1 / special.gamma(1 + 1 / renewal_shape))
    clock, held, total = np.zeros(1), np.ones(1), 0.0
    for upper in steps:
        edges = (np.linspace(upper - 1, upper, cells + 1) / scale) ** shape
        held = held @ -np.diff(law.sf(edges - clock[:, None]), axis=1)
        clock, total, held = (edges[1:] + edges[:-1]) / 2, total + np.log(held.sum()), held / held.sum()
    return total + np.log(held @ law.sf((end / scale) ** shape - clock))


F, C, P = "failure", "caught", "planned"
PAIR = [(2, F), (2, F), (3, F)]
CREW = {"scale": 2.0, "shape": 2.2, "p_caught": 0.4}
CASES = {
    "regular": (WEIBULL, {"scale": 2.0, "shape": 1.3, "renewal_shape": 3.0}, PAIR),
    "bursts": (WEIBULL, {"scale": 2.0, "shape": 0.8, "renewal_shape": 0.6}, [(1, F), (2, F), (2, F)]),
    "frail": (
        br.TrendRenewal(renewal="gamma", frailty="gamma"),
        {"scale": 2.0, "shape": 1.3, "renewal_shape": 3.0, "frailty_variance": 0.5},
        PAIR,
    ),
    "virtual age": (
        br.VirtualAge(),
        {"scale": 2.0, "shape": 3.0, "repair_effect": 0.5, "pm_effect": 0.9},
        [(2, F), (2, P), (4, F)],
    ),
    "brown-proschan": (br.BrownProschan(), {"scale": 2.0, "shape": 2.5, "p_perfect": 0.6}, PAIR),
    "repair alert": (br.RepairAlert(lifetime="weibull"), CREW | {"alert_shape": 3.0}, [(2, F), (2, C), (4, C)]),
    "mechanisms": (
        br.ImperfectMaintenance(),
        CREW | {"scale": {"a": 2.0, "b": 4.0}, "p_perfect_repair": 0.7, "p_perfect_pm": 0.3},
        [(2, F, "a"), (2, F, "b"), (3, C, "a")],
    ),
    "load sharing": (br.LoadSharing(components=4), {"scale": 4.0, "shape": 2.0, "load_exponent": 2.0}, PAIR),
}


@pytest.mark.parametrize("case", CASES)
def test_each_family_against_quadrature(case):
    model, params, events = CASES[case]
    found = model.loglik(rounded([events, []], 4.5), params)
    assert found[0] == pytest.approx(by_quadrature(model, params, events, 4.5), abs=0.03)
    assert found[1] == pytest.approx(model.loglik(br.read(rounded([events, []], 4.5).select(1).frame), params)[1])


@settings(max_examples=15)
@given(
    st.lists(st.lists(st.integers(1, 6), max_size=12), min_size=1, max_size=3),
    st.sampled_from(["up", "down", "nearest"]),
    st.floats(0.6, 2.0),
)
def test_exponential_gaps_give_the_poisson_likelihood(systems, way, shape):
    data, params = rounded(systems, 7.2, way), {"scale": 2.0, "shape": shape}
    found = WEIBULL.loglik(data, params | {"renewal_shape": 1.0})
    assert found.to_numpy() == pytest.approx(br.TrendRenewal().loglik(data, params).to_numpy(), abs=0.04)


def test_count_rows_of_unequal_length():
    rows = [("a", 0, 2, 9), ("a", 2, 2.5, 0), ("a", 2.5, 9, 25), ("b", 0, 4, 1)]
    data = br.read(pd.DataFrame(rows, columns=["system", "start", "stop", "count"]), format="counts")
    found = WEIBULL.loglik(data, {"scale": 0.3, "shape": 1.0, "renewal_shape": 1.0})
    expected = [stats.poisson.logpmf([9, 0, 25], np.array([2, 0.5, 6.5]) / 0.3).sum(), stats.poisson.logpmf(1, 4 / 0.3)]
    assert found.to_numpy() == pytest.approx(expected, abs=0.03)


def test_the_maximum_on_a_long_history():
    """Even placements would be worth one in e^30 here."""
    steps = np.cumsum(np.maximum(np.round(3.4 * np.random.default_rng(1).weibull(3.0, 150)), 1))
    end, model = steps[-1] + 1, br.TrendRenewal(trend="constant", renewal="weibull")
    best = model.mle(rounded([steps], end))
    exact = optimize.minimize(lambda x: -by_filter(steps, end, x[0], 1.0, x[1], 10), [3.0, 3.0], method="L-BFGS-B")
    # The standard errors are 0.09 and 0.27.
    assert best.params["scale"] == pytest.approx(exact.x[0], abs=0.01)
    assert best.params["renewal_shape"] == pytest.approx(exact.x[1], abs=0.06)
    assert best.loglik == pytest.approx(-exact.fun, abs=0.3)


@pytest.fixture(scope="module")
def monthly():
    return by_month(WEIBULL.simulate({"scale": 3.0, "shape": 1.0, "renewal_shape": 2.5}, [24] * 6, random_seed=1))


def test_the_gradient_and_another_process(monthly):
    fit = posterior_of(WEIBULL.at({"scale": 3.0, "shape": 1.1, "renewal_shape": 2.0}, monthly))
    layout, theta = fit.binding.layout, fit.thetas[0]
    value, jacobian = layout.with_jacobian(theta)
    for parameter in fit.binding.parameters:
        nudge = 1e-6 * (np.arange(len(theta)) == parameter.slot)
        slope = (layout.pointwise(theta + nudge) - layout.pointwise(theta - nudge))[0] / 2e-6
        assert jacobian[:, parameter.slot] == pytest.approx(slope, abs=1e-5)
    code = "import pickle, sys; layout, theta = pickle.load(sys.stdin.buffer); print(layout.pointwise(theta).sum())"
    there = subprocess.run([sys.executable, "-c", code], input=pickle.dumps((layout, theta)), capture_output=True)
    assert float(there.stdout) == pytest.approx(value.sum())


def test_a_forecast_weighs_the_time_of_the_last_failure():
    """The chance of no failure ahead is the likelihood of a longer watch over that of the present one."""
    params = {"scale": 1.5, "shape": 1.0, "renewal_shape": 5.0}
    forecast = WEIBULL.at(params, rounded([[2, 3]], 4.0)).forecast(0.5, random_seed=1)
    expected = np.exp(by_filter([2, 3], 4.5, **params) - by_filter([2, 3], 4.0, **params))
    assert float((forecast.total == 0).mean()) == pytest.approx(expected, abs=0.025)


def test_a_fit_is_saved_compared_and_checked(monthly, tmp_path):
    quick = {"draws": 300, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
    fit = WEIBULL.fit(monthly, **quick)
    assert not [each for each in fit.cautions if each.kind == "rounding"]
    fit.save(tmp_path / "fit.nc")
    again = posterior_of(br.load(tmp_path / "fit.nc"))
    stored = fit.idata["log_likelihood"]["history"].to_numpy()[0, 0]
    assert again.binding.layout.pointwise(again.thetas[0])[0] == pytest.approx(stored)
    assert br.compare({"poisson": br.TrendRenewal().fit(monthly, **quick), "weibull": fit}).index[0] == "weibull"
    assert fit.check(replicates=200).passed
    assert fit.residuals().passed
    assert fit.simulate(random_seed=1).rounded == "up"


def test_too_few_placements_are_a_caution():
    """Gaps so regular that only a sliver of each step will do."""
    data = rounded([[2, 2, 2, 3, 9, 9, 10, 10, 10, 17] * 3], 20)
    with pytest.warns(br.DataWarning, match="rough"):
        fit = br.BrownProschan().at({"scale": 0.3, "shape": 60.0, "p_perfect": 0.5}, data)
    assert "rounding" in [each.kind for each in fit.cautions]


@pytest.mark.parametrize("model", [WEIBULL, br.VirtualAge(), br.BrownProschan()], ids=repr)
def test_refusals_name_a_model_that_takes_the_log(model):
    counts = pd.DataFrame({"system": "a", "start": [0, 1], "stop": [1, 2], "count": [10**6, 10**6]})
    for data in (rounded([[2, (6.2, "paused"), (6.5, "resumed"), 7]], 9), br.read(counts, format="counts")):
        with pytest.raises(br.DataError, match=r"TrendRenewal\(\)"):
            model.mle(data)
        assert np.isfinite(br.TrendRenewal().mle(data).loglik)


def test_an_unknown_age_is_not_taken_in_silence():
    frame = pd.DataFrame({"system": [1, 1, 2], "date": ["2020-03-05", "2020-07-19", "2020-05-02"]})
    data = br.read(frame, events="failure", installed="unknown", start="2020-01-01", end="2020-12-31")
    for model, more in ((br.TrendRenewal(), {}), (WEIBULL, {"renewal_shape": 2.0})):
        with pytest.warns(br.DataWarning, match="installation is unknown"):
            fit = model.at({"scale": 100.0, "shape": 1.2} | more, data)
        assert any("installation is unknown" in each for each in fit.cautions)
    assert not br.TrendRenewal(trend="constant").at({"scale": 100.0}, data).cautions


def test_pymc_gets_the_same_likelihood_under_a_prior_of_its_own(monthly):
    model = br.TrendRenewal(renewal="weibull", priors={"renewal_shape": br.Prior("Pareto", alpha=1.0, m=0.5)})
    params, graph = {"scale": 3.0, "shape": 1.0, "renewal_shape": 2.5}, model.build(monthly)
    found = pm.logp(graph["history"], graph.rvs_to_values[graph["history"]]).eval(params, mode="FAST_COMPILE")
    assert found == pytest.approx(WEIBULL.loglik(monthly, params).to_numpy(), abs=0.05)


def test_a_few_unknown_ages_are_a_note_and_no_caution():
    register = pd.DataFrame({"system": range(40), "installed": [None, *["2019-06-01"] * 39]})
    frame = pd.DataFrame({"system": [1, 2], "date": ["2020-03-05", "2020-07-19"]})
    data = br.read(frame, events="failure", assets=register, installed="unknown", start="2020-01-01", end="2020-12-31")
    fit = br.TrendRenewal().at({"scale": 5000.0, "shape": 1.2}, data)
    assert any("installation is unknown" in note for note in posterior_of(fit).record.notes)
    assert "vintage" not in [each.kind for each in fit.cautions]
