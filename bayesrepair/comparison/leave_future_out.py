"""How well a fit predicts each block of age from the data before it (Bürkner, Gabry and Vehtari, 2020).

A block's likelihood is that of the log cut at its end over that of the log cut at its start, so whatever is hidden,
a frailty or the last perfect repair, is conditioned on the past. The log is cut at the recorded times and its ties are
spread after that, so a tie is never split between blocks. The blocks' likelihoods multiply to the whole, exactly.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bayesrepair.comparison import psis
from bayesrepair.comparison.loo import Score
from bayesrepair.data.history import History
from bayesrepair.data.observed import observed
from bayesrepair.errors import DataError
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.executors import results, seed_for
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.refits import Refitter

TRAINING_SHARE = 0.3
BLOCKS = 20
# Earlier draws are reweighted by the blocks since only while they stay worth this share of their number.
_LEAST_SHARE, _HIGHEST_K = 0.25, 0.5


def block_edges(data: Any) -> np.ndarray:
    """The age at which each block starts, and the oldest age. The blocks hold equal shares of the time under watch.

    They do not follow the events, which would tell a model when the next one comes.
    """
    if isinstance(data, History):
        first, last = (stretches := observed(data).stretches).start, stretches.stop
    else:
        last = data.frame.groupby("system")["time"].max().to_numpy()
        first = np.zeros(len(last))
    if not (last > first).any():
        raise DataError("These systems were not observed for any time, so there is nothing to predict.")

    def share_by(fraction: float, wanted: float) -> float:
        return (np.clip(fraction * last.max(), first, last) - first).sum() / (last - first).sum() - wanted

    shares = np.linspace(TRAINING_SHARE, 1, BLOCKS + 1)[:-1]
    # A hair late, so that an event on an edge falls in the earlier block whatever the rounding and the unit.
    edges = [brentq(share_by, 0, 1, (share,), 1e-14) * last.max() * (1 + 1e-10) for share in shares]
    edges = [edge for edge in edges if _has_data_by(data, edge)]
    if isinstance(data, History) and not observed(data).is_exact:
        # A cut goes back to the last whole step, so several may come to the same.
        seen = [observed(data.until(edge)).exposure.sum() for edge in edges]
        edges = list(np.array(edges)[np.diff(seen, append=observed(data).exposure.sum()) > 0])
    if len(edges) < 2:
        raise DataError("The data of these few systems come too late to predict one part of them from an earlier one.")
    return np.array([*edges, last.max()])


def _has_data_by(data: Any, age: float) -> bool:
    try:
        data.until(age)
    except DataError:
        return False
    return True


def leave_future_out(
    fits: Mapping[object, Posterior], edges: np.ndarray, executor: Executor | None, seed: int, progressbar: bool
) -> dict[object, Score]:
    """Each block's score, by a posterior that has seen only what came before it."""
    data = next(iter(fits.values())).binding.data
    cuts = [*(data.until(edge) for edge in edges[:-1]), data]
    cores = None if executor is None else 1
    tasks = {name: (Refitter.of(fit, cores), cuts, fit.draws | fit.latent, seed) for name, fit in fits.items()}
    return results(_forward, tasks, executor, description="Predicting later ages", progressbar=progressbar)


def _forward(refitter: Refitter, cuts: Sequence[Any], final: Mapping[str, np.ndarray], seed: int) -> Score:
    bindings = [refitter.bind(cut) for cut in cuts]

    def loglik(binding: Binding, values: Mapping[str, np.ndarray]) -> np.ndarray:
        return binding.layout.pointwise(binding.thetas(values), cores=refitter.cores).sum(axis=1)

    held_in = psis.log_mean_exp(_gain(np.array([loglik(binding, final) for binding in bindings])))
    score = Score.of(held_in.copy(), held_in)
    if refitter.record.sampler == "known":
        return score
    log_weights = None
    for block, (before, after) in enumerate(zip(bindings, bindings[1:], strict=False)):
        if log_weights is None or not _serve(log_weights):
            values, sound = refitter.posterior(before, seed_for(seed, block))
            fitted = loglik(before, values)
            log_weights, score.refitted[block] = np.zeros(len(fitted)), True
        later = _gain(np.array([fitted, loglik(after, values)]))[0]
        score.held_out[block] = psis.log_mean_exp(later) - psis.log_mean_exp(log_weights)
        # A block so surprising that a handful of draws explain it is scored only roughly.
        score.doubtful[block] = not sound or _worth(later) < 10
        log_weights = later
    return score


def _gain(logliks: np.ndarray) -> np.ndarray:
    """From each row to the next. A draw that the earlier data rule out stays ruled out."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(logliks[:-1]), np.diff(logliks, axis=0), -np.inf)


def _worth(log_weights: np.ndarray) -> float:
    """The effective sample size of draws with these weights."""
    if not np.isfinite(log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def _serve(log_weights: np.ndarray) -> bool:
    return _worth(log_weights) > _LEAST_SHARE * len(log_weights) and psis.pareto_k(log_weights, 1.0) < _HIGHEST_K
