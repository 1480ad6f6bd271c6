"""Against surpyval, at 10,000 events. Our side starts from a DataFrame, so reading and validating it count."""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from surpyval.recurrent import CrowAMSAA, GeneralizedRenewal, NonParametricCounting

import bayesrepair as br
from benchmarks.harness import Row, fleet, median_seconds, medians, trial


def _columns(frame: pd.DataFrame) -> dict[str, object]:
    return {"x": frame["time"].to_numpy(), "i": frame["system"].to_numpy(), "c": frame["event"].eq("end").to_numpy(int)}


def _row(work: str, ours: float, theirs: float, times: float = 1) -> Row:
    measured = f"{ours:.2g} s against {theirs:.2g} s: {theirs / ours:.1f} times as fast as surpyval"
    return Row(
        f"{work}, 10,000 events", measured, "no slower" if times == 1 else f"{times} times", theirs >= times * ours
    )


def _quick_row(work: str, ours: Callable[[Any], object], frame: pd.DataFrame, theirs: Callable[[], object]) -> Row:
    """Some of these take milliseconds, which three repeats cannot tell from noise."""
    from_frame, from_history, peer = (
        median_seconds(each, repeats=15) for each in (partial(ours, frame), partial(ours, br.read(frame)), theirs)
    )
    row = _row(work, from_frame, peer)
    return replace(row, measured=f"{row.measured}; {peer / from_history:.1f} times from a History")


def run() -> list[Row]:
    frame = fleet(1000).frame
    params = {"scale": 100.0, "shape": 2.0, "repair_effect": 0.5}
    repaired = br.VirtualAge().simulate(params, [560] * 1000, random_seed=1).frame
    plain, kijima = _columns(frame), _columns(repaired)
    cases = {
        "`mle`, power law": (br.TrendRenewal().mle, frame, partial(CrowAMSAA.fit, **plain)),
        "`mle`, power law with gamma frailty": (
            br.TrendRenewal(frailty="gamma").mle,
            frame,
            partial(CrowAMSAA.fit, **plain, frailty="gamma"),
        ),
        "`mle`, Kijima II": (br.VirtualAge().mle, repaired, partial(GeneralizedRenewal.fit, **kijima, kijima="ii")),
        "The MCF": (lambda data: br.mcf(data).table, frame, partial(NonParametricCounting.fit, **plain)),
    }
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore")
        rows = [_quick_row(work, *case) for work, case in cases.items()]
        frame.to_csv(path := Path(folder) / "fleet.csv", index=False)
        trial("power", path)
        (ours,) = medians(lambda: trial("power", path), "seconds")
        return [*rows, _row("Power-law posterior, warm", ours, median_seconds(lambda: CrowAMSAA.fit_bayes(**plain)), 5)]
