import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesrepair as br
from bayesrepair.families.virtual_age import answers as virtual_age
from tests.virtual_support import log_of, models, random_log, stretches, values_for

PARAMS = {"scale": 9.0, "shape": 2.0, "repair_effect": 0.5, "pm_effect": 0.75}
DATA = log_of([(4, "failure"), (6, "planned"), (9, "failure"), (9, "end")], [(5, "end")])


@pytest.fixture(scope="module")
def fit():
    data = br.VirtualAge().simulate(PARAMS, {"$a_b$": 60, "b": 60, "c": 60}, planned=25, random_seed=1)
    return br.VirtualAge().fit(data, random_seed=1, progressbar=False)


def test_the_table_has_each_event_before_and_after():
    path = br.VirtualAge().at(PARAMS, DATA).virtual_age(1)
    at_events = path.table[path.table["time"].isin([4, 6, 9])]
    assert at_events["median"].tolist() == [4, 2, 4, 1, 4, 2]
    assert at_events["event"].tolist() == ["", "failure", "", "planned", "", "failure"]
    assert path.table["time"].is_monotonic_increasing
    assert "At the age of 9, system 1 has a virtual age of 2." in str(path)


def test_given_times_keep_their_order():
    known = br.VirtualAge().at(PARAMS, DATA)
    assert known.virtual_age("1", [7, 0, 4, 9, 3]).table["median"].tolist() == [2, 0, 2, 2, 3]
    assert known.virtual_age(2, 5).table["median"].tolist() == [5]


def test_every_rule_on_age_against_the_slow_version():
    data = random_log(1)
    rows = data.frame.query("system == 3")
    for model in models():
        if "ari" not in (model.repair, model.pm):
            params = values_for(model)
            lengths, ages, speeds = np.array([each[1:4] for each in stretches(model, params, rows)], float)[1:].T
            found = model.at(params, data).virtual_age(3, rows["time"][1:] - lengths / 2).table["median"]
            assert_allclose(found, ages + speeds * lengths / 2, rtol=1e-12, err_msg=repr(model))


def test_the_band_is_the_posteriors(fit):
    first = fit.data.frame.query("system == 'b' and event == 'failure'")["time"].iloc[0]
    found = fit.virtual_age("b", [first], level=0.8).table.iloc[0]
    expected = first * np.quantile(1 - fit._posterior.draws["repair_effect"], [0.1, 0.5, 0.9])
    assert_allclose(found[["lower", "median", "upper"]].astype(float), expected)


def test_a_long_history_takes_fewer_draws(fit, monkeypatch):
    whole = fit.virtual_age("b").table
    monkeypatch.setattr(virtual_age, "_MOST_VALUES", 1)
    thinned = fit.virtual_age("b").table
    assert not thinned.equals(whole)
    assert (abs(thinned["median"] - whole["median"]) <= 0.12 * (whole["upper"] - whole["lower"])).all()


def test_the_plot_draws_the_table(fit):
    path = fit.virtual_age("$a_b$")
    ax = path.plot()
    ax.figure.canvas.draw()
    assert_allclose(ax.lines[0].get_xydata(), path.table[["time", "median"]])
    assert ax.get_title(loc="left") == r"System \$a_b\$" and len(ax.collections) == 1


def test_refusals():
    known = br.VirtualAge().at(PARAMS, DATA)
    for ask, reason in [
        (known.virtual_age, "Name one system"),
        (lambda: known.virtual_age([1, 2]), "Name one system"),
        (lambda: known.virtual_age(7), "no system 7"),
        (lambda: known.virtual_age(1, level=95), "level must"),
        *((lambda bad=bad: known.virtual_age(1, bad), "ages from 0 to 9") for bad in ([10], [-1], [np.nan], [], "x")),
        (br.VirtualAge().at(PARAMS).virtual_age, "own data"),
        (br.VirtualAge(repair="ari").at(PARAMS, DATA).virtual_age, "no virtual age"),
        (br.TrendRenewal().at({"scale": 1, "shape": 1}, DATA).virtual_age, "an answer of VirtualAge"),
    ]:
        with pytest.raises(ValueError, match=reason):
            ask()
