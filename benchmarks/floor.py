"""How far the largest kernels are from their floor: the exponentials and logarithms that they cannot avoid.

The floor is given twice: at the speed of the C library, a number at a time, and at that of our vectorised functions
in a long loop. Each kernel gives its gradient too.
"""

import math

import numba
import numpy as np

import bayesrepair as br
from bayesrepair.engine.vector import exp_in_place, log_in_place
from benchmarks.harness import Row, fleet, median_seconds

REPEATS = 200


@numba.njit(error_model="numpy")
def _pairs(values: np.ndarray, vectorised: bool) -> None:
    for _ in range(REPEATS):
        if vectorised:
            exp_in_place(values)
            log_in_place(values)
        else:
            for index in range(values.size):
                values[index] = math.exp(values[index])
            for index in range(values.size):
                values[index] = math.log(values[index])


def run() -> list[Row]:
    values = np.random.default_rng(1).normal(size=2000)
    scalar, vector = (
        median_seconds(lambda v=v: _pairs(values, v)) / (2 * REPEATS * values.size) for v in (False, True)
    )
    data = fleet(1000)
    gaps, systems = len(data.frame), len(data)
    params = {"scale": 200, "shape": 1.4, "renewal_shape": 0.8, "frailty_variance": 0.4, "repair_effect": 0.5}
    cases = {
        # Λ at each end, and the logarithm of the negative binomial.
        "Power law with gamma frailty": (br.TrendRenewal(frailty="gamma"), 2 * systems),
        # Λ, the logarithm of the gap and its power.
        "Weibull trend-renewal process": (br.TrendRenewal(renewal="weibull"), 3 * gaps),
        # Those, and three exponentials at each of 24 nodes.
        "The same with gamma frailty": (br.TrendRenewal(renewal="weibull", frailty="gamma"), 3 * gaps + 72 * systems),
        # The logarithm and the power of the virtual age, at both ends of each gap.
        "Kijima II": (br.VirtualAge(), 4 * gaps),
    }
    rows = []
    for name, (model, calls) in cases.items():
        binding = model._bind(data)
        thetas = np.repeat(binding.thetas(params), REPEATS, axis=0)
        seconds = median_seconds(lambda b=binding, t=thetas: b.pooled.pointwise(t, cores=1)) / REPEATS
        measured = (
            f"{1e6 * seconds:.0f} µs for {calls:,} of them: {seconds / (calls * scalar):.1f} times the C library's "
            f"floor, {seconds / (calls * vector):.1f} times the vectorised floor"
        )
        rows.append(Row(f"{name}, one evaluation at 10,000 events", measured))
    return rows
