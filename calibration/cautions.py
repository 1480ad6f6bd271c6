"""Fleets of known truth on which a plain model misleads, and sound ones on which it must not cry wolf.

    python -m calibration.cautions [FLEETS] [NAME ...]

Each case makes a log, asks what an engineer would ask, and says whether the answer is wrong. A user is misled by a
wrong answer that has no caution of the kind that names the cause.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.errors import silence

type Rng = np.random.Generator
type Case = Callable[[Rng], tuple[Any, bool]]

FIRST = pd.Timestamp("2012-01-01")


def arrivals(rng: Rng, rate: Callable[[np.ndarray], Any], start: float, end: float) -> np.ndarray:
    """A Poisson process whose rate is constant on each of many short steps."""
    edges = np.linspace(start, end, 2001)
    step, middles = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    lefts = np.repeat(edges[:-1], rng.poisson(rate(middles) * np.full(2000, step)))
    return np.sort(lefts + step * rng.random(len(lefts)))


def by_age(failures: list[np.ndarray], ends: Any, starts: Any = 0.0, **columns: Any) -> br.History:
    size = len(failures)
    starts = np.broadcast_to(starts, size)
    owners = np.repeat(np.arange(size), [len(each) for each in failures])
    parts = [
        pd.DataFrame({"system": owners, "time": np.concatenate(failures), "event": "failure"}),
        pd.DataFrame({"system": range(size), "time": ends, "event": "end"}),
        pd.DataFrame({"system": range(size), "time": starts, "event": "start"})[starts > 0],
    ]
    frame = pd.concat(parts, ignore_index=True)
    return br.read(frame.assign(**{name: np.asarray(values)[frame["system"]] for name, values in columns.items()}))


def by_date(failures: list[np.ndarray], days: int, logged: Callable[[Any], Any] = lambda dates: dates) -> br.History:
    owners = np.repeat(np.arange(len(failures)), [len(each) for each in failures])
    dates = logged(FIRST + pd.to_timedelta(np.ceil(np.concatenate(failures)), unit="D"))
    log, assets = pd.DataFrame({"system": owners, "date": dates}), pd.DataFrame({"system": range(len(failures))})
    return br.read(log, events="failure", assets=assets.assign(installed=FIRST), end=FIRST + pd.Timedelta(days=days))


def fitted(model: Any, data: br.History) -> br.Fit:
    return model.fit(data, chains=2, tune=400, random_seed=1, progressbar=False)


def outside(draws: Any, truth: float) -> bool:
    low, high = np.quantile(draws, [0.025, 0.975])
    return not low <= truth <= high


def hard_years(rng: Rng) -> tuple[Any, bool]:
    """The whole fleet shares good and bad years."""
    levels = np.exp(0.5 * rng.standard_normal(9))
    failures = [arrivals(rng, lambda t: levels[(t // 365).astype(int)] / 500, 0, 2920) for _ in range(120)]
    forecast = fitted(br.TrendRenewal(), by_date(failures, 2920)).forecast(365, random_seed=1)
    return forecast, outside(forecast.total, 120 * 365 * levels[8] / 500)


def month_ends(rng: Rng) -> tuple[Any, bool]:
    """A constant rate, with each failure dated at the end of its month."""
    failures = [arrivals(rng, lambda t: 1 / 400, 0, 364) for _ in range(700)]
    fit = fitted(br.TrendRenewal(), by_date(failures, 365, lambda dates: dates + pd.offsets.MonthEnd(0)))
    return fit, outside(fit.idata.posterior["shape"], 1)


def worse_newcomers(rng: Rng) -> tuple[Any, bool]:
    """Nothing changes with age, but the newer systems are worse made, so the fleet seems to improve."""
    ends = np.r_[np.full(20, 4000.0), np.full(30, 800.0)]
    failures = [arrivals(rng, lambda t, end=end: 1 / 900 if end > 1000 else 1 / 200, 0, end) for end in ends]
    fit = fitted(br.TrendRenewal(), by_age(failures, ends))
    return fit, outside(fit.idata.posterior["shape"], 1)


def hotter_than_seen(rng: Rng) -> tuple[Any, bool]:
    """Heat matters little until it passes any that the log has seen."""
    heat = rng.uniform(10, 30, 60)
    failures = [arrivals(rng, lambda t, c=c: np.exp((c / 40) ** 4) / 100, 0, 1000) for c in heat]
    fit = fitted(br.TrendRenewal("constant", covariates=["heat"]), by_age(failures, 1000, heat=heat))
    forecast = fit.forecast(100, covariates={"heat": 50}, random_seed=1)
    return forecast, outside(forecast.total, 60 * np.exp((50 / 40) ** 4))


def unseen_infancy(rng: Rng) -> tuple[Any, bool]:
    """New units fail early, and the log began when all of the fleet was past that."""
    starts = rng.uniform(2000, 4000, 60)
    failures = [arrivals(rng, lambda t: 1 / 300 + np.exp(-t / 100) / 30, s, s + 2000) for s in starts]
    fit = fitted(br.TrendRenewal(), by_age(failures, starts + 2000, starts))
    forecast = fit.forecast(300, systems=[], new_units=30, random_seed=1)
    return forecast, outside(forecast.total, 30 * (1 + 100 / 30 * (1 - np.exp(-3))))


def prior_in_hours(rng: Rng) -> tuple[Any, bool]:
    """A handbook's mean time between failures is given in hours for a log in days."""
    model = br.TrendRenewal("constant", priors={"scale": br.Prior.between(4000, 6000)})
    fit = fitted(model, by_age([arrivals(rng, lambda t: 1 / 200, 0, 1000) for _ in range(10)], 1000))
    return fit, outside(fit.idata.posterior["scale"], 200)


def sound_dates(rng: Rng) -> tuple[Any, bool]:
    """Wear in a dated log, forecast for a fifth as long again."""
    failures = [arrivals(rng, lambda t: 2 * t / 900**2, 0, 2000) for _ in range(50)]
    forecast = fitted(br.TrendRenewal(), by_date(failures, 2000)).forecast(400, random_seed=1)
    return forecast, outside(forecast.total, 50 * (2400**2 - 2000**2) / 900**2)


def sound_repairs(rng: Rng) -> tuple[Any, bool]:
    """Imperfect repairs, under the model that says so."""
    model = br.VirtualAge()
    data = model.simulate({"scale": 100, "shape": 2.5, "repair_effect": 0.5}, [800] * 20, random_seed=rng)
    fit = fitted(model, data)
    return fit.forecast(800, random_seed=1), outside(fit.idata.posterior["shape"], 2.5)


def sound_few(rng: Rng) -> tuple[Any, bool]:
    """A small fleet with a constant rate."""
    ends = rng.uniform(300, 1000, 8)
    fit = fitted(br.TrendRenewal(), by_age([arrivals(rng, lambda t: 1 / 200, 0, end) for end in ends], ends))
    return fit, outside(fit.idata.posterior["shape"], 1)


TRAPS: dict[Case, str] = {
    hard_years: "misfit",
    month_ends: "rounding",
    worse_newcomers: "vintage",
    hotter_than_seen: "extrapolation",
    unseen_infancy: "extrapolation",
    prior_in_hours: "prior",
}
SOUND: list[Case] = [sound_dates, sound_repairs, sound_few]


def shares(case: Case, fleets: int) -> dict[str, float]:
    """The share of fleets with a wrong answer, with the fitting caution (or any, on a sound fleet), and misled."""
    rows = []
    for seed in range(fleets):
        with silence():
            answer, wrong = case(np.random.default_rng(seed))
        cautioned = any(each.kind == TRAPS.get(case, each.kind) for each in answer.cautions)
        rows.append({"wrong": wrong, "cautioned": cautioned, "misled": wrong and not cautioned})
    return {str(name): float(share) for name, share in pd.DataFrame(rows).mean().items()}


if __name__ == "__main__":
    count, names = int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:]
    chosen = [case for case in (*TRAPS, *SOUND) if case.__name__ in (names or [case.__name__])]
    print(pd.DataFrame({case.__name__: shares(case, count) for case in chosen}).T)
