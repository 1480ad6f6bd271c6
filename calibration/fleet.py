"""FleetModel on fleets whose truth is known: ``python -m calibration.fleet [study ...]``. It exits 1 if one fails.

ranks   simulation-based calibration (Talts et al., 2018), of the parameters, the latent vectors and the likelihood
terms   how often each term's 90% interval holds the truth, on a utility that is simulated without the model's code
wear    how often wear is claimed, where old batches are worse and there is none, and where there is some
power   the error of forecasts beside that of TrendRenewal, on fleets that follow its power law
pymc    whether NUTS on the open PyMC graph finds the same posterior as the fast sampler
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

import bayesrepair as br
from bayesrepair.errors import silence
from bayesrepair.families.fleet.simulator import simulated
from bayesrepair.inference.groups import scalars
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.inference.values import prior_draws
from calibration.dated_fleets import END, UTILITY, column, failures, read, register, utility_rate
from calibration.ranks import uniformity

SAMPLING = {"draws": 250, "tune": 300, "chains": 2, "cores": 1, "progressbar": False}
_KEPT = 50  # draws, far enough apart to be nearly independent
_LEVEL = 0.05  # the chance of any false alarm in a study


def _ranks(seed: int) -> dict[str, float]:
    generator, assets = np.random.default_rng(seed), register(25, first="2006-01-01", last="2017-01-01")
    assets.loc[:1, "installed"] = pd.NaT
    priors = {"scale": br.Prior("LogNormal", mu=6.5, sigma=0.7), "shape": br.Prior("Normal", mu=1.2, sigma=0.3)}
    # The default tails would now and then make a fleet of millions of failures.
    priors |= dict.fromkeys(("age_sd", "vintage_sd", "category_sd"), br.Prior("HalfNormal", sigma=0.5))
    model = br.FleetModel(**UTILITY._options() | {"period": "half-year"}, priors=priors)
    log = failures(assets[2:], lambda *_: -2.0)
    blank = model._bind(read(log, assets, installed="unknown", rounded="quarter" if seed % 2 else None))
    # A single draw of ``prior_draws`` is each prior's median, so the scalars are taken from many.
    truth = {key: each[:1] for key, each in prior_draws(blank, 1000, generator).items()}
    fit = posterior_of(
        model.fit(simulated(blank, blank.thetas(truth)[0], generator), **SAMPLING, random_seed=generator)
    )
    draws = fit.draws | fit.latent
    pairs = {key: [each[key].reshape(len(each[key]), -1)[:, -1] for each in (draws, truth)] for key in draws}
    thetas = (fit.thetas, fit.binding.thetas(truth))
    pairs["log-likelihood"] = [fit.binding.layout.pointwise(each).sum(axis=1) for each in thetas]
    below = {key: np.sum(own[:: len(own) // _KEPT] < true) for key, (own, true) in pairs.items()}
    return {key: (count + generator.random()) / (_KEPT + 1) for key, count in below.items()}


def ranks(fleets: int) -> bool:
    p_values = pd.DataFrame(map(_ranks, range(2 * fleets))).apply(uniformity)
    bound = _LEVEL / len(p_values)
    print(
        f"{len(p_values)} tests of uniform ranks in {2 * fleets} fleets. The smallest p is {p_values.min():.2g}, for "
        f"{p_values.idxmin()}; by Bonferroni's rule one fails below {bound:.2g}."
    )
    return bool(p_values.min() > bound)


def _terms(seed: int) -> dict[str, tuple[float, bool]]:
    assets, generator = register(400, seed), np.random.default_rng([seed, 1])
    level = np.cumsum(generator.normal(0, 0.05, 32))
    calendar = level + generator.normal(0, 0.15, 32)

    def log_rate(assets: pd.DataFrame, age: np.ndarray, date: pd.DatetimeIndex) -> np.ndarray:
        return utility_rate(assets, age, date) + calendar[4 * (date.year - 2012) + date.quarter - 1]

    fit = UTILITY.fit(read(failures(assets, log_rate, seed + 10**6, 0.3), assets), **SAMPLING, random_seed=seed)
    posterior, logs = (
        fit.idata["posterior"],
        {term: np.log(fit.effects(term).draws) for term in ("age", "vintage", "season", "site")},
    )
    ages, built = logs["age"]["age"][[10, 45]].to_numpy(), logs["vintage"]["installed"][[10, 45]].to_numpy()
    years = np.diff(built)[0] / np.timedelta64(1, "D") / 365.25
    pairs = {
        "shape of the age curve": (1 + (logs["age"][..., 45] - logs["age"][..., 10]) / np.log(ages[1] / ages[0]), 1.6),
        "vintage, for a year": ((logs["vintage"][..., 45] - logs["vintage"][..., 10]) / years, -0.03),
        "January over July": (logs["season"][..., 0] - logs["season"][..., 6], 0.79),
        "a bad site": (logs["site"].sel(level="west") - logs["site"].sel(level="north"), 0.7),
        "a numeric covariate": (posterior["coef"], 0.3),
        "a change": (posterior["change"], np.log(0.6)),
        "frailty_variance": (posterior["frailty_variance"], 0.3),
        "period_sd": (posterior["period_sd"], 0.15),
        "drift_sd": (posterior["drift_sd"], 0.1),
        "last quarter over the one before": (
            posterior["calendar"].diff("period")[..., -1],
            calendar[-1] - calendar[-2],
        ),
    }
    return {
        name: (float(np.median(own) - true), bool(0.05 < np.mean(own < true) < 0.95))
        for name, (own, true) in pairs.items()
    }


def terms(fleets: int) -> bool:
    found = pd.DataFrame(map(_terms, range(fleets // 2)))
    errors, held = (found.map(lambda pair, part=part: pair[part]) for part in (0, 1))
    print(
        f"In {len(found)} utilities, on the scale of the log rate:\n\n"
        "| term | mean error | its spread | 90% intervals held |"
    )
    print("| --- | --- | --- | --- |")
    for name in found:
        print(f"| {name} | {errors[name].mean():+.3f} | {errors[name].std():.3f} | {held[name].mean():.0%} |")
    return bool(stats.binom.cdf(held.sum().min(), len(found), 0.9) > _LEVEL / found.shape[1])


def _claims_wear(seed: int, wear: float) -> bool:
    """Systems of 30 years, watched for 8. Each decade's are 1.5 times as good, so that plain comparison shows wear."""
    assets = register(300, seed, "1985-01-01", "2015-01-01")
    built = column(assets.assign(year=assets["installed"].dt.year), "year") - 2000

    def log_rate(assets: pd.DataFrame, age: np.ndarray, date: pd.DatetimeIndex) -> np.ndarray:
        return np.log(0.4) - 0.04 * built + wear * np.log(age / 15)

    data = read(failures(assets, log_rate, seed + 10**6, 0.3), assets)
    return br.FleetModel().fit(data, **SAMPLING, random_seed=seed).effects("age").trend in ("rises", "bathtub")


def wear(fleets: int) -> bool:
    false = sum(_claims_wear(seed, 0.0) for seed in range(fleets))
    true = sum(_claims_wear(seed, 1.0) for seed in range(fleets // 2))
    print(
        f"Wear was claimed in {false} of {fleets} fleets with none, and in {true} of {fleets // 2} with a shape of 2."
    )
    return false <= 0.1 * fleets and true >= 0.8 * (fleets // 2)


def crps(draws: np.ndarray, outcomes: np.ndarray) -> float:
    """The continuous ranked probability score of the log of 1 plus the total, as a mean over outcomes."""
    draws, size = np.sort(np.log1p(draws)), len(draws)
    return float(
        np.abs(draws[:, None] - np.log1p(outcomes)).mean() - (2 * np.arange(size) + 1 - size) @ draws / size**2
    )


def _power(seed: int) -> tuple[float, ...]:
    """Each forecast of the next year is scored against 200 futures of the true fleet, which takes out most luck."""
    generator = np.random.default_rng([seed, 2])
    size, shape = (20, 60, 200)[seed % 3], (0.7, 1.0, 1.5, 2.5)[seed % 4]
    first, last = (("2012-01-01", "2012-01-01"), ("2012-01-01", "2017-01-01"), ("2000-01-01", "2018-01-01"))[
        seed // 12 % 3
    ]
    assets = register(size, seed, first, last)
    frailty, now = generator.gamma(1 / 0.3, 0.3, size), (END - assets["installed"]).dt.days.to_numpy() / 365.25
    log = failures(
        assets, lambda assets, age, date: np.log(0.4 * frailty[:, None] * (age / 5) ** (shape - 1)), seed + 10**6
    )
    outcomes = generator.poisson(frailty @ (0.4 * 5 / shape * (((now + 1) / 5) ** shape - (now / 5) ** shape)), 200)
    fits = (
        model.fit(read(log, assets), **SAMPLING, random_seed=seed)
        for model in (br.FleetModel(), br.TrendRenewal(frailty="gamma"))
    )
    return size, *(crps(fit.forecast(365.25, random_seed=seed).total.to_numpy().ravel(), outcomes) for fit in fits)


def power(fleets: int) -> bool:
    errors = pd.DataFrame(map(_power, range(36 * max(round(fleets / 50), 1))), columns=["systems", "ours", "theirs"])
    sums, ratio = errors.groupby("systems").sum(), errors["ours"].sum() / errors["theirs"].sum()
    parts = ", ".join(f"{row.ours / row.theirs:.2f} with {row.Index} systems" for row in sums.itertuples())
    print(f"In {len(errors)} power-law fleets the error is {ratio:.2f} times that of TrendRenewal ({parts}).")
    return bool(ratio <= 1.15)


def pymc(fleets: int) -> bool:
    assets = register(12, 3, "2006-01-01", "2014-01-01")
    data = read(failures(assets, utility_rate, 3, 0.3), assets)
    model = br.FleetModel(**UTILITY._options() | {"period": "year"})
    fits = [
        model.fit(data, **SAMPLING | more, random_seed=1)
        for more in ({"draws": 4000}, {"draws": 700, "sampler": "pymc"})
    ]
    ours, theirs = (scalars(fit.idata["posterior"].to_dataset()) for fit in fits)
    apart = {}
    for key, own in ours.items():
        for cut in np.quantile(own, [0.2, 0.5, 0.8]):
            below = [(each < cut).astype(float) for each in (own, theirs[key])]
            error = np.sqrt(sum(below[0].var() / array_stats.ess(each, method="mean") for each in below))
            apart[key] = max(apart.get(key, 0.0), abs(below[0].mean() - below[1].mean()) / error)
    worst, bound = max(apart, key=apart.get), stats.norm.isf(_LEVEL / (6 * len(apart)))
    print(
        f"Of three quantiles of each of {len(apart)} quantities, PyMC's are at most {apart[worst]:.1f} Monte Carlo "
        f"errors from ours, for {worst}; by Bonferroni's rule one fails above {bound:.1f}."
    )
    return bool(apart[worst] < bound and fits[1].forecast(365, random_seed=1).total.mean() > 0)


STUDIES: dict[str, Callable[[int], bool]] = {"ranks": ranks, "terms": terms, "wear": wear, "power": power, "pymc": pymc}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", choices=list(STUDIES), help="by default all")
    parser.add_argument("--fleets", type=int, default=100, help="the size of a study: some take half or twice as many")
    options = parser.parse_args()
    with silence():
        passed = [STUDIES[name](options.fleets) for name in options.studies or STUDIES]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
