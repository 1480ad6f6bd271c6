import numpy as np
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.errors import NotApplicableError
from tests.support import dataset

LOAD = 3286 / 9000


def test_gamma_frailty_has_its_conjugate_posterior():
    fit = br.TrendRenewal("constant", frailty="gamma").at(
        {"scale": 9000, "frailty_variance": 2}, dataset("closing_valves")
    )
    table = fit.systems()
    law = stats.gamma(0.5 + table["failures"], scale=1 / (0.5 + LOAD))
    assert (np.abs(table["frailty"] - law.mean()) < 4 * law.std() / np.sqrt(4000)).all()
    np.testing.assert_allclose([law.cdf(table["lower"]), law.sf(table["upper"])], 0.025, atol=0.01)
    assert table.equals(fit.systems())
    assert table.groupby("failures")["frailty"].nunique().max() == 1


def test_p_bad_is_bayes_rule():
    params = {"scale": 9000, "p_good": 0.9, "good_level": 0.3}
    table = br.TrendRenewal("constant", frailty="two_point").at(params, dataset("closing_valves")).systems()
    good, bad = (
        share * stats.poisson.pmf(table["failures"], level * LOAD) for share, level in ((0.9, 0.3), (0.1, 7.3))
    )
    np.testing.assert_allclose(table["p_bad"], bad / (good + bad), rtol=1e-9)


def test_without_frailty_or_data():
    model = br.TrendRenewal("constant")
    table = model.at({"scale": 9000}, dataset("closing_valves")).systems()
    assert table["failures"].sum() == 37 and (table[["frailty", "lower", "upper"]] == 1).all(axis=None)
    with pytest.raises(NotApplicableError, match="own data"):
        model.at({"scale": 9000}).systems()
