"""Imperfect repair as open PyMC code, to copy and change (Brown and Proschan, 1983).

Each repair is perfect with the chance ``p_perfect`` and otherwise minimal, and the hazard is Weibull in the time since
the last perfect one. A forward filter sums out which that was. It keeps a log weight for each candidate: the start,
and each failure so far. A gap multiplies a weight by its likelihood at that candidate's age. A repair then moves the
share ``p_perfect`` of all the weight to a new candidate.

This is ``br.BrownProschan()``, but its cost is the square of the longest history. The posterior can have several
modes, and NUTS may stay in one: start the chains apart, or use ``pm.sample_smc``.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import bayesrepair as br

NEVER = -1e300  # the log weight of a candidate that has not come yet; minus infinity would make the gradient NaN


def build(data: Any) -> pm.Model:
    """The model of a History, or of anything that ``br.read`` takes, with one term for each system."""
    history = data if isinstance(data, br.History) else br.read(data)
    summary = history.summary()
    failures = history.frame.query("event == 'failure'")
    if (summary["start"] > 0).any() or failures.duplicated(["system", "time"]).any():
        raise ValueError("This model needs systems observed from new, and no tied failures: read with ties='merge'.")
    if failures.empty:
        raise ValueError("This model needs a failure, by which to scale its prior.")
    counts = summary["failures"].to_numpy()
    steps = counts.max() + 1

    # By step and system: 0, the failures, and then the end, repeated. The gaps of zero that pad it change nothing.
    times = np.vstack([np.zeros(len(history)), np.tile(summary["end"], (steps, 1))])
    times[failures.groupby("system").cumcount() + 1, history.systems.get_indexer(failures["system"])] = failures["time"]
    # By step, system and candidate.
    before, after = (ends[:, :, None] - times[:-1].T for ends in (times[:-1], times[1:]))
    failed = (np.arange(steps)[:, None] < counts)[:, :, None]
    is_newest = np.eye(steps, k=1, dtype=bool)

    with pm.Model(coords={"system": history.systems}) as model:
        scale = pm.LogNormal("scale", np.log(summary["end"].sum() / counts.sum()), 2)
        shape = pm.LogNormal("shape", 0, 1)
        p_perfect = pm.Beta("p_perfect", 1, 1)

        def log_relative(age: np.ndarray) -> Any:
            return np.log(np.where(age > 0, age, 1.0)) - pt.log(scale)

        def load(age: np.ndarray) -> Any:
            return pt.exp(shape * log_relative(age) * (age > 0)) * (age > 0)

        log_hazard = pt.log(shape / scale) + (shape - 1) * log_relative(after)
        gaps = failed * log_hazard - (load(after) - load(before))

        def step(gap: Any, repaired: Any, newest: Any, weights: Any, p: Any) -> Any:
            weights = weights + gap
            renewed = pt.logsumexp(weights, axis=1, keepdims=True) + pt.log(p)
            return pt.where(repaired, pt.where(newest, renewed, weights + pt.log1p(-p)), weights)

        start = np.tile(np.r_[0.0, np.full(steps - 1, NEVER)], (len(history), 1))
        sequences = [gaps, pt.as_tensor(failed), pt.as_tensor(is_newest)]
        weights = pytensor.scan(step, sequences, [pt.as_tensor(start)], [p_perfect], return_updates=False)
        terms = pt.logsumexp(weights[-1], axis=1)
        # An observed variable, unlike a Potential, gives ArviZ one log-likelihood for each system. The terms are
        # this log's, so other counts get a likelihood of zero.
        pm.CustomDist(
            "history",
            terms,
            logp=lambda n, terms: pt.switch(pt.eq(n, counts), terms, -np.inf),
            observed=counts,
            dims="system",
        )
    return model
