import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.decisions.systems import verdict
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


def counts_log(rows):
    return br.read(pd.DataFrame(rows, columns=["system", "start", "stop", "count"]), format="counts")


def test_a_few_busy_machines_are_compared_with_each_other():
    counts = np.array([100, 300, 500, 700, 900])
    data = counts_log([(name, 0, 1000, count) for name, count in zip("abcde", counts, strict=True)])
    table = br.TrendRenewal("constant", frailty="gamma").fit(data, random_seed=1).systems()
    # Given the total, a machine's share of the frailties is beta, and the prior is as nothing beside so many failures.
    for column, chance in (("relative", 0.5), ("relative_lower", 0.025), ("relative_upper", 0.975)):
        share = stats.beta.ppf(chance, counts, counts.sum() - counts)
        np.testing.assert_allclose(table[column], 4 * share / (1 - share), rtol=0.025)
    assert (table["lower"] < 1).iloc[:4].all()
    assert "(e and d)" in verdict(table) or "(e, d)" in verdict(table)


def test_counts_and_gaps_give_the_conjugate_posterior():
    rows = [("a", 0, 100, 3), ("a", 100, 200, 9), ("b", 0, 50, 2), ("b", 150, 200, 7), ("c", 120, 200, 0)]
    known = br.TrendRenewal(frailty="gamma").at({"scale": 100, "shape": 2, "frailty_variance": 0.5}, counts_log(rows))
    table, counts, loads = known.systems(), np.array([12, 9, 0]), np.array([4, 0.25 + 1.75, 4 - 1.44])
    law = stats.gamma(2 + counts, scale=1 / (2 + loads))
    assert table["failures"].tolist() == counts.tolist()
    assert (np.abs(table["frailty"] - law.mean()) < 4 * law.std() / np.sqrt(4000)).all()
    drawn = law.rvs((200_000, 3), random_state=1)
    ratios = 2 * drawn / (drawn.sum(axis=1, keepdims=True) - drawn)
    np.testing.assert_allclose(np.mean(ratios < table["relative_lower"].to_numpy(), axis=0), 0.025, atol=0.01)
    np.testing.assert_allclose(np.mean(ratios < table["relative"].to_numpy(), axis=0), 0.5, atol=0.032)


def test_like_systems_and_a_lone_one_are_not_singled_out():
    params = {"scale": 2, "p_good": 0.5, "good_level": 0.3}
    model = br.TrendRenewal("constant", frailty="two_point")
    alike = model.at(params, counts_log([(name, 0, 1000, 850) for name in "abcdefg"])).systems()
    np.testing.assert_allclose(alike["relative"], 1)
    lone = model.at(params, counts_log([("a", 0, 1000, 850)])).systems()
    assert lone["relative"].isna().all()
    assert verdict(alike) == verdict(lone)
