"""What late entry costs: a fit of a fleet that was observed from mid-life, over that of one observed from new.

Both logs have the same systems and about the same number of failures.
"""

import time

import numpy as np

import bayesrepair as br
from bayesrepair.history_model import HistoryModel
from benchmarks.harness import Row

SYSTEMS = 60
GAPS = {"scale": 100.0, "shape": 1.1, "renewal_shape": 2.0}
AGES = {"scale": 100.0, "shape": 2.5, "repair_effect": 0.5}
FRAIL = {"frailty_variance": 0.5}
CASES = {
    "Weibull gaps": (br.TrendRenewal(renewal="weibull"), GAPS),
    "Weibull gaps, gamma frailty": (br.TrendRenewal(renewal="weibull", frailty="gamma"), GAPS | FRAIL),
    "gamma gaps": (br.TrendRenewal(renewal="gamma"), GAPS),
    "Kijima II": (br.VirtualAge(), AGES),
    "Kijima II, gamma frailty": (br.VirtualAge(frailty="gamma"), AGES | FRAIL),
    "Brown-Proschan": (br.BrownProschan(), {"scale": 130.0, "shape": 2.5, "p_perfect": 0.5}),
    "repair alert": (br.RepairAlert("weibull"), {"scale": 110.0, "shape": 2.0, "alert_shape": 2.0, "p_caught": 0.5}),
}


def _fit(model: HistoryModel, data: br.History) -> tuple[float, float]:
    """The processor's seconds for a default fit on one core, and its least effective sample size."""
    model.mle(data.select(data.systems[:10]))  # so that nothing is left to compile or to tabulate
    began = time.process_time()
    fit = model.fit(data, cores=1, random_seed=1, progressbar=False)
    return time.process_time() - began, float(fit.summary()["ess_bulk"].min())


def _row(name: str) -> Row:
    (model, truth), starts = CASES[name], np.linspace(50, 1000, SYSTEMS)
    plain = _fit(model, model.simulate(truth, [500] * SYSTEMS, random_seed=1))
    late = _fit(model, model.simulate(truth, starts + 400, starts=starts, random_seed=1))
    ratio = late[0] / plain[0]
    measured = f"{late[0]:.1f} s, {ratio:.1f} times that from new; ESS {late[1]:,.0f} against {plain[1]:,.0f}"
    return Row(f"{name}, {SYSTEMS} systems that entered late", measured, "at most 10 times", ratio <= 10)


def run() -> list[Row]:
    br.TrendRenewal().fit(br.datasets.load("valve_seats"), progressbar=False)  # loads the sampler
    return [_row(name) for name in CASES]
