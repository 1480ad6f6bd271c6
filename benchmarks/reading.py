"""Reading and validating a large tidy log, against pandas.read_csv."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrepair as br
from benchmarks.harness import Row, median_seconds, trial


def fleet(rows: int) -> pd.DataFrame:
    """About ten rows a system, with hours to one decimal and some systems that never failed."""
    rng = np.random.default_rng(1)
    systems = rows // 10
    system = np.sort(np.r_[np.arange(systems), rng.integers(systems // 20, systems, rows - systems)])
    time = pd.Series(rng.integers(1, 20_000, rows)).groupby(system).cumsum() / 10
    event = np.where(np.r_[np.diff(system) > 0, True], "end", "failure")
    return pd.DataFrame({"system": "P-" + pd.Series(system).astype("str"), "time": time, "event": event})


def run() -> list[Row]:
    rows, seconds = [], {}
    with tempfile.TemporaryDirectory() as folder:
        path, million = Path(folder) / "fleet.csv", fleet(1_000_000)
        for order, frame in (("shuffled", million.sample(frac=1, random_state=1)), ("sorted", million)):
            frame.to_csv(path, index=False)
            seconds[order] = median_seconds(lambda: br.read(path))
            ratio = seconds[order] / median_seconds(lambda: pd.read_csv(path))
            measured = f"{seconds[order]:.2f} s, {ratio:.1f} times pandas.read_csv"
            rows.append(Row(f"Read and validate 1,000,000 tidy rows, {order}", measured, "within 5 times", ratio <= 5))
        ours, theirs = (trial("reading", reader, path)["megabytes"] for reader in ("ours", "pandas"))
        rows.append(
            Row("Peak memory in reading 1,000,000 rows", f"{ours:.0f} MB; pandas.read_csv takes {theirs:.0f} MB")
        )
        fleet(100_000).to_csv(path, index=False)
        growth = seconds["sorted"] / median_seconds(lambda: br.read(path), repeats=5)
    return [*rows, Row("Read 1,000,000 rows against 100,000", f"{growth:.1f} times as long", "about 10", growth <= 13)]
