"""How well a fit predicts each of its systems from the others."""

from collections.abc import Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from scipy.optimize import brentq
from scipy.special import log_expit

from bayesrepair.comparison import psis
from bayesrepair.engine.threads import available_cores
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.executors import results, seed_for
from bayesrepair.inference.fitting import MOST_STORED
from bayesrepair.inference.groups import scalars
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.refits import Refitter
from bayesrepair.progress import progress

_BLOCK = 250_000  # draws times systems that one thread holds at a time
_FEWEST_DRAWS = 1000  # for a large fleet. Its total's Monte Carlo error is then near 0.1, where a lead must be 4
_PROBES = 8  # draws at which two systems must have the very same likelihood to count as one


@dataclass
class Score:
    """A fit's log predictive density for each part of the data, a system or a block of age, when it is held out.

    Attributes:
        held_out, held_in: By part: the score from the other data, and from all the data.
        refitted: The parts for which the model was fitted again.
        doubtful: The parts whose score is not to be trusted.
    """

    held_out: np.ndarray
    held_in: np.ndarray
    refitted: np.ndarray
    doubtful: np.ndarray

    @classmethod
    def of(cls, held_out: np.ndarray, held_in: np.ndarray) -> "Score":
        return cls(held_out, held_in, np.zeros(len(held_out), bool), np.zeros(len(held_out), bool))


def leave_one_out(
    fits: Mapping[object, Posterior], most_refits: int, executor: Executor | None, seed: int, progressbar: bool
) -> dict[object, Score]:
    """By importance sampling, and by exact refits for the systems where that fails, the worst first."""
    scores, tasks, alike = {}, {}, {}
    for name, fit in fits.items():
        if fit.known:
            scores[name] = Score.of(*np.repeat(fit.binding.layout.pointwise(fit.thetas), 2, axis=0))
            continue
        firsts, alike[name] = _distinct(fit)
        thetas = fit.thetas[spaced(len(fit.thetas), max(MOST_STORED // len(firsts), _FEWEST_DRAWS))]
        held_out, held_in, k = _importance(fit, thetas, firsts, progressbar)
        scores[name] = Score.of(held_out[alike[name]], held_in[alike[name]])
        high = ~(k <= psis.highest_good_k(len(thetas)))
        scores[name].doubtful = high[alike[name]]
        if fit.foreign:
            continue
        refitter = Refitter.of(fit, None if executor is None else 1)
        for kind in np.argsort(-k, kind="stable")[: min(most_refits, high.sum())]:
            tasks[name, kind] = (refitter, int(firsts[kind]), seed_for(seed, firsts[kind]))
    exact = results(_without, tasks, executor, description="Refitting", progressbar=progressbar)
    for (name, kind), (without, sound) in exact.items():
        score, systems, fit = scores[name], alike[name] == kind, fits[name]
        first = int(systems.argmax())
        value = _bridge(without, fit.binding.layout.pointwise(fit.thetas, first, first + 1)[:, 0])
        score.held_out[systems], score.refitted[systems], score.doubtful[systems] = value, True, not sound
    return scores


def _distinct(fit: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of systems with the same likelihood, in order, and each system's set."""
    thetas = fit.thetas
    probes = fit.binding.layout.pointwise(thetas[np.linspace(0, len(thetas) - 1, _PROBES).astype(int)])
    _, firsts, sets = np.unique(probes.T, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[sets]


def _importance(fit: Posterior, thetas: np.ndarray, systems: np.ndarray, progressbar: bool) -> np.ndarray:
    """The three rows of ``psis.leave_out`` for these systems. No more than a block of likelihoods is ever held."""
    layout, efficiency = fit.binding.layout, _efficiency(fit)
    if len(thetas) < len(fit.thetas):
        efficiency = min(efficiency * len(fit.thetas) / len(thetas), 1.0)
    width = max(_BLOCK // len(thetas), 1)
    blocks = np.split(systems, np.flatnonzero(np.diff(systems // width)) + 1)

    def work(block: np.ndarray) -> tuple[np.ndarray, ...]:
        logliks = layout.pointwise(thetas, int(block[0]), int(block[-1]) + 1, cores=1)
        return psis.leave_out(np.ascontiguousarray(logliks.T[block - block[0]]), efficiency)

    found = []
    with progress("Leaving out each system", len(blocks), show=progressbar) as bar:
        pool = ThreadPoolExecutor(available_cores())
        try:
            for each in pool.map(work, blocks):
                found.append(each)
                bar.update()
        finally:
            pool.shutdown(cancel_futures=True)
    return np.hstack(found)


def _efficiency(fit: Posterior) -> float:
    """The mean effective sample size over the number of draws, as ArviZ takes it."""
    chains, draws = fit.shape
    if chains == 1:
        return 1.0
    columns = np.array(list(scalars(fit.idata["posterior"].to_dataset()).values()))
    with np.errstate(all="ignore"):
        sizes = array_stats.ess(columns, method="mean")
    return float(np.nan_to_num(sizes, nan=chains * draws).mean() / (chains * draws))


def _without(refitter: Refitter, system: int, seed: int) -> tuple[np.ndarray, bool]:
    """One system's log-likelihood at each draw of a fit to all the others, and whether that fit is sound."""
    whole = refitter.bind(refitter.data)
    values, sound = refitter.posterior(refitter.bind(whole.data.select(whole.systems.delete(system))), seed)
    logliks = whole.layout.pointwise(whole.thetas(values), system, system + 1, refitter.cores)
    return logliks[:, 0], sound


def _bridge(without: np.ndarray, within: np.ndarray) -> float:
    """A system's score, from its log-likelihood under the posteriors without it and with it (Meng and Wong, 1996).

    The score is the log of the ratio of their normalising constants. The plain mean over the first set of draws
    estimates the same, but for just these systems it rests on a draw or two.
    """
    if not np.isfinite(without).any():
        return -np.inf

    def imbalance(score: float) -> float:
        return float(psis.log_mean_exp(log_expit(without - score)) - psis.log_mean_exp(log_expit(score - within)))

    return brentq(imbalance, min(without.max(), within.min()) - 50, max(without.max(), within.max()) + 50)
