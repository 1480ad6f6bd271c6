"""What a fitted fleet answers, against its known truth and against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import bayesrepair as br
from bayesrepair.families.fleet import forgetting
from calibration.dated_fleets import UTILITY, failures, read, register
from tests.families.fleet.fleets import AWKWARD, QUICK, awkward, utility, utility_fit
from tests.support import assert_the_graph_gives_back

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning", "ignore::bayesrepair.DataWarning")

POWER = br.FleetModel("power", drift=False, season=False, vintage=False, exposure="length", period=3.0)
PARAMS = {"scale": 900.0, "shape": 1.8, "frailty_variance": 0.5}


def holds(draws, truth):
    low, high = np.quantile(draws, [0.001, 0.999])
    return low < truth < high


@pytest.fixture(scope="module")
def power():
    """Known parameters, and the scale that the same power law has in the usual form."""
    assets = register(30, first="2008-01-01", last="2015-01-01")
    data = read(failures(assets, lambda assets, age, date: -0.7, variance=0.5), assets)
    fit = POWER.at(PARAMS, data)
    return fit, assets, (1.8 * 900.0 * fit._posterior.binding.plane.age.typical**0.8) ** (1 / 1.8)


def test_each_term_comes_back():
    fit = utility_fit()
    posterior, age, vintage = fit.idata["posterior"], fit.effects("age"), fit.effects("vintage")
    assert (age.trend, vintage.trend) == ("rises", "falls")
    ages, years = age.table.index[[10, 45]], np.diff(vintage.table.index[[10, 45]].year)[0]
    assert holds(age.draws[..., 45] / age.draws[..., 10], (ages[1] / ages[0]) ** 0.6)
    assert holds(vintage.draws[..., 45] / vintage.draws[..., 10], np.exp(-0.03 * years))
    season, sites = fit.effects("season").draws, fit.effects("site")
    assert holds(season.sel(month="January") / season.sel(month="July"), np.exp(0.79))
    assert holds(sites.draws.sel(level="west") / sites.draws.sel(level="north"), np.exp(0.7))
    assert sites.table.index[0] == "west"
    assert sites.table[["systems", "failures"]].sum().tolist() == [400, fit.idata["observed_data"]["history"].sum()]
    assert holds(fit.effects("changes").draws, 0.6)
    assert fit.effects("changes").table["p_gain"].item() > 0.97
    assert holds(posterior["coef"], 0.3)
    assert holds(posterior["frailty_variance"], 0.3)
    assert fit.effects("calendar").table["median"].between(0.85, 1.15).all()
    assert not {caution.kind for caution in fit.cautions} - {"convergence"}


def test_a_bad_batch_is_found_wherever_it_lies():
    assets = register(400)
    is_bad = assets["installed"].dt.year.between(1994, 1998).to_numpy()[:, None]
    fit = br.FleetModel().fit(read(failures(assets, lambda *_: 1.2 * is_bad - 1.0), assets), **QUICK)
    assert fit.effects("vintage").trend in ("hump", "falls")
    assert fit.effects("vintage").table["median"].idxmax().year in range(1994, 1999)


@pytest.mark.parametrize(("end", "doubted"), [("2020-01-01", False), ("2020-04-01", True)])
def test_a_log_that_falls_silent_before_its_stated_end_gives_a_caution(end, doubted):
    assets = register(60)
    fit = br.FleetModel().fit(read(failures(assets, lambda *_: 1.0), assets, pd.Timestamp(end)), **QUICK)
    assert ("misfit" in {caution.kind for caution in fit.forecast(365, random_seed=1).cautions}) == doubted


def test_wear_that_is_offset_by_worse_batches_is_doubted():
    assets = register(300)
    data = read(failures(assets, lambda assets, age, date: 0.15 * (date.year.to_numpy() - 2016)), assets)
    fit = br.FleetModel(drift=False, season=False).fit(data, **QUICK)
    assert (fit.effects("age").trend, fit.effects("vintage").trend) == ("rises", "rises")
    assert "vintage" in {caution.kind for caution in fit.cautions}
    assert not br.optimal_pm(fit, cost_failure=100, cost_pm=1).recommended


@pytest.mark.parametrize("term", ["age", "calendar", "season", "vintage", "changes", "depth", "site"])
def test_every_effect_is_a_table_and_a_picture(term):
    effect = utility_fit().effects(term)
    assert ((effect.table["lower"] <= effect.table["median"]) & (effect.table["median"] <= effect.table["upper"])).all()
    assert effect.plot().has_data()
    assert repr(effect).splitlines()[0][:40] in " ".join(repr(utility_fit()).split())


def test_a_forecast_is_the_negative_binomial_of_each_systems_own_history(power):
    fit, assets, scale = power
    ages = fit.data.summary().loc[assets["system"]]
    entry = np.maximum((pd.Timestamp("2012-01-01") - assets["installed"]).dt.days.to_numpy(), 0)
    before, now, after = (
        assets["length"].to_numpy() * (age / scale) ** 1.8
        for age in (entry, ages["end"].to_numpy(), ages["end"].to_numpy() + 3000)
    )
    law = stats.nbinom(2 + ages["failures"], (2 + now - before) / (2 + after - before))
    forecast = fit.forecast(3000, systems=assets["system"], random_seed=1)
    assert forecast.table()["mean"].to_numpy() == pytest.approx(law.mean(), rel=3e-3)
    assert forecast.table()["p_any"].to_numpy() == pytest.approx(law.sf(0), rel=3e-3)
    counts = forecast.counts.to_numpy()[0]
    places = law.cdf(counts - 1) + np.random.default_rng(0).random(counts.shape) * law.pmf(counts)
    assert stats.kstest(places.ravel(), "uniform").pvalue > 1e-3
    assert (forecast.total.to_numpy()[0] == counts.sum(axis=1)).all()

    table = fit.systems().loc[assets["system"]]
    frailty = stats.gamma(2 + ages["failures"], scale=1 / (2 + now - before))
    assert table["expected"].to_numpy() == pytest.approx(now - before, rel=3e-3)
    assert (
        pytest.approx(np.array([frailty.mean(), frailty.ppf(0.975)]), rel=0.01)
        == table[["frailty", "upper"]].to_numpy().T
    )
    last = fit.intensity("s0", [ages["end"].iloc[0]]).table["median"].item()
    assert last == pytest.approx(frailty.mean()[0] * 1.8 * now[0] / ages["end"].iloc[0], rel=3e-3)


def test_new_units_curves_and_future_exposure_follow_the_power_law(power):
    fit, _, scale = power
    means = fit.forecast(2000, systems=[], new_units={"length": [1, 3]}, random_seed=1).table()["mean"]
    assert means.to_numpy() == pytest.approx(np.array([1, 3]) * (2000 / scale) ** 1.8, rel=3e-3)
    ages = np.array([0.0, 0.1, 50, 2000, 1e6])
    assert fit.expected_failures(ages, covariates={"length": 2}).to_numpy().ravel() == pytest.approx(
        2 * (ages / scale) ** 1.8
    )
    assert fit.rocof(ages, covariates={"length": 1}).to_numpy().ravel() == pytest.approx(1.8 * ages**0.8 / scale**1.8)
    end = fit.data.summary().loc["s0", "end"]
    stopped = pd.DataFrame({"system": ["s0"], "time": [end + 100], "length": [0.0]})
    short, idle = fit.forecast(100, systems="s0"), fit.forecast(900, systems="s0", covariates=stopped)
    assert idle.table()["mean"].item() == pytest.approx(short.table()["mean"].item())


@pytest.mark.parametrize("policy", ["periodic", "age"])
def test_pm_is_that_of_the_same_power_law_under_trend_renewal(power, policy):
    fit, _, scale = power
    costs = {"cost_failure": 10, "cost_pm": 1, "horizon": 4000, "policy": policy}
    theirs = br.optimal_pm(br.TrendRenewal(frailty="gamma").at(PARAMS | {"scale": scale}), **costs)
    assert br.optimal_pm(fit, **costs, covariates={"length": 1}).interval == pytest.approx(theirs.interval, rel=0.01)


def test_the_calendars_future_is_shared_and_so_does_not_average_out():
    model = br.FleetModel("constant", season=False, vintage=False, frailty=None, period="year")
    params = {"scale": 10.0, "drift_sd": 0.1, "persistence": 0.5, "period_sd": 0.2, "calendar": np.full(8, 0.6)}
    total = model.at(params, utility()).forecast(366, random_seed=1).total.to_numpy().ravel()
    spread = np.sqrt(0.1**2 * (0.95 + 0.05 * 16) + 0.2**2)
    logs = np.log(total / (400 * 36.6))
    assert logs.mean() == pytest.approx(0.3, abs=4 * spread / 4000**0.5)
    assert logs.std() == pytest.approx(spread, rel=0.06)


def test_an_unseen_level_is_drawn_from_the_spread_of_the_known_ones():
    model = br.FleetModel("constant", False, False, False, None, ["site"])
    fit = model.at({"scale": 0.1, "category_sd": 0.5}, utility())
    with pytest.warns(br.DataWarning, match="site"):
        counts = fit.forecast(1000, systems=[], new_units={"site": ["east", "east", "west"]}, random_seed=1).counts[0]
    logs = np.log(counts.to_numpy() / 1e4)
    assert logs.std(axis=0) == pytest.approx([0.5, 0.5, 0.01], rel=0.06)
    assert np.corrcoef(logs.T)[0, 1] > 0.99


@pytest.mark.parametrize("spells", [1, 4])
def test_a_forecast_forgets_old_records_only_where_bad_systems_change(spells):
    assets, frailties = register(150, last="2011-01-01"), np.random.default_rng(5).gamma(2, 0.5, (150, spells))
    data = read(
        failures(assets, lambda assets, age, date: np.log(3 * frailties[:, (date.year - 2012) * spells // 8])), assets
    )
    fit = br.FleetModel(period="half-year").fit(data, **QUICK | {"draws": 100})
    means, table = (
        fit.forecast(365.25, systems=assets["system"], random_seed=1).table()["mean"],
        fit.systems().loc[assets["system"]],
    )
    assert np.isfinite(forgetting.half_life(fit._posterior)) == (spells > 1)
    ours, whole = (np.corrcoef(each, frailties[:, -1])[0, 1] for each in (means, table["frailty"]))
    assert ours > whole + (0.1 if spells > 1 else -0.02)


def test_failure_modes_have_their_own_ageing():
    assets = register(300, first="2005-01-01")
    wear = failures(assets, lambda assets, age, date: np.log(age / 20), seed=1).assign(mechanism="wear")
    shock = failures(assets, lambda assets, age, date: np.log(0.2), seed=2).assign(mechanism="shock")
    fit = br.FleetModel(mechanisms=True, period="half-year").fit(read(pd.concat([wear, shock]), assets), **QUICK)
    ageing, table = fit.idata["posterior"]["mode_ageing"], fit.effects("mechanisms").table
    assert holds(ageing.sel(mechanism="wear") - ageing.sel(mechanism="shock"), 1.0)
    assert table["failures"].to_dict() == {"wear": len(wear), "shock": len(shock)}
    assert table.loc["wear", "p_later"] > 0.99
    ages = (pd.Timestamp("2020-01-01") - assets["installed"]).dt.days / 365.25
    assert holds(fit.effects("mechanisms").draws.sel(mechanism="shock"), 0.2 / (0.2 + ages.mean() / 20))
    replicate = fit.simulate(random_seed=1).frame["mechanism"].value_counts(normalize=True)
    assert replicate["shock"] == pytest.approx(len(shock) / (len(shock) + len(wear)), abs=0.06)


def test_the_checks_pass_a_fleet_of_the_model_and_catch_bursts():
    fit = utility_fit()
    assert fit.check(replicates=200).passed
    assert fit.residuals().passed
    assert fit.prior_check().passed
    assets = register(60)
    log = failures(assets, lambda assets, age, date: -0.5)
    again = log.assign(date=log["date"] + pd.Timedelta(days=2))
    data = read(pd.concat([log, again[again["date"] < "2020-01-01"]]), assets)
    bursts = br.FleetModel(period="year").fit(data, **QUICK)
    assert bursts.check(replicates=200).table.loc["short_gaps", "missed"]
    assert not bursts.residuals().passed


def test_a_fit_is_saved_and_pickled_whole(tmp_path):
    fit = br.FleetModel(**AWKWARD._options() | {"mechanisms": True}).fit(
        awkward(rounded="month"), **QUICK | {"draws": 50}
    )
    fit.save(tmp_path / "fit.nc")
    for other in (br.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert other.model == fit.model
        assert repr(other) == repr(fit)
        assert other.forecast(365, random_seed=1).total.equals(fit.forecast(365, random_seed=1).total)
        assert other.log_likelihood().to_numpy() == pytest.approx(fit.idata["log_likelihood"]["history"].to_numpy())


def test_a_backtest_knows_nothing_of_what_came_after_its_cut():
    assets = register(80)
    log = failures(assets, lambda assets, age, date: -0.5)
    later = pd.DataFrame(
        {"system": ["x"], "installed": [pd.Timestamp("2018-01-01")], "length": 9.0, "depth": 50.0, "site": "east"}
    )
    other = pd.concat(
        [log[log["date"] < "2016-01-01"], failures(assets, lambda *_: 1.0, start=pd.Timestamp("2016-01-02"))]
    )
    model = br.FleetModel(**UTILITY._options() | {"period": None})
    fits = [
        model.fit(read(*each), **QUICK | {"draws": 40}) for each in ((log, assets), (other, pd.concat([assets, later])))
    ]
    one, two = (fit.backtest(at="2016-01-01", horizon=300, progressbar=False).fit for fit in fits)
    assert one.model.changes == ()
    assert one.idata["posterior"].equals(two.idata["posterior"])


def test_loo_refits_a_system_on_the_periods_and_levels_of_the_whole():
    assets = register(14, first="2005-01-01", last="2014-01-01").assign(site=[*"aaaaaabbbbbbb", "c"])
    data = read(failures(assets, lambda assets, age, date: 1.5 * (assets[["site"]] == "c").to_numpy()), assets)
    fleet = br.FleetModel(covariates="site", period="year", frailty=None).fit(data, **QUICK)
    binding = fleet._posterior.binding
    part = binding.on(data.select(data.systems[3:]))
    assert part.layout.pointwise(fleet._posterior.thetas) == pytest.approx(
        binding.layout.pointwise(fleet._posterior.thetas)[:, 3:]
    )
    other = br.FleetModel("constant", False, False, False).fit(data, **QUICK)
    table = br.compare({"fleet": fleet, "plain": other}, max_refits=1, progressbar=False)
    assert np.isfinite(table["elpd"]).all()


def test_pymc_pictures_the_graph_and_draws_each_systems_count():
    fit, plain = (
        AWKWARD.fit(awkward(), **QUICK | {"draws": 100}),
        {"compile_kwargs": {"mode": Mode("py", "fast_compile")}},
    )
    graph, extended = AWKWARD.build(awkward()), fit.extend().idata
    assert_the_graph_gives_back(fit)
    assert "calendar -> history" in pm.model_to_graphviz(graph).source
    assert pm.sample_prior_predictive(5, graph, random_seed=1, **plain)["prior_predictive"]["history"].shape == (
        1,
        5,
        8,
    )
    theirs = pm.sample_posterior_predictive(fit.idata, graph, random_seed=1, progressbar=False, **plain)
    theirs, ours = (np.log1p(each["posterior_predictive"]["history"]).sum("system") for each in (theirs, extended))
    assert float(theirs.mean()) == pytest.approx(float(ours.mean()), abs=4 * float(ours.std()) / 100**0.5)
    assert set(extended["prior"]) == set(extended["posterior"])
    assert set(fit.sensitivity().table.index) >= {"scale", "drift_sd"}
    again = AWKWARD.from_idata(fit.idata, awkward())
    assert again.forecast(365, random_seed=1).total.equals(fit.forecast(365, random_seed=1).total)


def test_observe_takes_a_users_own_priors():
    with pm.Model() as graph:
        POWER.observe(utility(), scale=pm.LogNormal("scale", 6), shape=1.8, frailty_variance=0.5)
    value = graph.compile_logp(graph["history"], mode=Mode("py", "fast_compile"))({"scale_log__": np.log(900.0)})
    assert value == pytest.approx(POWER.loglik(utility(), PARAMS).sum())


def test_simulate_makes_a_dated_fleet():
    model = br.FleetModel("constant", drift=False, vintage=False, frailty=None)
    waves = np.eye(11)[0]
    data = model.simulate(
        {"scale": 50, "season_sd": 1, "season_waves": waves}, [1461] * 60, installed="2015-01-01", random_seed=1
    )
    frame = data.frame.query("event == 'failure'")
    months = (pd.Timestamp("2015-01-01") + pd.to_timedelta(frame["time"], "D")).dt.month.value_counts()
    assert months[1] > 3 * months[7]


def test_a_fit_by_pymc_has_the_variables_and_the_answers_of_the_usual_one(monkeypatch):
    model = br.FleetModel("power", season=False, vintage=False, priors={"persistence": 0.9})
    usual = model.fit(awkward(), **QUICK | {"draws": 100})
    monkeypatch.setattr(pm, "sample", lambda *_, **__: usual.idata)  # calibration.fleet runs the real one
    theirs = model.fit(awkward(), sampler="pymc")
    assert theirs.idata["posterior"].to_dataset().equals(usual.idata["posterior"].to_dataset())
    assert theirs.forecast(90, random_seed=1).total.equals(usual.forecast(90, random_seed=1).total)
