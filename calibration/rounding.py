"""Fleets logged by month: how often the 95% interval holds the truth, and how often ``check`` doubts the true model.

Run it as ``python -m calibration.rounding``.
"""

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.inference.executors import seed_for
from calibration.batches import arguments, batch

MONTHS = 36
WAYS = {"up": np.ceil, "down": np.floor, "nearest": np.round}
POISSON, WEIBULL = br.TrendRenewal(), br.TrendRenewal(renewal="weibull")
#: The model, the truth, the units, the parameter at stake, and the ways of rounding, which fleets take in turn.
CASES = {
    **{f"constant rate, {way}": (POISSON, {"scale": 30.0, "shape": 1.0}, 500, "shape", [way]) for way in WAYS},
    **{
        f"Weibull gaps, {true:g}": (
            WEIBULL,
            {"scale": 3.0, "shape": 1.0, "renewal_shape": true},
            40,
            "renewal_shape",
            [*WAYS],
        )
        for true in (1.0, 2.5)
    },
}
SAMPLING = {"chains": 1, "draws": 400, "tune": 100, "cores": 1, "target_accept": 0.8, "progressbar": False}
COLUMNS = ["case", "fleet", "median", "held", "doubted"]


def one_fleet(name: str, fleet: int) -> list[object]:
    model, truth, units, key, ways = CASES[name]
    way, generator = ways[fleet % len(ways)], np.random.default_rng(seed_for(0, name, fleet))
    frame = model.simulate(truth, [MONTHS] * units, random_seed=generator).frame
    data = br.read(frame.assign(time=WAYS[way](frame["time"])), rounded=way, resolution=1)
    fit = model.fit(data, **SAMPLING, random_seed=generator)
    low, median, high = np.quantile(fit.idata["posterior"][key], [0.025, 0.5, 0.975])
    doubted = not fit.check(replicates=200, random_seed=generator).passed
    return [name, fleet, median, low <= truth[key] <= high, doubted]


def main() -> None:
    options = arguments(__doc__, 100).parse_args()
    rows = batch(one_fleet, [(name, fleet) for fleet in range(options.fleets) for name in CASES], options.keep).values()
    print("| case | fleets | mean estimate | intervals that held | doubted |\n|" + " --- |" * 5)
    for name, own in pd.DataFrame(rows, columns=COLUMNS).groupby("case", sort=False):
        print(f"| {name} | {len(own)} | {own['median'].mean():.3f} | {own['held'].sum()} | {own['doubted'].sum()} |")


if __name__ == "__main__":
    main()
