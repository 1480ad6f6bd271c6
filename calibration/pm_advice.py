"""Fleets without wear: how often PM is advised, though it is very cheap and can do no good.

Run it as ``python -m calibration.pm_advice``. It exits 1 if more than a tenth are advised to do PM.
"""

import sys

import bayesrepair as br
from calibration.batches import arguments, batch


def is_advised(seed: int) -> bool:
    model = br.TrendRenewal()
    data = model.simulate({"scale": 100, "shape": 1}, [200] * 20, random_seed=seed)
    fit = model.fit(data, random_seed=seed, progressbar=False)
    return br.optimal_pm(fit, cost_failure=1000, cost_pm=1).recommended


def main() -> None:
    options = arguments(__doc__, 100).parse_args()
    advised = sum(batch(is_advised, [(seed,) for seed in range(options.fleets)], options.keep).values())
    print(f"PM was advised for {advised} of {options.fleets} fleets without wear.")
    sys.exit(advised > options.fleets / 10)


if __name__ == "__main__":
    main()
