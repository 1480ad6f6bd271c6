import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.data.history import CAUGHT, END, FAILURE, assemble
from tests.nonparametric.fleets import within_chance
from tests.support import dataset


def listed(length, caught, censor=np.inf):
    seen = np.flatnonzero(length <= censor)
    everyone = np.arange(len(length))
    kind = np.r_[np.where(caught[seen], CAUGHT, FAILURE), np.full(len(length), END)]
    return assemble(everyone, np.r_[seen, everyone], np.r_[length[seen], np.minimum(length, censor)], kind)


def test_oreda_passes_with_the_share_that_the_estimator_gives():
    signs = br.random_signs(dataset("oreda_sojourns"))
    assert signs.consistent
    assert signs.p_caught == pytest.approx(0.536, abs=5e-4)
    assert signs.alert_slope == pytest.approx(0.7, abs=0.15)


def test_vhf_passes_with_a_slope_near_five():
    signs = br.random_signs(dataset("vhf_radios"))
    assert signs.consistent
    assert signs.p_caught == pytest.approx(107 / 325)
    assert signs.alert_slope == pytest.approx(5, abs=0.5)
    assert "12% of sojourns outlast" in repr(signs)


def test_a_censored_repair_alert_fleet_gives_its_parameters_back():
    rng, count = np.random.default_rng(0), 60_000
    life, caught = rng.weibull(2, count), rng.random(count) < 0.4
    length = np.where(caught, life * rng.random(count) ** (1 / 1.5), life)
    signs = br.random_signs(listed(length, caught, rng.exponential(2, count)))
    assert signs.consistent
    assert signs.p_caught == pytest.approx(0.4, abs=0.01)
    assert (signs.alert_shape, signs.alert_slope) == pytest.approx((1.5, 1.5), abs=0.1)


def test_pm_that_comes_late_contradicts_random_signs():
    rng = np.random.default_rng(1)
    caught = rng.random(300) < 0.4
    signs = br.random_signs(listed(rng.exponential(1 + 2 * caught), caught, rng.exponential(10, 300)))
    assert not signs.consistent
    assert signs.alert_shape == np.inf
    assert "contradict random signs" in repr(signs)


@pytest.mark.parametrize("pm_events", [3, 15])
def test_the_band_holds_its_size_where_pm_and_failures_come_alike(pm_events):
    rng, caught = np.random.default_rng(2), np.arange(30) < pm_events
    fleets = (listed(rng.exponential(1, 30), caught, np.where(rng.random(30) < 0.2, 1, 99)) for _ in range(300))
    assert within_chance([not br.random_signs(data).consistent for data in fleets])


def test_another_mechanisms_events_censor():
    events = ["caught", "failure", "failure", "caught", "end"]
    frame = pd.DataFrame({"system": 1, "time": [1, 3, 7, 10, 10], "event": events, "mechanism": [*"abaa", None]})
    censored = frame.assign(event=["caught", "planned", *events[2:]])
    pd.testing.assert_frame_equal(br.random_signs(frame, mechanism="a").table, br.random_signs(censored).table)
    with pytest.raises(br.DataError, match="a and b"):
        br.random_signs(frame, mechanism="c")


def test_a_log_without_pm_is_told_what_it_needs():
    with pytest.raises(br.DataError, match="caught.*events="):
        br.random_signs(dataset("valve_seats"))
