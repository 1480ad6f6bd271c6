"""Fleets that lived from age 0 and were seen only from a random age: how often the 90% intervals hold the truth.

Run it as ``python -m calibration.late_entry``.
The fleets of a case take three designs in turn: young entries, old entries, and any entry with a gap.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.history_model import HistoryModel
from bayesrepair.inference.executors import seed_for
from calibration.batches import arguments, batch
from calibration.stories import Story, as_table, brown_proschan, kijima, renewals, seen


class Case(NamedTuple):
    """Failures come about every 100. Where the truth has ``pm_effect``, each system gets PM at its own interval."""

    model: HistoryModel
    story: Story
    truth: dict[str, float]


GAPS, FRAIL = {"scale": 130.0, "shape": 1.2}, {"frailty_variance": 0.5}
FIRST, SECOND = (
    {"scale": 170.0, "shape": 2.5, "repair_effect": 0.7},
    {"scale": 110.0, "shape": 2.5, "repair_effect": 0.5},
)
CASES = {
    "Weibull gaps": Case(br.TrendRenewal(renewal="weibull"), renewals("weibull"), GAPS | {"renewal_shape": 2.5}),
    "Weibull gaps, frailty": Case(
        br.TrendRenewal(renewal="weibull", frailty="gamma"), renewals("weibull"), GAPS | FRAIL | {"renewal_shape": 2.0}
    ),
    "gamma gaps": Case(br.TrendRenewal(renewal="gamma"), renewals("gamma"), GAPS | {"renewal_shape": 0.5}),
    "gamma gaps, frailty": Case(
        br.TrendRenewal(renewal="gamma", frailty="gamma"), renewals("gamma"), GAPS | FRAIL | {"renewal_shape": 3.0}
    ),
    "Kijima I": Case(br.VirtualAge(repair="kijima1"), kijima(1), FIRST),
    "Kijima I, PM": Case(br.VirtualAge(repair="kijima1"), kijima(1), FIRST | {"pm_effect": 0.6}),
    "Kijima II": Case(br.VirtualAge(), kijima(2), SECOND),
    "Kijima II, PM": Case(br.VirtualAge(), kijima(2), SECOND | {"scale": 90.0, "pm_effect": 0.6}),
    "Brown-Proschan": Case(br.BrownProschan(), brown_proschan, {"scale": 160.0, "shape": 2.5, "p_perfect": 0.5}),
}
#: The range of the ages at entry, and from there the ends of a gap and the end.
DESIGNS = {"young": ((10, 150), [0, 400]), "old": ((400, 900), [0, 400]), "gaps": ((10, 700), [0, 200, 330, 530])}
SAMPLING = {"chains": 1, "draws": 500, "tune": 200, "cores": 1, "progressbar": False}
COLUMNS = ["case", "fleet", "design", "parameter", "median", "held"]


def one_fleet(name: str, fleet: int, systems: int) -> list[list[object]]:
    (model, story, truth), generator = CASES[name], np.random.default_rng(seed_for(0, name, fleet))
    design, rows = list(DESIGNS)[fleet % len(DESIGNS)], []
    for system in range(systems):
        edges = generator.uniform(*DESIGNS[design][0]) + np.array(DESIGNS[design][1])
        interval = generator.uniform(90, 160)
        pm = np.arange(interval, edges[-1], interval).tolist() if "pm_effect" in truth else []
        rows += seen(system, story(truth, edges[-1], pm, generator), pm, edges.tolist())
    draws = model.fit(br.read(as_table(rows)), **SAMPLING, random_seed=generator).idata["posterior"]
    found = {key: np.quantile(draws[key], [0.05, 0.5, 0.95]) for key in truth}
    return [[name, fleet, design, key, middle, low <= truth[key] <= high] for key, (low, middle, high) in found.items()]


def table(results: pd.DataFrame) -> str:
    lines = [
        "| case | fleets | in all | " + " | ".join(DESIGNS) + " | by parameter |",
        "|" + " --- |" * (4 + len(DESIGNS)),
    ]
    for name, own in results.groupby("case", sort=False):
        designs = " | ".join(f"{share:.0%}" for share in own.groupby("design")["held"].mean().reindex(list(DESIGNS)))
        each = ", ".join(
            f"{key} {share:.0%}" for key, share in own.groupby("parameter", sort=False)["held"].mean().items()
        )
        lines.append(f"| {name} | {own['fleet'].nunique()} | {own['held'].mean():.1%} | {designs} | {each} |")
    return "\n".join([*lines, "", f"In all, {results['held'].mean():.1%} of {len(results):,} intervals held."])


def main() -> None:
    parser = arguments(__doc__, 100)
    parser.add_argument("cases", nargs="*", default=list(CASES), help="by default all")
    parser.add_argument("--systems", type=int, default=15, help="in each fleet")
    options = parser.parse_args()
    tasks = [(name, fleet, options.systems) for fleet in range(options.fleets) for name in options.cases]
    found = batch(one_fleet, tasks, options.keep)
    print(table(pd.DataFrame([row for rows in found.values() for row in rows], columns=COLUMNS)))


if __name__ == "__main__":
    main()
