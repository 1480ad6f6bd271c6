"""Trends that are not monotone: ``python -m calibration.trend_forecasts``.

Each fleet is fitted under several trends, and ``compare`` ranks them. Each fit then forecasts the next tenth of the
watch. The fleets and their futures are simulated here, without the package's models.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayesrepair as br
from bayesrepair.data.history import END, FAILURE, assemble
from calibration.batches import arguments, batch


class Fleet(NamedTuple):
    """Like systems with this mean function, watched from new. ``suits`` names the trends that can follow its rate."""

    size: int
    end: float
    mean: Callable[[Any], Any]
    suits: tuple[str, ...]


FLEETS = {
    "early failures, then wear": Fleet(30, 1000, lambda t: 2 * (t / 1000) ** 0.5 + 2 * (t / 1000) ** 5, ("bathtub",)),
    "an outbreak that was cured": Fleet(
        100, 1500, lambda t: np.interp(t, [0, 600, 1100, 2100], [0, 0.12, 2.12, 3.12]), ("piecewise", "spline")
    ),
}
RIVALS = ("power", "loglinear")


def simulated(fleet: Fleet, generator: np.random.Generator) -> br.History:
    ages, total = np.linspace(0, 1, 20_001) ** 2 * fleet.end, fleet.mean(fleet.end)
    system = np.repeat(np.arange(fleet.size), generator.poisson(total, fleet.size))
    times = np.interp(generator.uniform(0, total, len(system)), fleet.mean(ages), ages)
    kinds = np.repeat([FAILURE, END], [len(system), fleet.size])
    return assemble(range(fleet.size), np.r_[system, : fleet.size], np.r_[times, [fleet.end] * fleet.size], kinds)


def trial(name: str, seed: int) -> list[dict[str, Any]]:
    """One row for each trend. ``held`` is the true chance of the forecast's interval, so no future need be drawn."""
    fleet = FLEETS[name]
    data = simulated(fleet, np.random.default_rng(seed))
    future = stats.poisson(fleet.size * (fleet.mean(1.1 * fleet.end) - fleet.mean(fleet.end)))
    options: dict[str, Any] = {"chains": 2, "random_seed": seed, "progressbar": False}
    fits = {trend: br.TrendRenewal(trend).fit(data, **options) for trend in (*fleet.suits, *RIVALS)}
    ranks = br.compare(fits, max_refits=0, progressbar=False)["rank"]
    rows = []
    for trend, fit in fits.items():
        total = fit.forecast(fleet.end / 10, random_seed=seed).total.to_numpy()
        low, middle, high = np.quantile(total, [0.05, 0.5, 0.95], method="inverted_cdf")
        rows.append(
            {
                "fleet": name,
                "seed": seed,
                "trend": trend,
                "first": ranks[trend] == 0,
                "ahead": ranks[trend] < min(ranks[rival] for rival in RIVALS),
                "held": future.cdf(high) - future.cdf(low - 1),
                "nominal": np.mean((low <= total) & (total <= high)),
                "ratio": middle / future.mean(),
            }
        )
    return rows


def show(rows: pd.DataFrame) -> None:
    print(
        "| fleet | trend | fleets | ranked first | ahead of the monotone | 90% forecast held | due | median / truth |"
    )
    print("|" + " --- |" * 8)
    for (name, trend), own in rows.groupby(["fleet", "trend"], sort=False):
        ahead = "" if trend in RIVALS else f"{own['ahead'].mean():.0%}"
        print(
            f"| {name} | {trend} | {len(own)} | {own['first'].mean():.0%} | {ahead} "
            f"| {own['held'].mean():.1%} ± {own['held'].sem():.1%} | {own['nominal'].mean():.1%} "
            f"| {own['ratio'].median():.2f} |"
        )
    print("\nAn interval of whole numbers holds a little more than 90% of its forecast: that is what is due.")


def main() -> None:
    options = arguments(__doc__, 40).parse_args()
    found = batch(trial, [(name, seed) for seed in range(options.fleets) for name in FLEETS], options.keep)
    show(pd.DataFrame([row for rows in found.values() for row in rows]))


if __name__ == "__main__":
    main()
