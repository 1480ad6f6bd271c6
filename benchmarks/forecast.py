"""A year's forecast beside the fit that it comes from, and its memory for a large fleet."""

import tracemalloc
from functools import partial

import numpy as np

import bayesrepair as br
from bayesrepair.errors import silence
from benchmarks.harness import Row, median_seconds

_WEAR = {"scale": 400, "shape": 1.4}
_CASES = {
    "Poisson": (br.TrendRenewal(), _WEAR),
    "Poisson, gamma frailty": (br.TrendRenewal(frailty="gamma"), _WEAR | {"frailty_variance": 0.5}),
    "Weibull gaps": (br.TrendRenewal(renewal="weibull"), _WEAR | {"renewal_shape": 0.8}),
    "Weibull gaps, gamma frailty": (
        br.TrendRenewal(renewal="weibull", frailty="gamma"),
        _WEAR | {"renewal_shape": 0.8, "frailty_variance": 0.5},
    ),
    "Kijima II": (br.VirtualAge(), {"scale": 400, "shape": 2, "repair_effect": 0.5}),
    "Brown-Proschan": (br.BrownProschan(), {"scale": 400, "shape": 2, "p_perfect": 0.5}),
}


def run() -> list[Row]:
    rows = []
    with silence():
        for name, (model, params) in _CASES.items():
            data = model.simulate(params, np.linspace(500, 1000, 1000), random_seed=1)
            fitting = partial(model.fit, data, random_seed=1, progressbar=False)
            ahead = median_seconds(partial(fitting().forecast, 365, random_seed=1))
            ratio = ahead / median_seconds(fitting, repeats=1)
            work = f"A year's forecast for 1,000 systems: {name}"
            rows.append(Row(work, f"{ahead:.2f} s, {ratio:.2f} of the fit", "at most the fit", ratio <= 1))

        valves = br.TrendRenewal(renewal="weibull", frailty="gamma").fit(br.datasets.load("valve_seats"), random_seed=1)
        rows.append(Row("check() on the valve seats", f"{median_seconds(valves.check):.2f} s"))

        model, params = _CASES["Poisson"]
        fit = model.at(params, model.simulate(params, np.linspace(500, 1000, 100_000), random_seed=1))
        tracemalloc.start()
        forecast = fit.forecast(365, random_seed=1)
        forecast.table(), forecast.spares(0.95)
        peak = tracemalloc.get_traced_memory()[1] / 1e9
        tracemalloc.stop()
    work = "Memory allocated for the table and spares of 100,000 systems"
    return [*rows, Row(work, f"{peak:.2f} GB", "under 2 GB", peak < 2)]
