"""Which kind of PM is worth its price."""

import numpy as np
import pytest

import bayesrepair as br

MODEL = br.VirtualAge(repair="minimal", pm="kijima2", tasks="task")
WEAR = {"scale": 600, "shape": 3}
EFFECTS = {"inspect": 0.05, "overhaul": 0.9, "service": 0.4}
PRICES = {"inspect": 9000, "overhaul": 1500, "service": 200}


@pytest.fixture(scope="module")
def log():
    schedule = {"overhaul": 1300, "service": 400, "inspect": 530}
    return MODEL.simulate(WEAR | {"pm_effect": EFFECTS}, [3000] * 15, planned=schedule, random_seed=1)


def test_each_kind_costs_what_its_effect_does_alone(log):
    known, plain = MODEL.at(WEAR | {"pm_effect": EFFECTS}, log), br.VirtualAge(repair="minimal", pm="kijima2").at(WEAR)
    advice = br.optimal_pm(known, cost_failure=1000, cost_pm=PRICES)
    for task, row in advice.tasks.iterrows():
        alone = br.optimal_pm(plain, cost_failure=1000, cost_pm={EFFECTS[task]: PRICES[task]}, horizon=3000)
        assert (row["interval"], row["pm_rate"]) == pytest.approx((alone.interval, alone.pm_rate))
        assert (row["pm_effect"], row["recommended"]) == (EFFECTS[task], alone.recommended)
    assert advice.task == advice.tasks["pm_rate"].idxmin() and advice.tasks.loc[advice.task, "p_best"] == 1
    dearer = br.optimal_pm(known, cost_failure=1000, cost_pm=PRICES | {"service": 2000})
    assert (advice.task, dearer.task) == ("service", "overhaul")


def test_a_fit_names_the_kinds_that_pay(log):
    advice = br.optimal_pm(MODEL.fit(log, chains=2, random_seed=1), cost_failure=1000, cost_pm=PRICES)
    assert advice.recommended and advice.task == "service" and advice.plot()
    assert advice.tasks["recommended"].to_dict() == {"service": True, "overhaul": True, "inspect": False}
    assert advice.tasks["p_best"].sum() == pytest.approx(1)


def test_what_is_due_follows_the_kinds_that_were_done(log):
    known = MODEL.at(WEAR | {"pm_effect": EFFECTS}, log)
    advice = br.optimal_pm(known, cost_failure=1000, cost_pm={"overhaul": 1500}, policy="intensity")
    rows, age = log.frame.query("system == 1"), 0.0
    for gap, task in zip(
        np.diff(rows["time"], prepend=0.0), rows["task"].where(rows["event"] == "planned"), strict=True
    ):
        age = (age + gap) * (1 - EFFECTS.get(task, 0))
    assert advice.due().loc[1, "virtual_age"] == pytest.approx(age)
    periodic = br.optimal_pm(known, cost_failure=1000, cost_pm={"overhaul": 1500})
    assert advice.task == "overhaul" and advice.periodic_rate == pytest.approx(periodic.pm_rate, rel=0.01)


def test_prices_must_name_the_fits_kinds(log):
    known = MODEL.at(WEAR | {"pm_effect": EFFECTS}, log)
    for cost, message in ((100, "several kinds"), ({"Service": 1}, "names 'Service'"), ({"service": 0}, "above 0")):
        with pytest.raises(ValueError, match=message):
            br.optimal_pm(known, cost_failure=1000, cost_pm=cost)
    assert br.optimal_pm(known, cost_failure=1000, cost_pm=1500, renew=True).tasks is None
