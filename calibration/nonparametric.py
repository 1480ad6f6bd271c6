"""The size and power of the tests that need no model, and the MCF's coverage: ``python -m calibration.nonparametric``.

The fleets are simulated here, without the package's models.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

import bayesrepair as br
from bayesrepair.data.history import END, FAILURE, START, assemble

type Fleet = Callable[[np.random.Generator], br.History]
ROUNDINGS = {"up": np.ceil, "down": np.floor, "nearest": np.rint}


def history(
    system: np.ndarray, time: np.ndarray, ends: np.ndarray, starts: ArrayLike = 0, site: np.ndarray | None = None
) -> br.History:
    """The log of the failures that fall inside the watches. ``site`` gives each system a group."""
    starts = np.broadcast_to(starts, len(ends))
    seen, late = (time > starts[system]) & (time < ends[system]), np.flatnonzero(starts)
    owner = np.r_[system[seen], np.arange(len(ends)), late]
    kind = np.repeat([FAILURE, END, START], [seen.sum(), len(ends), len(late)])
    extra = None if site is None else pd.DataFrame({"site": site[owner]})
    return assemble(range(len(ends)), owner, np.r_[time[seen], ends, starts[late]], kind, extra)


def rounded_log(exact: br.History, way: str) -> br.History:
    """The log as it is read once its failures have been rounded to whole units."""
    frame = exact.frame
    frame["time"] = frame["time"].mask(frame["event"] == "failure", ROUNDINGS[way](frame["time"]))
    return br.read(frame, resolution=1, rounded=way)


def renewal(
    rng: np.random.Generator, units: int, end: float, gap: float, shape: float, rounded: str | None = None
) -> br.History:
    """Weibull gaps of the mean ``gap``."""
    gaps = rng.weibull(shape, (units, int(4 * end / gap) + 25)) * gap / special.gamma(1 + 1 / shape)
    system, time = np.repeat(np.arange(units), gaps.shape[1]), np.cumsum(gaps, axis=1).ravel()
    exact = history(system, time, np.full(units, end))
    return rounded_log(exact, rounded) if rounded else exact


def shaped(rng: np.random.Generator, units: int, mean: float, shapes: list[float], late: bool = False) -> br.History:
    """A Poisson process over the ages 0 to 1 whose rate is an even mixture of power laws."""
    system = np.repeat(np.arange(units), rng.poisson(mean, units))
    time = rng.random(len(system)) ** (1 / rng.choice(shapes, len(system)))
    starts = rng.uniform(-0.3, 0.9, units) if late else np.zeros(units)
    return history(system, time, np.minimum(starts + (0.4 if late else 1), 1), starts.clip(0))


def unlike(
    rng: np.random.Generator, sizes: list[int], mean: float, variance: ArrayLike, ratio: float = 1, ragged: bool = False
) -> br.History:
    """Groups with gamma frailties and ``mean`` failures by age 1. The first has ``ratio`` times as many."""
    site = np.repeat(np.arange(len(sizes)), sizes)
    spread = np.maximum(np.broadcast_to(variance, len(sizes)), 1e-9)[site]
    counts = rng.poisson(mean * rng.gamma(1 / spread, spread) * np.where(site == 0, ratio, 1))
    system = np.repeat(np.arange(len(site)), counts)
    ends = np.r_[1, rng.uniform(0.3, 1.3, len(site) - 1).clip(max=1)] if ragged else np.ones(len(site))
    return history(system, rng.random(len(system)), ends, site=site)


def inspected(rng: np.random.Generator, units: int, rows: int) -> br.History:
    """Unlike systems with 10 t² failures by the age t, each counted at ``rows`` random ages of its own."""
    stop = np.sort(rng.random((units, rows)), axis=1)
    start = np.c_[np.zeros(units), stop[:, :-1]]
    count = rng.poisson(10 * rng.gamma(2, 0.5, (units, 1)) * (stop**2 - start**2))
    table = {"system": np.repeat(np.arange(units), rows), "start": start.ravel(), "stop": stop.ravel()}
    return br.read(pd.DataFrame(table | {"count": count.ravel(), "site": table["system"] % 2}), format="counts")


def rejections(fleets: Iterable[br.History]) -> pd.Series:
    """The share of the fleets in which each trend test rejects at 5%, where it applies, and that of two headlines."""
    tables = [br.trend_tests(fleet) for fleet in fleets]
    p_values, findings = pd.DataFrame([table["p_value"] for table in tables]), [t.attrs["finding"] for t in tables]
    shares = (p_values < 0.05).sum() / p_values.count()
    return pd.concat(
        [
            shares,
            pd.Series(
                {
                    "any": np.mean(~np.isin(findings, ["none", "unclear"])),
                    "bathtub": np.mean(np.isin(findings, "bathtub")),
                }
            ),
        ]
    )


def coverage(fleets: Iterable[br.History], age: float, truth: float) -> pd.Series:
    """How often the MCF's 95% interval holds the truth, with and without the allowance for few systems."""
    held = [[_holds(br.mcf(fleet, small_sample=small).at(age), truth) for small in (True, False)] for fleet in fleets]
    return pd.Series(np.mean(held, axis=0), ["default", "small_sample=False"])


def _holds(table: pd.DataFrame, truth: float) -> bool:
    return bool(table["lower"].iloc[0] <= truth <= table["upper"].iloc[0])


def differences(fleets: Iterable[br.History]) -> pd.Series:
    """How often the test between groups rejects at 5%, with and without that allowance."""
    found = [[br.mcf(fleet, by="site", small_sample=small).test.p_value for small in (True, False)] for fleet in fleets]
    return pd.Series(np.mean(np.less(found, 0.05), axis=0), ["default", "small_sample=False"])


def _rounded(units: int, end: int, gap: int, shape: float, ways: Iterable[str] = ROUNDINGS) -> dict[str, Any]:
    name = f"{units} units, {end} months, gap {gap}, shape {shape}"
    return {
        f"{name}, {way}": (rejections, partial(renewal, units=units, end=end, gap=gap, shape=shape, rounded=way))
        for way in ways
    }


def _case(measure: Any, make: Any, *arguments: Any) -> tuple[Any, Fleet]:
    return measure, lambda rng: make(rng, *arguments)


def _covers(mean: float) -> Any:
    return partial(coverage, age=0.9, truth=0.9 * mean)


BATHTUB = [0.4, 4]
STUDIES = {
    "rounded": _rounded(500, 12, 10, 1) | _rounded(40, 36, 3, 1) | _rounded(40, 36, 3, 2.5),
    "coarse": _rounded(40, 36, 1, 1, ["up"])
    | _rounded(200, 3, 2, 1, ["up"])
    | _rounded(1000, 12, 3, 2.5, ["up"])
    | _rounded(1000, 12, 3, 0.6, ["up"])
    | {"100 units, 3 counts each, rising": _case(rejections, inspected, 100, 3)},
    "bathtub": {
        **{f"no trend: 1 unit, 36 gaps, shape {k}": _case(rejections, renewal, 1, 36, 1, k) for k in (0.6, 1, 2.5)},
        "no trend: 1 unit, 12 gaps, shape 1": _case(rejections, renewal, 1, 15, 1.25, 1),
        **{f"no trend: 40 units, 5 gaps, shape {k}": _case(rejections, renewal, 40, 5, 1, k) for k in (0.6, 1, 2.5)},
        "bathtub: 1 unit, 36 failures": _case(rejections, shaped, 1, 36, BATHTUB),
        "bathtub: 20 units, 8 failures each": _case(rejections, shaped, 20, 8, BATHTUB),
        "bathtub: 100 units seen in part": _case(rejections, shaped, 100, 8, BATHTUB, True),
        "wear alone: 20 units, 8 failures each": _case(rejections, shaped, 20, 8, [3]),
    },
    "coverage": {
        **{f"5 systems, frailty variance {v}": _case(_covers(10), unlike, [5], 10, v) for v in (0, 0.5, 1)},
        "5 systems of unequal watches, 0.5": _case(_covers(10), unlike, [5], 10, 0.5, 1, True),
        **{f"{n} systems, 0.5": _case(_covers(10), unlike, [n], 10, 0.5) for n in (3, 10, 40)},
        **{
            f"100 systems, {rows} counts each": _case(partial(coverage, age=0.6, truth=3.6), inspected, 100, rows)
            for rows in (1, 4)
        },
    },
    "groups": {
        **{f"5 and 40, frailty variance {v}": _case(differences, unlike, [5, 40], 10, v) for v in (0, 1, 2)},
        "5 and 40 of unequal watches, 1": _case(differences, unlike, [5, 40], 10, 1, 1, True),
        "5, 10 and 40, 1": _case(differences, unlike, [5, 10, 40], 10, 1),
        "3 and 40, 1": _case(differences, unlike, [3, 40], 10, 1),
        "5 unlike and 40 identical": _case(differences, unlike, [5, 40], 10, [0.5, 0]),
        "50 and 50, 3 counts each": _case(differences, inspected, 100, 3),
        **{f"the 5 fail {r} times as often, 0.3": _case(differences, unlike, [5, 40], 10, 0.3, r) for r in (2.5, 0.3)},
    },
}


def percentages(study: str, name: str, fleets: int) -> pd.Series:
    """The figures of one case, which has a seed of its own."""
    (measure, make), rng = STUDIES[study][name], np.random.default_rng(list(name.encode()))
    return 100 * measure(make(rng) for _ in range(fleets))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", choices=STUDIES, help="default: all")
    parser.add_argument("--fleets", type=int, default=300, help="fleets a case")
    options = parser.parse_args()
    warnings.simplefilter("ignore", br.DataWarning)
    print(f"Per cent of {options.fleets} fleets; standard error at 5%: {100 * (0.0475 / options.fleets) ** 0.5:.1f}.")
    for study in options.studies or STUDIES:
        rows = {name: percentages(study, name, options.fleets) for name in STUDIES[study]}
        print(f"\n{study}\n{pd.DataFrame(rows).T.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
