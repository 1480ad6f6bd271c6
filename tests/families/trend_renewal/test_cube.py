from concurrent.futures import ThreadPoolExecutor
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, chi2

import bayesrepair as br
from bayesrepair.errors import silence
from bayesrepair.families.trend_renewal.cube_edges import p_value
from tests.support import dataset

NAMES = ["HPP", "RP", "NHPP", "TRP", "HHPP", "HRP", "HNHPP", "HTRP"]
QUICK = {"draws": 100, "tune": 100, "chains": 2, "max_refits": 0, "random_seed": 1}


@cache
def cube(name, frailty="gamma"):
    with silence():
        return br.cube(dataset(name), frailty, random_seed=1)


def quick(data, *arguments, **options):
    with silence():
        return br.cube(data, *arguments, **QUICK, **options)


def test_the_valve_seats():
    seats = cube("valve_seats")
    assert list(seats.table.index) == list(seats.fits) == NAMES
    maxima = [-348.9526, -348.5629, -346.4903, -343.6622, -347.7775, -347.7721, -345.1942, -343.6532]
    np.testing.assert_allclose(seats.table["max_loglik"], maxima, atol=1e-3)
    np.testing.assert_allclose(seats.table.loc[["NHPP", "TRP"], "max_loglik_merged"], [-334.00, -333.67], atol=0.005)
    test = seats.tests.loc[("NHPP", "TRP")]
    assert (round(test["statistic"], 2), round(test["p_value"], 3), test["adds"]) == (5.66, 0.017, "renewal")
    assert len(seats.tests) == 12
    assert seats.tests.loc[("HPP", "HHPP"), "p_value"] == pytest.approx(chi2.sf(2 * 1.1751, 1) / 2, rel=1e-3)
    assert seats.table.attrs["ties_decide"] and "The ties decide" in repr(seats) and "5.66" in seats._repr_html_()
    assert "Does the rate change with age? Yes" in repr(seats)


def test_the_closing_valves():
    valves = cube("closing_valves", "two_point")
    maxima = [-374.8433, -362.087, -374.0786, -360.4551, -340.1162, -338.2019, -339.3515, -338.1973]
    np.testing.assert_allclose(valves.table["max_loglik"], maxima, atol=1e-3)
    assert "no other beats is HHPP" in repr(valves) and "Do the systems differ? Yes" in repr(valves)
    assert "max_loglik_merged" not in valves.table and "p_value_merged" not in valves.tests


def test_on_the_cylinders_the_ties_decide_and_are_warned_of_once():
    with silence() as caught:
        table = br.cube(dataset("cylinders"), draws=400, tune=300, random_seed=1).table
    assert sum("tied events" in message for message, _ in caught) == 1
    assert table.attrs["ties_decide"] and table.attrs["winner"] is None


@pytest.mark.parametrize("frailty", ["gamma", "two_point"])
def test_a_larger_model_is_never_below_one_inside_it(frailty):
    # Evenly spaced failures put the frailty's maximum on its bound.
    even = br.TrendRenewal("constant", "weibull").simulate({"scale": 1, "renewal_shape": 3}, [3] * 6, random_seed=1)
    tests = quick(even, frailty).tests
    assert (tests["statistic"] >= 0).all() and tests.loc[("HPP", "HHPP"), "p_value"] == 1


def test_priors_and_covariates_reach_their_corners_on_any_executor():
    model, loads = br.TrendRenewal(covariates=["load"]), {"load": np.arange(12) % 2}
    data = model.simulate({"scale": 1, "shape": 2, "coef": {"load": 0.5}}, [2] * 12, covariates=loads, random_seed=1)
    priors = {"shape": 2, "frailty_variance": br.Prior("Exponential", lam=2)}
    here = quick(data, covariates=["load"], priors=priors)
    assert all(fit.model.covariates == ("load",) for fit in here.fits.values())
    assert [name for name, fit in here.fits.items() if "shape" in fit.model.priors] == ["NHPP", "TRP", "HNHPP", "HTRP"]
    assert here.fits["HHPP"].model.priors == {"frailty_variance": priors["frailty_variance"]}
    assert here.tests["p_value"].isna().equals(here.tests["adds"] == "trend")
    with ThreadPoolExecutor(3) as pool:
        there = quick(data, covariates=["load"], priors=priors, executor=pool)
    pd.testing.assert_frame_equal(here.table, there.table, check_exact=True)
    assert "Do not rely" in repr(here) and any("Do not rely" in text.get_text() for text in here.plot().texts)


@pytest.mark.parametrize(("frailty", "extra", "fleets"), [("gamma", 1, 200), ("two_point", 2, 60)])
def test_alike_systems_are_not_called_different_too_often(frailty, extra, fleets):
    plain, frail = br.TrendRenewal("constant"), br.TrendRenewal("constant", frailty=frailty)
    p_values = []
    for seed in range(fleets):
        data = plain.simulate({"scale": 1}, [2] * 40, random_seed=seed)
        statistic = 2 * (frail.mle(data).loglik - plain.mle(data).loglik)
        p_values.append(p_value(statistic, extra, on_boundary=True)[0])
    for level in (0.05, 0.2):
        assert np.sum(np.array(p_values) < level) <= binom.ppf(0.995, fleets, level)


def test_bad_arguments_are_refused_before_any_fit():
    seats = dataset("valve_seats")
    with pytest.raises(ValueError, match="Unknown frailty for a cube None"):
        br.cube(seats, None)
    with pytest.raises(ValueError, match="no parameter 'p_good'"):
        br.cube(seats, priors={"p_good": 0.5})
    with pytest.raises(TypeError, match="no argument seed"):
        br.cube(seats, seed=1)


@pytest.mark.parametrize("arguments", [("valve_seats",), ("closing_valves", "two_point")])
@pytest.mark.parametrize("in_a_panel", [False, True])
def test_the_picture_has_its_directions_and_no_text_on_other_text(arguments, in_a_panel):
    ax = cube(*arguments).plot(plt.subplots(1, 2, figsize=(16, 8))[1][0] if in_a_panel else None)
    ax.figure.draw_without_rendering()
    at = {text.get_text(): np.array(text.get_position()) for text in ax.texts}
    right, up, inwards = (at[name] - at["HPP"] for name in ("NHPP", "RP", "HHPP"))
    assert right[0] > 10 * abs(right[1]) and up[0] == 0 < up[1] and (inwards > 1).all()
    assert f"{cube(*arguments).table.loc['TRP', 'max_loglik']:.2f}".replace("-", "−") in at
    boxes = [text.get_window_extent().padded(-1) for text in ax.texts]
    assert all(box.count_overlaps(boxes) <= 1 for box in boxes)
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in (box.p0, box.p1))
