import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayesrepair as br
from tests.support import dataset, gallery

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")


def potential(graph, names):
    """The likelihood of a file's model as a function of these variables, after a check of its gradient."""
    point = graph.initial_point(random_seed=1)
    smooth = [variable for variable in graph.free_RVs if variable.dtype == "float64"]
    assert np.isfinite(graph.compile_dlogp(smooth, mode="FAST_COMPILE")(point)).all()
    return pm.compile([graph[name] for name in names], graph["history"], mode="FAST_COMPILE")


def three_systems_one_late():
    frame = dataset("three_systems").frame
    frame.loc[len(frame)] = [frame["system"].iloc[0], 2.0, "start"]
    return br.read(frame)


def test_the_open_trend_renewal_process_is_the_librarys():
    data, params = (
        br.read(dataset("valve_seats").frame, ties="merge"),
        {"scale": 600, "shape": 1.6, "renewal_shape": 0.7},
    )
    found = potential(gallery("trend_renewal").build(data), params)(*map(float, params.values()))
    assert found == pytest.approx(br.TrendRenewal(renewal="weibull").loglik(data, params).sum())
    with pytest.raises(ValueError, match="tied"):
        gallery("trend_renewal").build(dataset("valve_seats"))


def test_the_latent_gamma_frailty_integrates_to_the_librarys():
    data = three_systems_one_late()
    likelihood = potential(gallery("gamma_frailty").build(data), ["scale", "shape", "frailty"])
    # The systems are independent, so the integral over each frailty can be taken with the others held at 1.
    nodes, weights = special.roots_genlaguerre(30, 1.0)
    base = likelihood(12.0, 1.3, np.ones(3))
    ratios = [[likelihood(12.0, 1.3, np.where(np.arange(3) == j, a / 2, 1.0)) - base for a in nodes] for j in range(3)]
    expected = br.TrendRenewal(frailty="gamma").loglik(data, {"scale": 12.0, "shape": 1.3, "frailty_variance": 0.5})
    assert base + special.logsumexp(ratios, b=weights, axis=1).sum() == pytest.approx(expected.sum(), abs=1e-7)


def test_the_latent_kinds_sum_to_the_librarys():
    data, params = three_systems_one_late(), {"scale": 12.0, "p_good": 0.7, "good_level": 0.4}
    likelihood = potential(gallery("two_point_frailty").build(data), [*params, "bad"])
    kinds = [np.array(kind) for kind in np.ndindex(2, 2, 2)]
    terms = [likelihood(*params.values(), bad) + stats.bernoulli(0.3).logpmf(bad).sum() for bad in kinds]
    expected = br.TrendRenewal("constant", frailty="two_point").loglik(data, params).sum()
    assert special.logsumexp(terms) == pytest.approx(expected)


def test_pooling_recovers_each_plants_scale_and_gives_every_answer(tmp_path):
    plants, ratios = np.repeat(list("abcde"), 6), np.array([1.0, 0.6, 1.5, 0.8, 1.2])
    coef = {f"plant[{plant}]": -1.5 * np.log(ratio) for plant, ratio in zip("bcde", ratios[1:], strict=True)}
    params, covariates = {"scale": 200.0, "shape": 1.5, "coef": coef}, {"plant": plants}
    data = br.TrendRenewal(covariates=["plant"]).simulate(params, [400] * 30, covariates=covariates, random_seed=1)
    with gallery("pooled_plants").build(data):
        idata = pm.sample(1500, random_seed=1, target_accept=0.95, progressbar=False)
        pm.stats.compute_log_prior(idata, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"})
    scale, shape = idata["posterior"]["scale"], idata["posterior"]["shape"]
    assert (abs(scale.mean(["chain", "draw"]) - 200 * ratios) < 4 * scale.std(["chain", "draw"])).all()
    assert scale.mean(["chain", "draw"]).idxmin().item() == "b"

    br.TrendRenewal().from_idata(idata, data).save(tmp_path / "pooled.nc")
    fit = br.load(tmp_path / "pooled.nc")
    assert {"scale[b]", "shape", "plant_spread", "plant_offset[e]"} <= set(fit.summary().index)
    counts = fit.forecast(100, random_seed=1).counts
    expected = ((500 / scale) ** shape - (400 / scale) ** shape).mean(["chain", "draw"]).sel(plant=plants).values
    assert (abs(counts.mean(["chain", "draw"]) - expected) < 4.5 * counts.std(["chain", "draw"]) / 3000**0.5).all()
    assert fit.check().passed
    assert fit.sensitivity().table.loc["shape", "rests_on"] == "data"

    table = br.compare({"pooled": fit, "alike": br.TrendRenewal().fit(data, random_seed=1)})
    assert table.index[0] == "pooled"
    assert table.loc["pooled", "elpd"] == pytest.approx(az.loo(fit.idata).elpd, abs=0.01)
    fit.report(tmp_path / "pooled.html", horizon=100)
    assert "scale[b]" in (tmp_path / "pooled.html").read_text()
