import math

import numpy as np
import pytest
from scipy.optimize import brentq

import bayesrepair as br
from bayesrepair.errors import NotApplicableError

FOUR = br.PeriodicTest.hokstad_frovig()
RATES = {"degrade_rate": 2e-5, "shock_rate": 5e-6, "degraded_to_critical_rate": 8e-5}
# The interval, the chances of leaving a state unrepaired, mtbf_critical and the unavailability.
REFERENCE = [
    (730, (0, 0, 0), 179894.48827231853, 0.0019619453394799763),
    (730, (1, 0, 0), 49776.98681993154, 0.007337167986975659),
    (730, (0.4, 0, 0), 160162.94718307682, 0.0022152763180822103),
    (730, (0.4, 0.1, 0.2), 140703.52981987078, 0.0028471153871750953),
    (8760, (0, 0, 0), 100444.37116133695, 0.037626974324301184),
    (8760, (1, 0, 0), 53825.220958103906, 0.08199606381394817),
    (8760, (0.4, 0, 0), 79877.8674623268, 0.050816706933870776),
    (8760, (0.4, 0.1, 0.2), 68156.15013829732, 0.07092437276838968),
]
TWO = br.PeriodicTest(["ok", "failed"], {("ok", "failed"): "rate"}, critical="failed")


def four(*left):
    return FOUR.at(RATES | dict(zip(("p_degraded_left", "p_shock_left", "p_worn_left"), left, strict=True)))


def two_state_downtime(x):
    return x / 2 - x**2 / 6 + x**3 / 24 if x < 1e-4 else 1 + math.expm1(-x) / x


@pytest.fixture(scope="module")
def fit():
    data = TWO.simulate({"rate": 1e-5}, [43_800] * 40, interval=4380, unit="hours", random_seed=1)
    return TWO.fit(data, random_seed=1, progressbar=False)


@pytest.mark.parametrize(("interval", "left", "mtbf", "down"), REFERENCE)
def test_reference_values(interval, left, mtbf, down):
    found = four(*left).measures(interval)
    assert found["unavailability"].dims == ("chain", "draw")
    assert found["mtbf_critical"].item() == pytest.approx(mtbf, rel=1e-9)
    assert found["critical_rate"].item() == pytest.approx(1 / mtbf, rel=1e-9)
    assert found["unavailability"].item() == pytest.approx(down, rel=1e-9)


def test_the_named_policies():
    for policy, row in (("all", 0), ("critical", 1), ("partial", 2)):
        known = br.PeriodicTest.hokstad_frovig(policy).at(RATES | ({"p_degraded_left": 0.4} if row == 2 else {}))
        assert known.measures(730)["mtbf_critical"].item() == pytest.approx(REFERENCE[row][2], rel=1e-9)


@pytest.mark.parametrize("rate", [1e-15, 1e-7, 1e-3, 50.0])
def test_two_states_in_closed_form(rate):
    found = TWO.at({"rate": rate}).measures([24, 730])
    for interval in (24, 730):
        at = found.sel(interval=interval)
        assert at["unavailability"].item() == pytest.approx(two_state_downtime(rate * interval), rel=1e-10, abs=0)
        assert at["mtbf_critical"].item() == pytest.approx(-interval / math.expm1(-rate * interval), rel=1e-12)
        assert at["mtbf_new_critical"].item() == pytest.approx(at["mtbf_critical"].item(), rel=1e-12)


def test_a_failure_left_unrepaired_is_new_only_once():
    found = four(0.4, 0.75, 0.75).measures(730)
    assert found["mtbf_new_critical"].item() == pytest.approx(4 * found["mtbf_critical"].item(), rel=1e-10)
    never = four(0, 1, 1).measures(730)
    assert never["unavailability"].item() == pytest.approx(1)
    assert never["mtbf_new_critical"].item() == math.inf


def test_failures_that_a_test_causes_are_counted():
    harm = br.PeriodicTest(TWO.states, TWO.rates, {"ok": {"ok": 0.99, "failed": 0.01}, "failed": "ok"}, "failed")
    known = harm.at({"rate": 1e-5})
    found = known.measures(730)
    assert found["mtbf_new_critical"].item() == pytest.approx(found["mtbf_critical"].item(), rel=1e-10)
    assert math.isnan(known.longest_interval(0.001).interval)
    assert "No interval" in repr(known.longest_interval(0.001))


def test_unavailability_from_new():
    sawtooth = TWO.at({"rate": 1e-7}).unavailability([0, 100, 730, 731, 7400], 730)
    np.testing.assert_allclose(sawtooth[0, 0], -np.expm1(-1e-7 * np.array([0, 100, 730, 1, 100])), rtol=1e-10)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    late = four(0.4, 0.1, 0.2).unavailability(8760 * (500 + (nodes + 1) / 2), 8760)
    assert late.to_numpy()[0, 0] @ weights / 2 == pytest.approx(REFERENCE[-1][3], rel=1e-9)


def test_the_longest_interval(fit):
    x = brentq(lambda x: two_state_downtime(x) - 0.01, 1e-3, 1, xtol=1e-15)
    assert TWO.at({"rate": 1e-7}).longest_interval(0.01).interval == pytest.approx(x / 1e-7, rel=1e-8)
    choice = fit.longest_interval(0.01, 0.9)
    assert choice.interval == pytest.approx(x / np.quantile(fit.idata.posterior["rate"], 0.9), rel=1e-3)
    assert 0.9 <= (fit.measures(choice.interval)["unavailability"] <= 0.01).mean() < 0.902
    mended = br.PeriodicTest(TWO.states, {("ok", "failed"): "rate", ("failed", "ok"): "mend"}, critical="failed")
    assert mended.at({"rate": 1e-6, "mend": 0.1}).longest_interval(1e-3).interval == math.inf


def test_the_cheapest_interval(fit):
    # The cost rate is least where 1 - (1 + x) exp(-x) = rate cost_test / cost_downtime, for x = rate interval.
    x = brentq(lambda x: -math.expm1(-x) - x * math.exp(-x) - 1e-7 * 500 / 20, 1e-6, 1, xtol=1e-15)
    known = TWO.at({"rate": 1e-7})
    choice = known.cheapest_interval(cost_test=500, cost_downtime=20)
    assert choice.interval == pytest.approx(x / 1e-7, rel=1e-6)
    assert choice.cost_rate == pytest.approx(500e-7 / x + 20 * two_state_downtime(x), rel=1e-10)
    assert known.cheapest_interval(cost_test=2e7, cost_downtime=1).interval == math.inf
    fitted = fit.cheapest_interval(cost_test=500, cost_downtime=20)
    assert fitted.cost_rate <= fitted.table["mean"].min() * (1 + 1e-12)


def test_plots_carry_the_unit(fit):
    assert fit.plot_unavailability(4380).get_xlabel() == "Age (hours)"
    assert "hours" in fit.longest_interval(0.01).plot().get_xlabel()
    assert fit.cheapest_interval(cost_test=500, cost_downtime=20).plot().get_ylabel() == "Cost (per hour)"


def test_bad_questions(fit):
    for interval in (0, -1, math.nan, math.inf, "monthly", []):
        with pytest.raises(ValueError, match="interval must be"):
            fit.measures(interval)
    with pytest.raises(ValueError, match="probability"):
        fit.longest_interval(0.01, 90)
    with pytest.raises(NotApplicableError, match="PeriodicTest"):
        br.TrendRenewal().at({"scale": 1, "shape": 2}).measures(730)
