"""How often intervals of the cost hold: ``python -m calibration.costs [FOLDER]``.

The first table is on simulated logs. The second rolls through a real fleet, whose folder has ``events.csv`` with the
columns system, date and cost, ``assets.csv``, and ``fleet.json`` with the dates ``start``, ``first`` and ``end`` and
the ``months`` between cuts. It exits 1 if the 90% interval holds at under three quarters of the cuts.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.errors import silence

EXCAVATORS = Path(__file__).parent.parent.parent / "shared" / "data" / "fleets" / "excavators"
LOGS = 200
#: Costs at times from 0 to 1.25, of which the log has those up to 1.
type Law = Callable[[np.random.Generator, np.ndarray], np.ndarray]


def _skewed(generator: np.random.Generator, times: np.ndarray) -> np.ndarray:
    return generator.lognormal(5, 1.5, len(times)) * (generator.random(len(times)) > 0.3)


def _wandering(generator: np.random.Generator, times: np.ndarray) -> np.ndarray:
    walk = np.cumsum(generator.normal(0, 0.6 * np.sqrt(np.diff(times, prepend=0))))
    return generator.gamma(2, 50, len(times)) * np.exp(walk)


LAWS: dict[str, Law] = {
    "gamma": lambda generator, times: generator.gamma(2, 50, len(times)),
    "lognormal, 30% free": _skewed,
    "one job in ten costs 50 times more": lambda generator, times: (
        generator.normal(100, 10, len(times)) * np.where(generator.random(len(times)) < 0.1, 50, 1)
    ),
    "gamma, with a wandering level": _wandering,
}


def simulated(law: Law, failures: int, generator: np.random.Generator) -> np.ndarray:
    """Whether the 90% interval and the 90% budget hold for the next quarter of a log, whose rate is known."""
    times = np.sort(generator.uniform(0, 1.25, generator.poisson(1.25 * failures)))
    log = pd.DataFrame({"system": 1, "time": times, "event": "failure", "cost": law(generator, times)})
    past = pd.concat([log[times < 1], pd.DataFrame({"system": [1], "time": 1.0, "event": "end"})])
    forecast = br.TrendRenewal("constant").at({"scale": 1 / failures}, past).forecast(0.25, random_seed=generator)
    actual = log["cost"][times >= 1].sum()
    return np.array([forecast.budget(0.05) <= actual <= forecast.budget(0.95), actual <= forecast.budget(0.9)])


def rolling(folder: Path) -> pd.DataFrame:
    """At each cut, FleetModel's forecast of the cost of the systems that stay in service, beside what it came to."""
    about = json.loads((folder / "fleet.json").read_text())
    events = pd.read_csv(folder / "events.csv", parse_dates=["date"]).assign(event="failure")
    assets = pd.read_csv(folder / "assets.csv", parse_dates=["installed", "retired"])
    edges, rows = pd.date_range(about["first"], about["end"], freq=f"{about['months']}MS"), {}
    for cut, until in zip(edges, edges[1:], strict=False):
        known = assets[assets["installed"] < cut]
        systems = known["system"][~(known["retired"] < until)].tolist()
        past = events[(events["date"] < cut) & events["system"].isin(known["system"])]
        known = known.assign(retired=known["retired"].where(known["retired"] < cut))
        fit = br.FleetModel().fit(br.read(past, assets=known, start=about["start"], end=cut), random_seed=1)
        forecast = fit.forecast(until, systems=systems, random_seed=1)
        actual = events["cost"][events["date"].between(cut, until, "left") & events["system"].isin(systems)].sum()
        lower, median, upper = map(forecast.budget, (0.05, 0.5, 0.95))
        rows[cut] = {"actual": actual, "lower": lower, "median": median, "upper": upper}
    table = pd.DataFrame(rows).T
    return table.round().astype(int).assign(held=table["actual"].between(table["lower"], table["upper"]))


def main() -> None:
    folder, generator = Path(sys.argv[1]) if len(sys.argv) > 1 else EXCAVATORS, np.random.default_rng(1)
    print(f"Of {LOGS} logs a row; standard error {0.3 / LOGS**0.5:.0%}.\n")
    print("| costs | failures in the log | 90% interval holds | 90% budget is enough |\n" + "| --- " * 4 + "|")
    with silence():
        for name, law in LAWS.items():
            for failures in (40, 400):
                interval, budget = np.mean([simulated(law, failures, generator) for _ in range(LOGS)], axis=0)
                print(f"| {name} | {failures} | {interval:.0%} | {budget:.0%} |", flush=True)
        if not folder.is_dir():
            print(f"\nThere is no real fleet to roll through in {folder}.")
            return
        table = rolling(folder)
    print(f"\n{table}\n\nThe 90% interval held at {table['held'].sum()} of {len(table)} cuts of {folder.name}.")
    sys.exit(int(table["held"].mean() < 0.75))


if __name__ == "__main__":
    main()
