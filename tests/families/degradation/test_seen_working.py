"""A curve without a continuous frailty cannot learn from a unit's ``end``, but its remaining life must heed it."""

import numpy as np
import pandas as pd
from scipy import stats

import bayesrepair as br

# The wear is 0.5 or 1.5 times the age, and so reaches the threshold of 10 at the age of 20 or of 6.67.
LEVELS = {"coefficient": 1.0, "exponent": 1.0, "noise": 1.0, "p_good": 0.5, "good_level": 0.5}


def units(**ends):
    rows = [(name, 2.0, 2.6, "reading") for name in ends] + [(name, age, np.nan, "end") for name, age in ends.items()]
    return pd.DataFrame(rows, columns=["system", "time", "level", "event"])


def test_a_unit_that_outlived_the_bad_level_has_the_good_one():
    left = br.Degradation("power", 10, "two_point").at(LEVELS, units(old=8.0, young=3.0)).remaining_life(random_seed=1)
    np.testing.assert_allclose(left.lives.sel(system="old"), 12)
    np.testing.assert_allclose(left.frailty.sel(system="old"), 0.5)
    good, bad = stats.norm.pdf(2.6, [1, 3])
    assert abs(left.p_fails(5)["young"] - bad / (good + bad)) < 4 * 0.5 / np.sqrt(4000)
    assert [each.kind for each in left.cautions] == ["extrapolation"]  # no reading is halfway


def test_a_unit_that_outlived_every_level_is_judged_by_its_readings():
    plain = {name: LEVELS[name] for name in ("coefficient", "exponent", "noise")}
    for frailty, params in (("two_point", LEVELS), (None, plain)):
        left = br.Degradation("power", 10, frailty).at(params, units(old=25.0)).remaining_life(random_seed=1)
        # The reading gives the frailty a normal law, which the exponential prior shifts and the age cuts off at 0.4.
        law = stats.truncnorm(-1.05 / 0.5, (0.4 - 1.05) / 0.5, loc=1.05, scale=0.5)
        assert stats.kstest(10 / (25 + left.lives.to_numpy().ravel()), law.cdf).statistic < 0.035
        assert [each.kind for each in left.cautions] == ["misfit", "extrapolation"]
