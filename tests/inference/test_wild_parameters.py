"""Far from the data a likelihood may lose its digits, but it must not become a peak to which a sampler could jump.

Each parameter goes up to a factor of 1e13 from the truth. A shape below 1e-16 leaves no digit of a rise in the trend.
"""

import numpy as np
import pytest
from scipy.special import expit

import bayesrepair as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::RuntimeWarning")

LIFE, GAPS = {"scale": 130.0, "shape": 2.0}, {"scale": 130.0, "shape": 1.2, "renewal_shape": 2.0}
FRAIL = {"frailty_variance": 0.3}
CASES = [
    (br.BrownProschan(), LIFE | {"p_perfect": 0.5}),
    (br.RepairAlert("weibull"), LIFE | {"p_caught": 0.5, "alert_shape": 2.0}),
    (br.SuperposedRenewal(3), LIFE),
    (br.VirtualAge(repair="kijima1"), LIFE | {"repair_effect": 0.7}),
    (br.VirtualAge(frailty="gamma"), LIFE | FRAIL | {"repair_effect": 0.5}),
    (br.TrendRenewal(renewal="weibull", frailty="gamma"), GAPS | FRAIL),
    (br.TrendRenewal(renewal="gamma"), GAPS),
    (br.TrendRenewal(renewal="gamma", frailty="gamma"), GAPS | FRAIL),
]


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize(("model", "truth"), CASES, ids=[repr(model) for model, _ in CASES])
def test_no_wild_parameters_fit_far_better_than_the_truth(model, truth, is_late):
    generator, starts, size = np.random.default_rng(0), np.linspace(10, 700, 6) * is_late, 1000
    data = model.simulate(truth, starts + 400, starts=starts, random_seed=1)
    reach = generator.choice([1, 3, 10, 20], size)
    steps = {key: generator.normal(0, reach).clip(-30, 30) * (generator.random(size) < 0.8) for key in truth}
    values = {
        key: expit(step) if key.startswith("p_") or key.endswith("effect") else truth[key] * np.exp(step)
        for key, step in steps.items()
    }
    binding = model._bind(data)
    heights = binding.layout.pointwise(binding.thetas(values)).sum(axis=1)
    # Twice the gain of the best over the truth is about a chi-square on at most four degrees.
    assert np.nanmax(heights) < model.loglik(data, truth).sum() + 15
