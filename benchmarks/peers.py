"""Against surpyval, at 10,000 events. Our side starts from a DataFrame, so reading and validating it count."""

import tempfile
import warnings
from pathlib import Path

import pandas as pd
from surpyval.recurrent import CrowAMSAA, GeneralizedRenewal, NonParametricCounting

import bayesrepair as br
from benchmarks.harness import Row, fleet, median_seconds, medians, trial


def _columns(frame: pd.DataFrame) -> dict[str, object]:
    return {"x": frame["time"].to_numpy(), "i": frame["system"].to_numpy(), "c": frame["event"].eq("end").to_numpy(int)}


def _row(work: str, ours: float, theirs: float, times: float = 1) -> Row:
    measured = f"{ours:.3f} s against {theirs:.3f} s: {theirs / ours:.1f} times as fast as surpyval"
    return Row(
        f"{work}, 10,000 events", measured, "no slower" if times == 1 else f"{times} times", theirs >= times * ours
    )


def run() -> list[Row]:
    frame = fleet(1000).frame
    params = {"scale": 100.0, "shape": 2.0, "repair_effect": 0.5}
    repaired = br.VirtualAge().simulate(params, [560] * 1000, random_seed=1).frame
    plain, kijima = _columns(frame), _columns(repaired)
    pairs = {
        "`mle`, power law": (lambda: br.TrendRenewal().mle(frame), lambda: CrowAMSAA.fit(**plain)),
        "`mle`, power law with gamma frailty": (
            lambda: br.TrendRenewal(frailty="gamma").mle(frame),
            lambda: CrowAMSAA.fit(**plain, frailty="gamma"),
        ),
        "`mle`, Kijima II": (
            lambda: br.VirtualAge().mle(repaired),
            lambda: GeneralizedRenewal.fit(**kijima, kijima="ii"),
        ),
        "The MCF": (lambda: br.mcf(frame).table, lambda: NonParametricCounting.fit(**plain)),
    }
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore")
        rows = [_row(work, median_seconds(ours), median_seconds(theirs)) for work, (ours, theirs) in pairs.items()]
        frame.to_csv(path := Path(folder) / "fleet.csv", index=False)
        trial("power", path)
        (ours,) = medians(lambda: trial("power", path), "seconds")
        return [*rows, _row("Power-law posterior, warm", ours, median_seconds(lambda: CrowAMSAA.fit_bayes(**plain)), 5)]
