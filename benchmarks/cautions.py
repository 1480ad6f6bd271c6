"""Working out a fit's cautions, beside the fit."""

import time

import numpy as np

import bayesrepair as br
from bayesrepair.errors import silence
from benchmarks.harness import Row
from benchmarks.workloads import LOGS

_CASES = {"full model": "small", "power law": "power", "gamma frailty": "frailty", "Kijima II": "kijima"}


def run() -> list[Row]:
    rows = []
    for name, log in _CASES.items():
        model, params, systems = LOGS[log]
        frame = model.simulate(params, np.linspace(800, 1200, systems).round(), random_seed=1).frame
        with silence():
            # In whole days, so that rounding and ties are searched for too.
            data = br.read(frame.assign(time=np.ceil(frame["time"])))
            _ = model.fit(data.select(data.systems[:20]), draws=100, progressbar=False).cautions
            began = time.perf_counter()
            fit = model.fit(data, random_seed=1, progressbar=False)
            fitted = time.perf_counter()
            _ = fit.cautions
        seconds, whole = time.perf_counter() - fitted, fitted - began
        work, measured = f"Cautions: {name}, {len(frame) - systems:,} events", f"{seconds:.2f} s; the fit {whole:.1f} s"
        rows.append(Row(work, measured, "half the fit, or a second", seconds <= max(whole / 2, 1)))
    return rows
