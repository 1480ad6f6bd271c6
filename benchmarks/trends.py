"""What a bathtub and a spline cost, beside the power law with Weibull gaps."""

from functools import partial

import numpy as np

import bayesrepair as br
from benchmarks.harness import Row, median_seconds

TRUTH = {"scale": 700.0, "shape": 4.0, "early_scale": 40.0, "early_shape": 0.5}


def run() -> list[Row]:
    ends = np.random.default_rng(0).uniform(800, 1200, 1020)
    data = br.TrendRenewal("bathtub").simulate(TRUTH, ends, random_seed=1)

    def seconds(model: br.TrendRenewal) -> float:
        return median_seconds(partial(model.fit, data, random_seed=1, progressbar=False))

    usual, rows = seconds(br.TrendRenewal("power", "weibull")), []
    for trend, most in (("bathtub", 5), ("spline", 15)):
        own = seconds(br.TrendRenewal(trend))
        work = f"Posterior of a {trend}, {data.summary()['failures'].sum():,} events"
        measured = f"{own:.2f} s, {own / usual:.1f} times the power law with Weibull gaps"
        rows.append(Row(work, measured, f"at most {most} times", own <= most * usual))
    return rows
