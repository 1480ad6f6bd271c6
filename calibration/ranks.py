"""Simulation-based calibration (Talts et al., 2018), with the log-likelihood as a test quantity (Modrák et al., 2023).

Draw parameters from the prior, simulate a fleet and fit it. If simulator, likelihood and sampler are all right, the
rank of each true value among the posterior's draws is uniform.
"""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesrepair as br
from bayesrepair.components.prior import distribution_of
from bayesrepair.inference.executors import results, seed_for
from calibration.cases import CASES, WRONG

SAMPLING = {"draws": 500, "tune": 300, "chains": 2, "cores": 1, "progressbar": False}
_KEPT = 100  # draws, far enough apart to be nearly independent
_TERMS = 4


@dataclass(frozen=True)
class Calibration:
    """The ranks, between 0 and 1, with a row for each fleet; and how many fleets the model refused to fit."""

    ranks: pd.DataFrame
    refused: int

    @property
    def p_values(self) -> pd.Series:
        return self.ranks.apply(uniformity)


def uniformity(ranks: np.ndarray) -> float:
    """Neyman's smooth test. Its four terms see a posterior with the wrong centre, width, skew or tails."""
    orders = np.arange(1, _TERMS + 1)[:, None]
    terms = np.sqrt(2 * orders + 1) * special.eval_legendre(orders, 2 * np.asarray(ranks) - 1)
    return float(stats.chi2.sf(len(ranks) * (terms.mean(axis=1) ** 2).sum(), _TERMS))


def _from_prior(prior: object, generator: np.random.Generator) -> object:
    if isinstance(prior, dict):
        return {label: _from_prior(each, generator) for label, each in prior.items()}
    return float(distribution_of(prior).quantile(generator.random())) if isinstance(prior, br.Prior) else prior


def one_fleet(name: str, seed: int) -> dict[str, float] | None:
    case, generator = (CASES | WRONG)[name], np.random.default_rng(seed)
    truth = case.truth(generator) if case.truth else _from_prior(case.simulated.priors, generator)
    data = case.simulated.simulate(truth, **case.design, random_seed=generator)
    data = case.spoil(data) if case.spoil else data
    try:
        fit = case.fitted.fit(data, **SAMPLING, random_seed=generator)
    except br.DataError:
        return None  # a choice made on the data alone, such as a fleet without a caught event, biases no rank
    known = case.fitted.at(truth, data)
    pairs = {
        p.key: (fit._posterior.draws[p.key], known._posterior.draws[p.key][0])
        for p in fit._posterior.binding.parameters
    }
    totals = [each.log_likelihood().sum("system").to_numpy().ravel() for each in (fit, known)]
    pairs["log-likelihood"] = (totals[0], totals[1][0])
    below = {key: np.sum(draws[:: len(draws) // _KEPT] < true) for key, (draws, true) in pairs.items()}
    return {key: (count + generator.random()) / (_KEPT + 1) for key, count in below.items()}


def calibrate(name: str, fleets: int, executor: Executor | None = None) -> Calibration:
    """A fleet that the model refuses is replaced by another, unless it refuses as many as were asked for."""
    found: list[dict[str, float] | None] = []
    while (lacking := fleets - len(found) + found.count(None)) and found.count(None) < fleets:
        tasks = {fleet: (name, seed_for(0, name, fleet)) for fleet in range(len(found), len(found) + lacking)}
        found += results(one_fleet, tasks, executor, description=name).values()
    return Calibration(pd.DataFrame([ranks for ranks in found if ranks]), found.count(None))
