import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrepair as br
from bayesrepair.data.history import CAUGHT, END, FAILURE
from bayesrepair.nonparametric.kaplan_meier import kaplan_meier
from bayesrepair.nonparametric.sojourns import sojourns


def test_agrees_with_scipy_on_tied_and_censored_lengths():
    rng = np.random.default_rng(0)
    lengths, observed = np.r_[rng.integers(1, 20, 80), 25], np.r_[rng.random(80) < 0.6, False]
    ours = kaplan_meier(lengths, observed)
    peer = stats.ecdf(stats.CensoredData.right_censored(lengths, ~observed)).sf
    assert_allclose(ours.at(np.arange(30)), peer.evaluate(np.arange(30)))


def test_draws_follow_the_estimate_and_leave_the_rest_at_infinity():
    draws = kaplan_meier([1, 2, 3, 4], [True, False, True, False]).sample(np.random.default_rng(0), 40_000)
    assert_allclose([np.mean(draws == value) for value in (1, 3, np.inf)], [1 / 4, 3 / 8, 3 / 8], atol=0.01)


@pytest.mark.filterwarnings("ignore:.*every system has failed")
def test_sojourns_run_from_event_to_event():
    events = ["failure", "caught", "end", "start", "failure", "retired"]
    data = br.read(pd.DataFrame({"system": list("AAABBB"), "time": [2, 7, 7, 3, 4, 10], "event": events}))
    stays = sojourns(data)
    assert stays.length.tolist() == [2, 5, 1, 6]
    assert stays.kind.tolist() == [FAILURE, CAUGHT, FAILURE, END]
    assert stays.whole.tolist() == [True, True, False, True]
    assert sojourns(data, [FAILURE]).kind.tolist() == [FAILURE, END, FAILURE, END]
