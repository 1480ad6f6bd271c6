"""An answer about ages at which nothing was watched says so."""

import warnings

import pytest

import bayesrepair as br

EARLY = "was observed before the age of 300"


@pytest.fixture(scope="module")
def late():
    model = br.TrendRenewal()
    log = model.simulate({"scale": 200, "shape": 2.5}, [600] * 20, starts=[300] * 20, random_seed=1)
    return model.fit(log, random_seed=1)


def doubts_the_ages(answer):
    return "extrapolation" in [each.kind for each in answer.cautions]


def test_a_new_units_answers_rest_on_ages_that_late_entry_hid(late):
    with pytest.warns(br.DataWarning, match=EARLY):
        late.expected_failures([500])
    with pytest.warns(br.DataWarning, match=EARLY):
        late.rocof([100, 500])
    assert doubts_the_ages(br.optimal_pm(late, cost_failure=10, cost_pm=1))
    assert doubts_the_ages(late.forecast(100, systems=[], new_units=1, random_seed=1))


def test_answers_within_the_watch_have_no_caution(late):
    with warnings.catch_warnings():
        warnings.simplefilter("error", br.DataWarning)
        late.rocof([400, 500])
    assert not doubts_the_ages(late.forecast(100, random_seed=1))
