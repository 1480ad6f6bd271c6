"""How time and memory grow with the fleet, up to a million events."""

import tempfile
from pathlib import Path

from benchmarks.harness import Row, fleet, medians, trial


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = {systems: Path(folder) / f"{systems}.csv" for systems in (100, 1000, 10_000, 100_000)}
        for systems, path in paths.items():
            fleet(systems).frame.to_csv(path, index=False)
        trial("utility", paths[100])

        small, large = (medians(lambda n=n: trial("full", paths[n]), "seconds", "megabytes") for n in (100, 1000))
        time, memory = large[0] / small[0], large[1] / small[1]
        measured = f"{time:.1f} times the time ({large[0]:.1f} s), {memory:.1f} times the memory ({large[1]:.0f} MB)"
        rows = [Row("Full model, 10,000 events against 1,000", measured, "at most 12 times", max(time, memory) <= 12)]

        # Minutes each, so these two are run once.
        tenth, whole = trial("utility", paths[10_000]), trial("utility", paths[100_000])
    seconds = [run["fit"] + run["loo"] + run["forecast"] for run in (tenth, whole)]
    time, memory = seconds[1] / seconds[0], whole["megabytes"] / tenth["megabytes"]
    steps = "fit {fit:.0f} s, a second fit and LOO of both {loo:.0f} s, forecast table {forecast:.0f} s".format(**whole)
    return [
        *rows,
        Row(
            "1,000,000 events on 100,000 systems, power trend, gamma frailty",
            f"{whole['megabytes']:,.0f} MB for the whole process; {steps}",
            "under 2 GB",
            whole["megabytes"] < 2000,
        ),
        Row(
            "The same against 100,000 events",
            f"{time:.1f} times the time, {memory:.1f} times the memory",
            "at most 12 times",
            max(time, memory) <= 12,
        ),
    ]
