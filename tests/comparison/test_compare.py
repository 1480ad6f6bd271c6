import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln

import bayesrepair as br
from bayesrepair.comparison import loo
from bayesrepair.comparison.compare_table import stacking_weights
from bayesrepair.comparison.leave_future_out import block_edges, leave_future_out
from bayesrepair.data.history import arrays
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference import fitting
from bayesrepair.inference.refits import Refitter
from tests.support import dataset

NHPP, HPP, TRP = br.TrendRenewal(), br.TrendRenewal("constant"), br.TrendRenewal(renewal="weibull")
# A gamma prior on the rate, for which every predictive density has a closed form.
ALPHA, BETA = 2.0, 50.0
CONJUGATE = br.TrendRenewal("constant", priors={"scale": br.Prior("InverseGamma", alpha=ALPHA, beta=BETA)})


def fit(model, data, **options):
    with silence():
        return model.fit(data, random_seed=1, **options)


@cache
def fitted(model, name):
    return fit(model, dataset(name))


def log_evidence(failures, exposure):
    return gammaln(ALPHA + failures) - (ALPHA + failures) * np.log(BETA + exposure)


def fleet(counts, end=100.0):
    rows = [(system, end * (i + 0.5) / count, "failure") for system, count in enumerate(counts) for i in range(count)]
    rows += [(system, end, "end") for system in range(len(counts))]
    with silence():
        return br.read(pd.DataFrame(rows, columns=["system", "time", "event"]))


def said(table):
    return " ".join(table._sentences())


@pytest.mark.parametrize(
    ("name", "options", "priors", "exact"),
    [
        (
            "valve_seats",
            {},
            {"scale": br.Prior("LogNormal", mu=6, sigma=2), "shape": br.Prior("LogNormal", mu=0, sigma=1)},
            -348.6388337026215,
        ),
        (
            "closing_valves",
            {"trend": "constant", "frailty": "two_point"},
            {"scale": br.Prior("LogNormal", mu=9, sigma=2)}
            | dict.fromkeys(("p_good", "good_level"), br.Prior("Beta", alpha=1, beta=1)),
            -343.508255087558,
        ),
    ],
)
def test_the_exact_elpd_from_grid_integration(name, options, priors, exact):
    own = fit(br.TrendRenewal(**options, priors=priors), dataset(name), draws=4000)
    table = br.compare({"own": own, "HPP": fitted(HPP, name)})
    # The Monte Carlo error is about sqrt(p / effective draws): 0.03 at most.
    assert table.loc["own", "elpd"] == pytest.approx(exact, abs=0.12)


def test_the_table_is_arviz_s():
    fits = {"HPP": fitted(HPP, "valve_seats"), "NHPP": fitted(NHPP, "valve_seats"), "TRP": fitted(TRP, "valve_seats")}
    table = br.compare(fits)
    theirs = arviz_stats.compare({name: each.idata for name, each in fits.items()}, round_to="none")
    assert set(table) == set(theirs) and list(table.index) == list(theirs.index)
    numbers = ["rank", "elpd", "se", "elpd_diff", "dse", "p", "p_worse"]
    np.testing.assert_allclose(table[numbers], theirs[numbers], rtol=1e-8)
    np.testing.assert_allclose(table["weight"], theirs["weight"], atol=2e-3)
    assert list(table["diag_diff"]) == list(theirs["diag_diff"])


def test_a_large_fleet_is_scored_as_well_on_fewer_draws(monkeypatch):
    model = br.TrendRenewal()
    data = model.simulate({"scale": 500, "shape": 1.4}, np.linspace(500, 1500, 300), random_seed=1)
    fit = model.fit(data, random_seed=1)
    fits = {"fitted": fit, "known": model.at({"scale": 500, "shape": 1}, data)}
    whole = br.compare(fits).loc["fitted", "elpd"]
    monkeypatch.setattr(loo, "MOST_STORED", 0)
    # The total log-likelihood has a standard deviation of 1 for two parameters, and enters the score twice.
    assert 0 < abs(br.compare(fits).loc["fitted", "elpd"] - whole) < 4 * 2 / np.sqrt(1000)


def test_blocks_and_equal_systems_change_nothing(monkeypatch):
    whole = fitted(br.TrendRenewal("constant", frailty="gamma"), "closing_valves")
    monkeypatch.setattr(fitting, "MOST_STORED", 0)
    monkeypatch.setattr(loo, "_BLOCK", 3 * 4000)
    light = fit(whole.model, whole.data)
    assert "log_likelihood" not in light.idata and len(loo._distinct(light._posterior)[0]) < 12
    score = loo.leave_one_out({"light": light._posterior}, 0, None, 0, False)["light"]
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(score.held_out, arviz_stats.loo(whole.idata, pointwise=True).elpd_i, rtol=1e-9)


@given(st.integers(0, 1000), st.integers(2, 8), st.floats(-1e6, 0))
def test_stacking_weights_are_the_best_mixture_however_low_the_scores(seed, models, shift):
    generator = np.random.default_rng(seed)
    pointwise = generator.normal(size=(models, 30)) * generator.choice([0.01, 1, 20])
    weights = stacking_weights(pointwise + shift * generator.random(30))
    densities = np.exp(pointwise)
    # At the best mixture no model's mean density, relative to the mixture's, is above 1.
    assert weights.sum() == pytest.approx(1) and (densities / (weights @ densities)).mean(axis=1).max() < 1 + 1e-4


@cache
def swayed():
    data = fleet([1, 0, 2, 1, 0, 1, 11])
    return {"HPP": fit(CONJUGATE, data), "HHPP": fit(br.TrendRenewal("constant", frailty="gamma"), data)}


def test_a_system_that_sways_the_fit_gets_its_exact_score():
    counts = swayed()["HPP"].data.summary()["failures"].to_numpy()
    exact = log_evidence(counts.sum(), 700) - log_evidence(counts.sum() - counts, 600)
    score = loo.leave_one_out({name: each._posterior for name, each in swayed().items()}, 20, None, 0, False)["HPP"]
    assert score.refitted[-1] and not score.doubtful.any()
    np.testing.assert_allclose(score.held_out[:-1], exact[:-1], atol=0.03)
    # The two posteriors overlap by about a fifth, and each has draws worth about 1,500: an error of 0.06.
    assert score.held_out[-1] == pytest.approx(exact[-1], abs=0.25)
    table = br.compare(swayed())
    assert "refitted exactly: HPP without system 6" in said(table)
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(table, br.compare(dict(reversed(swayed().items())), executor=pool))


def test_past_the_cap_on_refits_the_score_is_flagged():
    with pytest.warns(br.ConvergenceWarning, match="HPP is unreliable.*larger max_refits"):
        table = br.compare(swayed(), max_refits=0)
    assert table.loc["HPP", "diag_elpd"] == "1 unreliable" and table.attrs["winner"] is None


def test_a_refit_keeps_the_priors_of_the_whole_data():
    frame = fleet([3, 0, 2, 1, 4, 0]).frame
    frame["load"] = 10.0 + frame["system"].astype(int)
    frame.loc[frame["load"] == 15, "time"] = 1e-9
    whole = fit(br.TrendRenewal("constant", covariates=["load"]), frame)
    refitter = Refitter.of(whole._posterior)
    # The last system was watched for no time, so a fit to it alone gives the prior back.
    values, _ = refitter.posterior(refitter.bind(whole.data.select(5)), 1)
    centred = np.log(values["scale"]) - 12.5 * values["coef[load]"]
    assert (centred.mean(), centred.std()) == (pytest.approx(math.log(50), abs=0.2), pytest.approx(2, rel=0.1))
    assert values["coef[load]"].std() == pytest.approx(1 / np.arange(6).std(), rel=0.1)


def test_leave_future_out_has_its_closed_form():
    data = dataset("air_conditioner")
    edges, rows = block_edges(data), arrays(data)
    np.testing.assert_allclose(edges, np.linspace(0.3, 1, 21) * rows.end[0])
    failures = np.searchsorted(rows.time[:-1], edges, side="right")
    score = leave_future_out({"HPP": fit(CONJUGATE, data)._posterior}, edges, None, 0, False)["HPP"]
    np.testing.assert_allclose(score.held_out, np.diff(log_evidence(failures, edges)), atol=0.12)
    assert score.held_out.sum() == pytest.approx(np.diff(log_evidence(failures, edges)).sum(), abs=0.15)


def test_blocks_add_up_with_a_tie_on_an_edge_and_a_censored_tail():
    times = [10, 22, 30, 30, 30, 41, 65, 65, 80, 100]
    with silence():
        data = br.read(pd.DataFrame({"system": "a", "time": times, "event": ["failure"] * 9 + ["end"]}))
        params = {"scale": 12, "shape": 1.1, "renewal_shape": 0.7}
        score = leave_future_out({0: TRP.at(params, data)._posterior}, block_edges(data), None, 0, False)[0]
        later = TRP.loglik(data, params).sum() - TRP.loglik(data.until(30), params).sum()
    assert score.held_out.sum() == pytest.approx(later) and (score.held_out[-5:] < 0).all()


def test_blocks_share_the_time_under_watch_with_late_entry():
    frame = pd.DataFrame(
        {"system": [1, 1, 2, 2], "time": [5, 10, 90, 100], "event": ["failure", "end", "start", "end"]}
    )
    with silence():
        edges = block_edges(br.read(frame))
    np.testing.assert_allclose(edges[[0, 5, 6, -1]], [6, 9.5, 90.2, 100])


def test_few_systems_are_compared_on_their_future_and_labelled_so():
    data = NHPP.simulate({"scale": 10, "shape": 2.5}, [50, 60], random_seed=1)
    table = br.compare({"HPP": fit(HPP, data), "NHPP": fit(NHPP, data)})
    assert table.attrs == {"method": "leave-future-out", "winner": "NHPP", "ties_decide": False}
    assert "Leave-future-out" in repr(table) and "30%" in said(table)


def test_a_winner_is_named_only_beyond_the_error():
    data = NHPP.simulate({"scale": 10, "shape": 2}, [25] * 40, random_seed=1)
    fits = {"HPP": fit(HPP, data), "NHPP": fit(NHPP, data), "TRP": fit(TRP, data)}
    assert br.compare([fits["HPP"], fits["NHPP"]]).attrs["winner"] == "TrendRenewal()"
    table = br.compare(fits)
    assert table.attrs["winner"] is None
    assert all(words in said(table) for words in ("no clear winner", "Clearly worse: HPP", "NHPP is the simplest"))
    rough = br.compare({"HPP": fits["HPP"], "NHPP": fit(NHPP, data, draws=50)})
    assert rough.attrs["winner"] is None and "checks failed for NHPP" in rough._sentences()[0]


@pytest.mark.parametrize(("name", "gains"), [("valve_seats", ("2.83", "0.33")), ("cylinders", ("153.8", "0.85"))])
def test_the_ties_decide(name, gains):
    with warnings.catch_warnings(action="error"):
        table = br.compare({"NHPP": fitted(NHPP, name), "TRP": fitted(TRP, name)})
    assert table.attrs["ties_decide"] and table.attrs["winner"] is None
    assert said(table).startswith("The ties decide") and all(gain in said(table) for gain in gains)


def test_a_tie_that_decides_nothing_leaves_the_winner():
    frame = TRP.simulate({"scale": 100, "shape": 1, "renewal_shape": 0.5}, [600] * 40, random_seed=1).frame
    frame = pd.concat([frame, frame[frame["event"] == "failure"].iloc[:1]])
    with silence():
        data = br.read(frame, resolution=0.1)
    table = br.compare({"NHPP": fit(NHPP, data), "TRP": fit(TRP, data)})
    assert table.attrs["winner"] == "TRP" and "does not change the conclusion" in said(table)


def test_known_parameters_are_scored_as_they_are():
    data, params = dataset("valve_seats"), {"scale": 1e4, "shape": 1.0}
    table = br.compare({"handbook": NHPP.at(params, data), "NHPP": fitted(NHPP, "valve_seats")})
    assert table.loc["handbook", "elpd"] == pytest.approx(NHPP.loglik(data, params).sum())
    assert table.loc["handbook", "p"] == 0 and table.attrs["winner"] == "NHPP"


def test_what_cannot_be_compared_is_refused():
    seats = fitted(NHPP, "valve_seats")
    hours = seats.data.frame.assign(time=lambda frame: frame["time"] * 24)
    with silence(), pytest.raises(br.DataError, match="a and b were fitted to different data"):
        br.compare({"a": seats, "b": NHPP.at({"scale": 1, "shape": 1}, hours)})
    sojourns = dataset("oreda_sojourns")
    with pytest.raises(br.DataError, match="a predicts failures, and b predicts failures and PM"):
        br.compare({"a": fit(HPP, sojourns, draws=50), "b": fit(br.RepairAlert(), sojourns, draws=50)})
    with pytest.raises(NotApplicableError, match="needs the systems' own data"):
        br.compare({"a": seats, "b": NHPP.at({"scale": 1, "shape": 1})})
    for bad in ({"a": seats}, {"a": seats, "b": seats.idata}, seats, [seats, seats]):
        with pytest.raises(ValueError, match="two or more fits|same model"):
            br.compare(bad)
    with pytest.raises(ValueError, match="too few to compare"):
        br.compare({"a": seats, "b": fit(NHPP, seats.data, draws=5)})


def test_it_is_a_data_frame_whose_words_do_not_outlive_its_rows():
    table = br.compare({"<b>$a$": fitted(NHPP, "valve_seats"), "HPP": fitted(HPP, "valve_seats")})
    assert isinstance(table, pd.DataFrame) and type(table.round(1)) is type(table.iloc[:1]) is pd.DataFrame
    assert "<b>" not in table._repr_html_() and "no clear winner" in table._repr_html_()
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)


def test_a_large_lead_with_a_wide_error_is_called_uneven():
    frail = br.TrendRenewal("constant", frailty="gamma")
    table = br.compare({"HPP": fitted(HPP, "closing_valves"), "HHPP": fitted(frail, "closing_valves")})
    assert table.attrs["winner"] is None and "but uneven" in said(table)
