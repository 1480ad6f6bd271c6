import itertools
import re
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.inference import fitting
from tests.support import case_name, dataset, reference

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "error::bayesrepair.ConvergenceWarning")

FULL = br.TrendRenewal(renewal="weibull", frailty="gamma")


def words(fit):
    return " ".join(repr(fit).split())


def assert_same_posterior(one, other):
    """Means that differ by no more than their Monte Carlo errors allow."""
    assert (abs(one["mean"] - other["mean"]) < 4 * np.hypot(one["mcse_mean"], other["mcse_mean"])).all()


@pytest.mark.parametrize("case", reference("trend_renewal")["posterior"], ids=case_name)
def test_reference_posteriors(case):
    priors = {name: br.Prior(family, **arguments) for name, (family, arguments) in case["priors"].items()}
    fit = br.TrendRenewal(**case["options"], priors=priors).fit(dataset(case["data"]), random_seed=1)
    for name, expected in case["posterior"].items():
        row = fit.summary().loc[name]
        assert abs(row["mean"] - expected["mean"]) < 4 * row["mcse_mean"]
        assert abs(row["sd"] - expected["sd"]) < 4 * row["mcse_sd"]


@pytest.mark.parametrize(
    ("name", "frailty"),
    [
        *itertools.product(
            ["valve_seats", "closing_valves", "air_conditioner_fleet", "mmc", "braking_grids", "cylinders"],
            [None, "gamma", "two_point"],
        )
    ],
)
def test_every_corner_of_the_cube_converges_on_real_data(name, frailty):
    for trend, renewal in itertools.product(["constant", "power"], ["exponential", "weibull"]):
        fit = br.TrendRenewal(trend, renewal, frailty).fit(dataset(name), random_seed=1)
        table = fit.summary()
        assert table["r_hat"].max() <= 1.01
        assert table["ess_bulk"].min() >= 400
        assert not fit.idata["sample_stats"]["diverging"].any()


@pytest.mark.parametrize("factor", [24, 1 / 365.25])
@pytest.mark.parametrize("model", [FULL, br.TrendRenewal("loglinear", "gamma")], ids=repr)
def test_the_unit_of_time_does_not_matter(model, factor):
    frame = dataset("valve_seats").frame
    days = model.fit(frame, random_seed=1).summary()
    other = model.fit(frame.assign(time=frame["time"] * factor), random_seed=2).summary()
    for name, power in (("scale", -1), ("slope", 1)):
        if name in other.index:
            other.loc[name, ["mean", "mcse_mean"]] *= factor**power
    assert_same_posterior(days, other)


def test_neither_the_order_of_rows_nor_the_cores_change_a_draw():
    frame = dataset("valve_seats").frame
    one, other = FULL.fit(frame, random_seed=1), FULL.fit(frame.sample(frac=1, random_state=0), random_seed=1, cores=1)
    assert one.idata["posterior"].equals(other.idata["posterior"])
    assert not one.idata["posterior"].equals(FULL.fit(frame, random_seed=2).idata["posterior"])


def test_arviz_takes_the_result_unchanged():
    data = dataset("valve_seats")
    fits = {
        "HPP": br.TrendRenewal("constant").fit(data, random_seed=1),
        "NHPP": br.TrendRenewal().fit(data, random_seed=1),
    }
    assert set(fits["NHPP"].idata.children) == {"posterior", "sample_stats", "observed_data", "log_likelihood"}
    assert az.loo(fits["NHPP"].idata).elpd == pytest.approx(-348.64, abs=0.2)
    assert list(az.compare({name: fit.idata for name, fit in fits.items()}).index) == ["NHPP", "HPP"]
    assert not az.diagnose(fits["NHPP"].idata, show_diagnostics=False)


def test_a_fleet_with_no_failure_needs_a_prior_and_then_has_the_conjugate_posterior():
    frame = pd.DataFrame({"system": range(20), "time": 500.0, "event": "end"})
    with pytest.raises(br.DataError, match=r"no failure.*Prior\.between"):
        br.TrendRenewal().fit(frame)
    with pytest.raises(br.DataError, match="no maximum likelihood"):
        br.TrendRenewal().mle(frame)
    prior = {"scale": br.Prior("InverseGamma", alpha=5, beta=8000)}
    row = br.TrendRenewal("constant", priors=prior).fit(frame, random_seed=1).summary().loc["scale"]
    assert abs(row["mean"] - stats.invgamma(5, scale=18_000).mean()) < 4 * row["mcse_mean"]
    full = br.TrendRenewal(renewal="weibull", frailty="gamma", priors={"scale": br.Prior.between(1e3, 1e5)})
    assert full.fit(frame, random_seed=1).summary().loc["scale", "median"] > 1e4


def fleet_with_covariates():
    generator = np.random.default_rng(1)
    covariates = {"heat": generator.normal(0, 5, 200), "site": generator.choice(["east", "north", "south"], 200)}
    params = {"scale": 300.0, "shape": 1.5, "coef": {"heat": 0.08, "site[north]": -0.5, "site[south]": 0.0}}
    model = br.TrendRenewal(covariates=["heat", "site"])
    return model, params, model.simulate(params, [700] * 200, covariates=covariates, random_seed=2).frame


def test_covariates_are_recovered_whatever_their_zero_and_unit():
    model, params, frame = fleet_with_covariates()
    fit = model.fit(frame, random_seed=1)
    table = fit.summary()
    truth = pd.Series([300.0, 1.5, *params["coef"].values()], table.index)
    assert list(table.index) == ["scale", "shape", "coef[heat]", "coef[site[north]]", "coef[site[south]]"]
    assert (abs(table["mean"] - truth) < 4 * table["sd"]).all()
    assert "Each unit of heat multiplies the rate by 1.0" in words(fit)

    moved = model.fit(frame.assign(heat=10 * frame["heat"] + 3000), random_seed=2).summary()
    moved.loc["coef[heat]", ["mean", "mcse_mean"]] *= 10
    assert_same_posterior(table.iloc[1:], moved.iloc[1:])
    # So far from zero that the scale there is beyond the range of numbers, it is counted from a round value.
    far = model.fit(frame.assign(heat=frame["heat"] + 1e5), random_seed=3).summary()
    assert_same_posterior(table, far.loc[table.index])


def test_priors_by_label():
    _, _, frame = fleet_with_covariates()
    priors = {"coef": {"site[south]": 0.0, "heat": br.Prior("Normal", mu=0, sigma=1e-4)}}
    fit = br.TrendRenewal(covariates=["heat", "site"], priors=priors).fit(frame, random_seed=1)
    assert abs(fit.summary().loc["coef[heat]", "mean"]) < 1e-3
    assert "coef[site[south]] fixed at 0" in words(fit)
    with pytest.raises(ValueError, match=r"coef\[site\[west\]\], but its labels are"):
        br.TrendRenewal(covariates=["site"], priors={"coef": {"site[west]": 0.0}}).fit(frame)


def test_a_fixed_shape_of_one_is_the_constant_trend():
    data = dataset("valve_seats")
    fixed = br.TrendRenewal(priors={"shape": 1}).fit(data, random_seed=1).summary()
    assert_same_posterior(fixed, br.TrendRenewal("constant").fit(data, random_seed=2).summary())


def test_a_weibull_renewal_process_reports_the_scale_that_engineers_know():
    fit = br.TrendRenewal("constant", "weibull").fit(dataset("valve_seats"), random_seed=1)
    draw = fit.idata["posterior"].dataset.isel(chain=1, draw=7)
    assert stats.weibull_min(draw["renewal_shape"], scale=draw["weibull_eta"]).mean() == pytest.approx(
        draw["scale"].item()
    )


def test_a_poor_run_warns_and_says_so_first():
    with pytest.warns(br.ConvergenceWarning, match="worth only.*Fit again with draws="):
        fit = FULL.fit(dataset("valve_seats"), draws=30, tune=30, random_seed=1)
    assert repr(fit).split("\n\n")[1].startswith("Caution (convergence): Do not rely on this fit")
    assert fit.cautions[0].kind == "convergence"
    with pytest.warns(br.ConvergenceWarning, match="divergences.*target_accept=0.99"):
        FULL.fit(dataset("closing_valves"), target_accept=0.05, random_seed=1)


def test_the_tie_warning_comes_once_and_points_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        FULL.fit(dataset("valve_seats"), random_seed=1)
    assert [(each.category, each.filename) for each in caught] == [(br.DataWarning, __file__)]


@pytest.mark.parametrize(("name", "gains"), [("valve_seats", (2.83, 0.33)), ("cylinders", (154, 0.85))])
def test_a_fit_says_when_the_ties_decide(name, gains):
    said = words(br.TrendRenewal(renewal="weibull").fit(dataset(name), random_seed=1))
    assert "The ties decide the conclusion" in said
    printed = re.search(r"gains ([\d.]+) in .*? and ([\d.]+) with them merged;", said).groups()
    assert [float(f"{float(gain):.3g}") for gain in printed] == list(gains)
    assert not br.TrendRenewal().fit(dataset(name), random_seed=1)._posterior.record.ties_decide


def test_a_fit_says_what_it_ignored_and_what_it_did_not_learn():
    planned = br.TrendRenewal().simulate({"scale": 100.0, "shape": 2.0}, [300] * 10, planned=100, random_seed=1)
    said = words(br.TrendRenewal().fit(planned, random_seed=1))
    assert "no use for 20 'planned' rows" in said
    assert "wearing out" in said
    assert "taught" not in said
    tight = br.TrendRenewal(priors={"shape": br.Prior("Normal", mu=2, sigma=0.001)})
    assert "taught almost nothing about shape" in words(tight.fit(planned, random_seed=1))
    wrong_unit = br.TrendRenewal(priors={"scale": br.Prior.between(1, 3)})
    assert "your prior for scale disagree: alone, the data put it near 554" in words(
        wrong_unit.fit(dataset("valve_seats"), random_seed=1)
    )


def test_a_fit_says_what_is_assumed_and_whether_the_data_contradict_it():
    def said(model):
        return words(model.fit(dataset("valve_seats"), random_seed=1))

    plausible = said(br.BrownProschan(priors={"p_perfect": 0.1}))
    assert "holds p_perfect at 0.1: that is assumed, not found" in plausible
    assert "contradict" not in plausible
    assert "alone, they put scale near 554" in said(br.TrendRenewal(priors={"scale": 1.5}))
    assert "assumed" not in said(br.TrendRenewal())


def test_labels_stay_text_in_a_notebook():
    _, _, frame = fleet_with_covariates()
    page = br.TrendRenewal(covariates=["site"]).fit(frame.replace("south", "x<b>"), random_seed=1)._repr_html_()
    assert "x&lt;b&gt;" in page
    assert "x<b>" not in page


def test_a_large_pointwise_likelihood_is_computed_when_asked_for(monkeypatch):
    data = dataset("valve_seats")
    stored = FULL.fit(data, random_seed=1).idata["log_likelihood"]["history"]
    monkeypatch.setattr(fitting, "MOST_STORED", 1000)
    fit = FULL.fit(data, random_seed=1)
    assert "log_likelihood" not in fit.idata.children
    some = list(data.systems[[2, 3, 9]])
    np.testing.assert_allclose(fit.log_likelihood(some), stored.sel(system=some))


def test_known_parameters_make_a_fit_of_one_draw():
    data, params = dataset("valve_seats"), {"scale": 600.0, "shape": 1.6}
    fit = br.TrendRenewal().at(params, data)
    assert fit.summary()["mean"].to_dict() == params
    assert fit.idata["log_likelihood"]["history"].sum() == pytest.approx(-347.20189384956853)
    bare = br.TrendRenewal(covariates=["site"]).at({**params, "coef": {"site[south]": 1.0}})
    assert bare.data is None
    assert "at known parameters" in words(bare)


@pytest.mark.parametrize("settings", [{"draws": 0}, {"chains": 1.5}, {"target_accept": 95}, {"cores": -1}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        FULL.fit(dataset("valve_seats"), **settings)


def test_arviz_scores_a_fleet_with_a_system_that_was_never_observed():
    model = br.TrendRenewal()
    data = model.simulate({"scale": 50, "shape": 1.2}, [0] + [100] * 20, random_seed=1)
    fit = model.fit(data, random_seed=1)
    assert az.loo(fit.idata).elpd == pytest.approx(br.compare({"a": fit, "b": fit})["elpd"].iloc[0], abs=0.01)
    assert fit.log_likelihood().sizes["system"] == 21


def test_the_summary_has_the_effective_sample_sizes_that_were_checked():
    fit = br.TrendRenewal().fit(dataset("valve_seats"), random_seed=1)
    tails = az.ess(fit.idata, method="tail", prob=(0.05, 0.95))
    assert fit.summary()["ess_tail"].to_dict() == pytest.approx({name: float(each) for name, each in tails.items()})
    assert fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None) == pytest.approx(
        fit._posterior.record.diagnostics.ess
    )
