import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

import bayesrepair as br
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.process import ADVANCE, CAUGHT, FAILED, NOTHING, RESUME, act, reset
from bayesrepair.inference.values import flat_values
from tests.repair_support import CREW, TWO_CREWS, log_of, scores
from tests.support import dataset

FIT = {"random_seed": 1, "progressbar": False}
WORN = {"scale": 10.0, "shape": 2.5, "p_perfect": 0.35}
CLEAN = pytest.mark.filterwarnings("error::bayesrepair.errors.ConvergenceWarning")


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("air_conditioner", (100, 1.8, 0), -198.67396562853588),
        ("air_conditioner", (100, 1.8, 0.05), -130.3515046772438),
        ("air_conditioner", (100, 1.8, 0.5), -125.63630753281079),
        ("air_conditioner", (100, 1.8, 1), -132.98057775364464),
        ("mmc", (120, 2.2, 0.7), -436.73469158204216),
    ],
)
def test_reference_log_likelihoods_of_brown_proschan(name, values, expected):
    found = br.BrownProschan().loglik(dataset(name), dict(zip(WORN, values, strict=True)))
    assert found.sum() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "mechanisms", "scales", "expected"),
    [
        ("two_mechanisms", ("vibration", "corrosion"), (9000, 15000), -24.512240304658715),
        ("oreda_compressor", ("m1", "m2"), (90, 150), -477.8271384740925),
    ],
)
def test_reference_log_likelihoods_of_imperfect_maintenance(name, mechanisms, scales, expected):
    pairs = (scales, (1.3, 2.0), (0.3, 0.6), (0.7, 0.5), (0.9, 0.4))
    params = {key: dict(zip(mechanisms, pair, strict=True)) for key, pair in zip(CREW, pairs, strict=True)}
    assert br.ImperfectMaintenance().loglik(dataset(name), params).sum() == pytest.approx(expected, abs=1e-9)


def test_the_highest_of_the_three_maxima_of_plane_7914_is_found():
    best = br.BrownProschan().mle(dataset("air_conditioner"))
    assert best.loglik == pytest.approx(-122.9243, abs=1e-3)
    assert_allclose(list(best.params.values()), [174.34, 2.4226, 0.18631], rtol=1e-3)
    assert_allclose(best.profile("p_perfect", grid={"p_perfect": [0, 0.458]}), [-123.777, -123.82], atol=5e-3)


@CLEAN
def test_the_modes_of_plane_7914_have_their_weights():
    priors = {"scale": br.Prior("LogNormal", mu=4.5, sigma=1)}
    fit = br.BrownProschan(priors=priors).fit(dataset("air_conditioner"), **FIT)
    summary = fit.summary()
    assert (np.abs(summary["mean"] - [89.831667, 1.3084262, 0.40844204]) < 4 * summary["mcse_mean"]).all()
    assert (np.abs(summary["sd"] - [44.566883, 0.59982356, 0.26554829]) < 4 * summary["mcse_sd"]).all()
    assert "(modes)" in str(fit)


@CLEAN
def test_plane_7914_fits_cleanly_by_default():
    assert br.BrownProschan().fit(dataset("air_conditioner"), **FIT).summary()["r_hat"].max() < 1.01


@CLEAN
def test_the_compressor_fits_cleanly_and_agrees_with_importance_sampling():
    data, model = dataset("oreda_compressor"), br.ImperfectMaintenance()
    fit = model.fit(data, **FIT)
    summary, generator = fit.summary(), np.random.default_rng(1)
    for part in fit._posterior.binding.parts:
        # Flat over the chances, and over a range of scale and shape far wider than the posterior.
        logs = generator.uniform(np.log([8, 0.4]), np.log([300, 3.5]), (30_000, 2))
        values = np.column_stack([np.exp(logs), generator.random((len(logs), 3))])
        prior = stats.norm.logpdf(logs, [part.parameters[0].default.arguments["mu"], 0], [2, 1]).sum(axis=1)
        weights = softmax(part.layout.pointwise(values)[:, 0] + prior)
        mean = weights @ values
        own = summary.loc[[parameter.key for parameter in part.parameters]]
        error = np.sqrt(weights**2 @ (values - mean) ** 2 + own["mcse_mean"] ** 2)
        assert (np.abs(own["mean"] - mean) < 4 * error).all()


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.BrownProschan(), WORN),
        (br.BrownProschan(), {**WORN, "shape": 0.6}),
        (br.ImperfectMaintenance(), CREW),
        (br.ImperfectMaintenance(), {**CREW, "p_caught": 0.98, "p_perfect_pm": 0.05}),
        (br.ImperfectMaintenance(), TWO_CREWS),
    ],
)
def test_simulators_agree_with_their_likelihoods(model, params):
    planned = None if "p_perfect" in params else 23
    data = model.simulate(params, np.linspace(5, 70, 3000), planned=planned, random_seed=1)
    assert np.abs(scores(model, data, params)).max() < 4


def test_after_minimal_repairs_the_share_caught_is_below_p_caught():
    def share(p):
        params = {**CREW, "p_perfect_pm": p, "p_perfect_repair": p}
        total = br.ImperfectMaintenance().simulate(params, [50] * 1000, random_seed=1).summary().sum()
        return total["caught"] / (total["caught"] + total["failures"])

    assert share(0.0) < 0.3 < CREW["p_caught"] - 0.03 < share(1.0)


def test_a_crew_that_misses_nothing_is_simulated_at_any_age():
    params = {"scale": 1, "shape": 3, "p_caught": 1, "p_perfect_pm": 0, "p_perfect_repair": 0}
    total = br.ImperfectMaintenance().simulate(params, [20] * 3, random_seed=1).summary().sum()
    # The integrated intensity is Ω - log(exp(Ω) E_2(Ω)), and exp(Ω) E_2(Ω) is about 1 / Ω.
    expected = 3 * (8000 + np.log(8000))
    assert total["failures"] == 0
    assert abs(total["caught"] - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize(("model", "params"), [(br.BrownProschan(), WORN), (br.ImperfectMaintenance(), TWO_CREWS)])
@pytest.mark.filterwarnings("ignore:The draws of")  # a short run is enough for bounds of four deviations
def test_a_fit_recovers_a_large_fleet(model, params):
    data = model.simulate(params, [50] * 200, random_seed=2)
    fit = model.fit(data, draws=300, tune=300, chains=2, **FIT)
    summary, truth = fit.summary(), flat_values(fit._posterior.binding, params)
    assert (np.abs(summary["mean"] - [truth[key] for key in summary.index]) < 4 * summary["sd"]).all()
    assert (summary["sd"] < 0.15 * summary["mean"].clip(lower=1)).all()


@kernel
def next_events(address, theta, reals, ints, state, end, limit, repeats):
    np.random.seed(1)
    counts = np.zeros(3)
    for _ in range(repeats):
        reset(state, end, 0.0)
        act(address, (RESUME, theta, reals, ints, 1, state, 0.0))
        counts[act(address, (ADVANCE, theta, reals, ints, 1, state, limit))] += 1
    return counts


@pytest.mark.parametrize("end", [21.0, 25.0])
@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.BrownProschan(), WORN),
        (br.ImperfectMaintenance(), CREW),
        (br.RepairAlert("weibull"), {"scale": 3.0, "shape": 1.5, "alert_shape": 0.7, "p_caught": 0.8}),
    ],
)
def test_a_resumed_system_goes_on_as_its_likelihood_says(model, params, end):
    past = [(9, "failure"), (12, "caught"), (13, "failure"), (17, "planned"), (21, "failure")]
    data, repeats = log_of([(4, "failure"), (5, "end")], [*past, (end, "end")]), 40_000
    binding = model._bind(data)
    layout, state = binding.layout, np.zeros(binding.simulator.state_size)
    theta = binding.thetas(params)[0]
    shares = (
        next_events(binding.simulator.process.address, theta, layout.reals, layout.ints, state, end, end + 2, repeats)
        / repeats
    )

    nodes, weights = np.polynomial.legendre.leggauss(20)
    longer = [[*past, (end + 2, "end")], *([*past, (age, "failure"), (age, "end")] for age in end + 1 + nodes)]
    ratios = np.exp(model.loglik(log_of(*longer), params).to_numpy() - model.loglik(data, params)[2])
    expected = np.array([ratios[0], weights @ ratios[1:], 1 - ratios[0] - weights @ ratios[1:]])
    assert_allclose(shares[[NOTHING, FAILED, CAUGHT]], expected, atol=4 * 0.5 / np.sqrt(repeats))


def test_mechanisms_are_fitted_apart_and_keep_their_names():
    model = br.ImperfectMaintenance()
    data = model.simulate(TWO_CREWS, [60] * 3, planned=25, random_seed=1)
    binding = model._bind(data)
    values = flat_values(binding, TWO_CREWS)
    assert binding.labels["scale"] == ("leak", "wear")
    apart = sum(part.layout.pointwise(part.thetas(values))[0] for part in binding.parts)
    assert_allclose(apart, model.loglik(data, TWO_CREWS), rtol=1e-13)
    early = binding.on(data.until(0.01))
    assert early.labels == binding.labels
    assert np.isfinite(early.layout.pointwise(early.thetas(values))).all()


def test_pooled_systems_have_the_same_total():
    busy = [(2, "failure"), (5, "caught"), (9, "end")]
    data = log_of([(9, "end")], busy, [(4, "end")], [(9, "end")], [(3, "planned"), (9, "end")], busy)
    for model, params, terms in ((br.BrownProschan(), WORN, 4), (br.ImperfectMaintenance(), CREW, 5)):
        binding = model._bind(data)
        assert binding.pooled.size == terms
        total = binding.pooled.pointwise(binding.thetas(params)) @ binding.pooled.weights
        assert total == pytest.approx(model.loglik(data, params).sum())


def test_a_mechanism_without_an_event_is_named():
    rows = [
        (3, "failure", "seal"),
        (5, "planned", "bearing"),
        (6, "caught", "seal"),
        (8, "failure", "seal"),
        (9, "end"),
    ]
    for verb in ("fit", "mle"):
        with pytest.raises(br.DataError, match="mechanism 'bearing' has no failure and no caught PM.*priors="):
            getattr(br.ImperfectMaintenance(), verb)(log_of(rows))
    model = br.ImperfectMaintenance(priors={"scale": {"bearing": br.Prior.between(20, 200)}})
    with pytest.warns(br.DataWarning, match=r"cannot inform p_perfect_repair\[bearing\]"):
        assert "no event of the mechanism bearing" in str(model.fit(log_of(rows), **FIT))


def test_events_without_a_mechanism_or_without_parameters_are_refused():
    with pytest.raises(br.DataError, match="blank in 1 row.*system 1 at age 4"):
        br.ImperfectMaintenance().fit(log_of([(3, "failure", "seal"), (4, "caught"), (9, "end")]))
    with pytest.raises(br.DataError, match="events of the mechanism seal, but the parameters are for wear and leak"):
        br.ImperfectMaintenance().loglik(log_of([(3, "failure", "seal"), (9, "end")]), TWO_CREWS)


def test_a_chance_that_the_data_cannot_inform_is_named():
    sentence = "cannot inform p_perfect: no repair is followed by any time under observation"
    with pytest.warns(br.DataWarning, match=sentence):
        fit = br.BrownProschan().fit(dataset("oreda_sojourns"), **FIT)
    assert sentence in " ".join(str(fit).split())
    with pytest.warns(br.DataWarning, match="p_perfect_pm: no PM is followed.*p_perfect_repair: no repair"):
        br.ImperfectMaintenance().mle(dataset("oreda_sojourns"))
    with pytest.warns(br.DataWarning, match="with shape fixed at 1"):
        br.BrownProschan(priors={"shape": 1}).mle(dataset("air_conditioner"))


def test_ties_are_spread_with_one_warning_for_all_mechanisms():
    data = log_of([(3, "failure", "wear"), (3, "failure", "leak"), (5, "caught", "wear"), (9, "end")])
    moved = log_of([(3, "failure", "leak"), (3.5, "failure", "wear"), (5, "caught", "wear"), (9, "end")])
    model = br.ImperfectMaintenance()
    with pytest.warns(br.DataWarning, match="Spread 1 tied event") as caught:
        best = model.mle(data)
    assert len(caught) == 1
    assert best.loglik == pytest.approx(model.loglik(moved, best.params).item())


def test_observe_takes_a_value_for_each_system_and_mechanism():
    import pymc as pm
    import pytensor

    model = br.ImperfectMaintenance()
    data = model.simulate(TWO_CREWS, [30, 40], random_seed=1)
    with pm.Model() as graph:
        observed = model.observe(data, **{**TWO_CREWS, "scale": {"wear": np.array([8.0, 12.0]), "leak": 14.0}})
    found = pm.logp(observed, graph.rvs_to_values[observed]).eval(mode=pytensor.compile.Mode("py", None))
    each = [model.loglik(data, {**TWO_CREWS, "scale": {"wear": scale, "leak": 14}}) for scale in (8, 12)]
    assert_allclose(found, [each[0][1], each[1][2]])
