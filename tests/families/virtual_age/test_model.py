import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesrepair as br
from bayesrepair.components.prior import distribution_of
from bayesrepair.inference.values import priors_in_force
from tests.support import case_name, dataset, reference
from tests.virtual_support import log_of, models, random_log, values_for

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning"),
]
QUIET = {"random_seed": 1, "progressbar": False}
PLAIN = {"scale": 9.0, "shape": 2.0, "repair_effect": 0.4}


def text(fit):
    return " ".join(str(fit).split())


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"repair": "ari", "pm": "kijima2"}, "with a rule on age"),
        ({"repair": "perfect", "pm": "ari"}, "with a rule on age"),
        ({"repair": "ara", "pm": "ari"}, "with a rule on age"),
        ({"repair": "ara", "ageing_factor": True}, "real ages"),
        ({"repair": "minimal", "pm": "ari", "ageing_factor": True}, "real ages"),
        ({"repair": "perfect", "ageing_factor": True, "count_factor": True}, "is identified"),
        ({"memory": 2}, "applies only to 'ara' and 'ari'"),
        *(({"repair": "ara", "memory": bad}, "must be an integer") for bad in (0, -1, 1.5, True, "2", 10**9)),
        ({"link": "additive"}, "there are none"),
        ({"ageing_factor": 1.1}, "True or False.*priors="),
        ({"hazard": "constant"}, "known ones are .*'loglinear', .*'power'"),
        ({"repair": "kijima3"}, "Unknown repair"),
        ({"pm": ""}, "Unknown pm"),
        ({"link": "log", "covariates": ["x"]}, "Unknown link"),
        ({"repair": "minimal", "priors": {"repair_effect": 0.5}}, "no parameter 'repair_effect'"),
    ],
)
def test_options_that_make_no_sense_are_refused_with_the_reason(options, reason):
    with pytest.raises(ValueError, match=reason):
        br.VirtualAge(**options)


def test_every_model_survives_json():
    both = br.VirtualAge("loglinear", "perfect", ageing_factor=True, count_factor=True, priors={"slope": 0.1})
    for model in (*models(), both, br.VirtualAge(repair="ara", memory=np.int64(3))):
        assert br.VirtualAge.from_json(model.to_json()) == model


def test_an_effect_may_do_harm_but_not_exceed_one():
    data = log_of([(2, "failure"), (3, "end")])
    found = br.VirtualAge().loglik(data, {"scale": 1, "shape": 2, "repair_effect": -0.5}).item()
    assert found == pytest.approx(np.log(4) - 4 - (16 - 9))
    with pytest.raises(ValueError, match="at most 1"):
        br.VirtualAge().loglik(data, PLAIN | {"repair_effect": 1.2})


def test_pm_is_never_given_an_effect_silently():
    model, without, with_pm = br.VirtualAge(), log_of([(2, "failure"), (9, "end")]), random_log(1)
    binding = model.at(PLAIN, without)._posterior.binding
    assert "pm_effect" not in binding.labels and not binding.view.uses_planned
    with pytest.raises(ValueError, match="no pm_effect.*priors="):
        binding.on(with_pm)
    with pytest.raises(ValueError, match="No value is given for pm_effect"):
        model.loglik(with_pm, PLAIN)
    with pytest.raises(ValueError, match="No value is given for pm_effect"):
        model.simulate(PLAIN, [20], planned=5)
    for stated in (
        model.at(PLAIN | {"pm_effect": 0.5})._posterior.binding,
        model._bind(with_pm).on(without),
        br.VirtualAge(priors={"pm_effect": br.Prior("Beta", alpha=8, beta=2)})._bind(without),
    ):
        assert "pm_effect" in stated.labels and stated.view.uses_planned


def test_pm_that_does_nothing_is_said_to_be_ignored():
    assert "has no use for" in text(br.VirtualAge(pm="minimal").at(PLAIN, random_log(1)))


def test_late_entry_is_refused_where_more_than_an_age_is_hidden():
    data = log_of([(2, "start", 1), (3, "failure", 2), (8, "end")])
    for options in ({"repair": "ari"}, {"repair": "ara", "memory": 3}, {"repair": "minimal", "count_factor": True}):
        with pytest.raises(br.DataError, match="came under observation after age 0.*takes this log"):
            br.VirtualAge(**options).mle(data)
    with pytest.raises(br.DataError, match="every past value of load"):
        br.VirtualAge(repair="minimal", covariates=["load"], link="accelerated").mle(data)


def test_a_negative_additive_covariate_is_not_fitted():
    data = log_of([(3, "failure"), (8, "end")], [(5, "end")], batch=[-2, 1])
    with pytest.raises(br.DataError, match="'batch' goes down to -2"):
        br.VirtualAge(covariates=["batch"], link="additive").fit(data)


@pytest.mark.parametrize("link", ["proportional", "additive", "accelerated"])
def test_the_default_priors_have_no_unit(link):
    model = br.VirtualAge("loglinear", count_factor=True, covariates=["load"], link=link)
    data = random_log(1)
    other = br.read(data.frame.assign(time=lambda rows: 24 * rows["time"], load=lambda rows: 1000 * rows["load"]))
    ratios = {"scale": 24, "slope": 1 / 24, "coef[load]": 1 / 24_000 if link == "additive" else 1 / 1000}
    days, hours = (priors_in_force(model._bind(each)) for each in (data, other))
    for key in days:
        in_days, in_hours = (distribution_of(each[key]).quantile([0.1, 0.8]) for each in (days, hours))
        assert_allclose(in_hours, in_days * ratios.get(key, 1), err_msg=key)


@pytest.mark.parametrize("case", reference("virtual_age")["mle"], ids=case_name)
def test_the_reference_maxima(case):
    found = br.VirtualAge(**case["options"]).mle(dataset(case["data"]))
    assert found.loglik == pytest.approx(case["loglik"], abs=1e-4)
    assert found.params == pytest.approx(case["params"], rel=2e-4)


def test_the_reference_posterior_has_both_modes_in_their_shares():
    (case,) = reference("virtual_age")["posterior"]
    priors = {name: br.Prior(family, **arguments) for name, (family, arguments) in case["priors"].items()}
    fit = br.VirtualAge(priors=priors).fit(dataset(case["data"]), **QUIET)
    table = fit.summary()
    for name, moments in case["posterior"].items():
        assert table.loc[name, "mean"] == pytest.approx(moments["mean"], abs=4 * table.loc[name, "mcse_mean"])
        assert table.loc[name, "sd"] == pytest.approx(moments["sd"], abs=4 * table.loc[name, "mcse_sd"])
    assert np.mean(fit._posterior.draws["shape"] > 1) == pytest.approx(0.13, abs=0.025)
    assert len(fit._posterior.record.modes) == 2


@pytest.mark.parametrize("name", ["offroad_engines", "halfbeak", "mmc", "valve_seats"])
def test_real_logs_fit_cleanly_by_default(name):
    fit = br.VirtualAge().fit(dataset(name), **QUIET)
    table = fit.summary()
    assert table["r_hat"].max() < 1.01 and table["ess_bulk"].min() > 400
    assert not fit.idata["sample_stats"]["diverging"].any()
    assert ("repair_effect piles up at 0" in text(fit)) == (name == "valve_seats")
    assert ("pm_effect" in table.index) == (name == "offroad_engines")
    # On halfbeak the mode of wear has under 1% of the default posterior, but the highest likelihood.
    assert bool(fit._posterior.record.modes) == (name == "halfbeak")


def test_a_wider_prior_lets_the_valve_seats_repairs_do_harm():
    model = br.VirtualAge(priors={"repair_effect": br.Prior("Normal", mu=0, sigma=3)})
    assert model.mle(dataset("valve_seats")).params["repair_effect"] < 0
    fit = model.fit(dataset("valve_seats"), **QUIET)
    assert np.mean(fit._posterior.draws["repair_effect"] < 0) > 0.9 and "piles up" not in text(fit)


@pytest.mark.parametrize(
    ("options", "params", "sentence"),
    [
        ({}, {}, "A repair takes away 40% of the virtual age (repair_effect 0.4)."),
        ({}, {"repair_effect": -0.5}, "A repair adds 50% to the virtual age"),
        ({}, {"shape": 0.5}, "taking age away raises the risk"),
        (
            {"repair": "ari", "memory": 3},
            {"pm_effect": 1},
            "PM takes away 100% of the intensity gained over the last 3",
        ),
        ({"ageing_factor": True}, {"ageing_factor": 0.9}, "Each failure lowers the speed of ageing"),
        ({"covariates": ["x"], "link": "accelerated"}, {"coef": {"x": 1}}, "multiplies the speed of ageing by 2.72"),
        ({"covariates": ["x"], "link": "additive"}, {"coef": {"x": 0.25}}, "x adds 0.25 failures per unit of time"),
    ],
)
def test_a_fit_says_what_its_parameters_mean(options, params, sentence):
    assert sentence in text(br.VirtualAge(**options).at(PLAIN | params))


@pytest.mark.parametrize(
    "options",
    [
        {"repair": "kijima1"},
        {"repair": "kijima2", "ageing_factor": True, "frailty": "gamma"},
        {"repair": "minimal", "pm": "kijima2", "hazard": "loglinear"},
        {"repair": "perfect", "count_factor": True, "frailty": "two_point"},
        {"repair": "ara", "memory": 2},
        {"repair": "ari", "memory": 2},
        *({"covariates": ["load"], "link": link} for link in ("proportional", "additive", "accelerated")),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning")  # a short run has few effective draws
def test_a_large_fleet_gives_back_its_parameters(options):
    model, size = br.VirtualAge(**options), 500
    truth = values_for(model, scale=6.0, shape=2.5, slope=0.15, ageing_factor=0.96, good_level=0.3, coef={"load": 0.2})
    loads = np.random.default_rng(1).uniform(0, 3, 3 * size)
    readings = pd.DataFrame({"system": np.repeat(range(1, size + 1), 3), "time": [0, 5, 13] * size, "load": loads})
    data = model.simulate(
        truth, [24] * size, planned=8, covariates=readings if model.covariates else None, random_seed=2
    )
    table = model.fit(data, draws=300, tune=200, chains=2, **QUIET).summary()
    for name, value in truth.items():
        key, value = ("coef[load]", 0.2) if name == "coef" else (name, value)
        assert abs(table.loc[key, "mean"] - value) < 4 * table.loc[key, "sd"] < 0.6 * value, key


def test_a_fit_is_saved_loaded_and_compared_with_the_trend_renewal_models(tmp_path):
    data = br.VirtualAge().simulate(PLAIN | {"shape": 3.0}, [60] * 30, random_seed=3)
    fit = br.VirtualAge().fit(data, **QUIET)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert str(loaded) == str(fit) and loaded.virtual_age(1).table.equals(fit.virtual_age(1).table)
    table = br.compare({"Poisson": br.TrendRenewal().fit(data, **QUIET), "Kijima": loaded}, progressbar=False)
    assert table.attrs["winner"] == "Kijima"
