"""A starting law, records that begin in mid-life, the stationary laws, and the check."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm, null_space

import bayesrepair as br

STARTING = {"ok": "1 - p_dead", "shock": "p_dead"}
LATE = br.PeriodicTest.hokstad_frovig(starting=STARTING, unrecorded=730)
TRUTH = dict(zip(LATE._parameter_names(), [2e-4, 5e-5, 8e-4, 0.6, 0.3, 0.2, 0.25], strict=True))
TWO = br.PeriodicTest(["ok", "failed"], {("ok", "failed"): "rate"}, critical="failed")
QUICK = {"chains": 2, "draws": 400, "tune": 300, "random_seed": 1}


def matrices(degrade, shock, worn, a, b, c, dead):
    rates = np.array([[-degrade - shock, degrade, shock, 0], [0, -shock - worn, shock, worn], [0] * 4, [0] * 4])
    repair = np.array([[1, 0, 0, 0], [1 - a, a, 0, 0], [1 - b, 0, b, 0], [1 - c, 0, 0, c]])
    return rates, repair, np.array([1 - dead, 0, dead, 0])


def forward(theta, times, found):
    """Every test from new, one by one."""
    rates, repair, law = matrices(*theta)
    earlier = np.arange(times[0] - 730, 365 - 1e-9, -730)[::-1]
    for gap, names in zip(np.diff(np.r_[0, earlier, times]), [None] * len(earlier) + found, strict=True):
        law = law @ expm(rates * gap) * (np.isin(LATE.states, names.split("|")) if names else 1) @ repair
    return np.log(law.sum())


def test_the_likelihood_sums_over_every_earlier_test():
    firsts, found = [0.0, 500.0, 1100.0, 1900.0, 2920.0, 9000.0, 50_000.0], ["shock|worn", "shock", "degraded"]
    gaps = np.array([0, 700, 1500])
    rows = [(i, first + gap, state) for i, first in enumerate(firsts) for gap, state in zip(gaps, found, strict=True)]
    binding = LATE._bind(LATE.read(pd.DataFrame(rows, columns=["system", "time", "state"])))
    theta = np.array(list(TRUTH.values()))

    def exact(theta):
        return np.array([forward(theta, first + gaps, found) for first in firsts])

    value, jacobian = binding.layout.with_jacobian(theta)
    np.testing.assert_allclose(value, exact(theta), rtol=1e-11)
    slopes = [(exact(theta * (1 + step)) - exact(theta * (1 - step))) / 2e-6 for step in 1e-6 * np.eye(7)]
    np.testing.assert_allclose(jacobian * theta, np.transpose(slopes), atol=1e-7)
    assert binding.pooled.weights @ binding.pooled.with_jacobian(theta)[0] == pytest.approx(value.sum())


@pytest.mark.parametrize("start", [0, 1400, 5000])
def test_both_ways_to_simulate_a_late_start_match_the_likelihood(start):
    size, first = 20_000, 730.0 * max(np.ceil(start / 730), 1)
    one = pd.DataFrame({"system": range(4), "time": first, "state": LATE.states})
    chances = np.exp(LATE.loglik(one, TRUTH)).to_numpy()
    for design in ({"interval": 730, "starts": start}, {"times": [first]}):
        data = LATE.simulate(TRUTH, [first] * size, **design, random_seed=1)
        shares = data.frame["state"].value_counts(normalize=True)[list(LATE.states)]
        assert (np.abs(shares - chances) < 4 * np.sqrt(chances / size)).all()


def test_the_stationary_laws_solve_the_papers_equations():
    known, (rates, repair, starting) = LATE.at(TRUTH), matrices(*TRUTH.values())
    measures, running = known.measures(730), expm(rates * 730)
    for name, step in (("found", repair @ running), ("left", running @ repair)):
        law = null_space((step - np.eye(4)).T)[:, 0]
        np.testing.assert_allclose([measures[f"{name}[{state}]"].item() for state in LATE.states], law / law.sum())
    expected = [0.25, (starting @ running @ repair @ expm(rates * 70))[2:].sum()]
    np.testing.assert_allclose(known.unavailability([0, 800], 730).values.ravel(), expected)


def test_a_system_that_starts_in_a_state_it_never_leaves_stays_there():
    for share in (0.3, 1.0):
        model = br.PeriodicTest(
            ["ok", "failed", "dud"],
            {("ok", "failed"): "rate"},
            {"failed": "ok", "dud": "dud"},
            ["failed", "dud"],
            starting={"ok": 1 - share, "dud": share},
        )
        assert model.at({"rate": 1e-3}).measures(100)["left[dud]"].item() == pytest.approx(share)


def test_a_late_fleet_gives_back_its_parameters_and_survives_saving(tmp_path):
    starts = np.r_[np.zeros(100), np.linspace(1000, 60_000, 10).repeat(10)]
    data = LATE.simulate(TRUTH, starts + 5000, interval=730, starts=starts, random_seed=1)
    fit = LATE.fit(data, **QUICK)
    summary = fit.summary()
    assert (np.abs(summary["mean"] - pd.Series(TRUTH)) < 3.5 * summary["sd"]).all()
    assert fit.check().passed and not [each for each in fit.cautions if each.kind == "misfit"]
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.model == LATE == eval("br." + repr(LATE)) and loaded.check().table.equals(fit.check().table)
    ignoring = br.PeriodicTest.hokstad_frovig(starting=STARTING).fit(data, **QUICK)
    assert "first" in ignoring.check().table.query("missed").index


def _fleet(chance):
    """200 systems with ten tests each, where ``chance`` takes the system, the age and the gap."""
    generator = np.random.default_rng(1)
    gaps = generator.choice([100.0, 400.0], (200, 10))
    system, ages = np.repeat(np.arange(200), 10), gaps.cumsum(axis=1).ravel()
    failed = generator.random(2000) < chance(system, ages, gaps.ravel())
    return pd.DataFrame({"system": system, "time": ages, "state": np.where(failed, "failed", "ok")})


@pytest.mark.parametrize(
    ("missed", "chance"),
    [
        ("spread", lambda system, age, gap: np.where(system % 5, 1e-4, 2e-3) * gap),
        ("trend", lambda system, age, gap: 4e-7 * age * gap),
        ("interval", lambda system, age, gap: 0.1),
        ("first", lambda system, age, gap: np.where(age == gap, 0.4, 3e-4 * gap)),
    ],
)
def test_the_check_finds_each_fault(missed, chance):
    fit = TWO.fit(_fleet(chance), random_seed=1)
    check = fit.check()
    assert check.table.loc[missed, "missed"] and not check.passed
    assert "misfit" in [each.kind for each in fit.cautions] and len(check.plot().axes) == len(check.table)


def test_the_check_seldom_doubts_the_truth():
    design = {"interval": 730, "starts": np.arange(30) * 200, "alike": [("shock", "worn")]}
    fleets = (LATE.simulate(TRUTH, [12_000] * 30, **design, random_seed=seed) for seed in range(40))
    # At 8% a fleet, more than 9 of 40 has a chance of one in a thousand.
    assert sum(not LATE.at(TRUTH, data).check(replicates=200).passed for data in fleets) <= 9


def test_bad_options():
    for starting, message in (({"ok": 0.5}, "sum to 1"), ({"new": 1}, "names the state"), (3, "must be a dict")):
        with pytest.raises(ValueError, match=message):
            br.PeriodicTest.hokstad_frovig(starting=starting)
    with pytest.raises(ValueError, match="unrecorded must be"):
        br.PeriodicTest.hokstad_frovig(unrecorded=0)
    with pytest.raises(br.DataError, match="Check its unit"):
        LATE.read(pd.DataFrame({"system": [1], "time": 1e12, "state": "ok"}))
