"""Kijima's model II in open PyMC, to copy and change (Kijima, 1989).

The hazard is Weibull in a virtual age. Each repair takes the share ``repair_effect`` off that age, and each PM the
share ``pm_effect``. This is ``br.VirtualAge()`` written out: for another rule, change the one line of ``step``.

The posterior can have a mode on each side of a shape of 1, and NUTS may stay in one: start the chains apart.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import bayesrepair as br


def build(data: Any) -> pm.Model:
    """The model of a History, or of anything that ``br.read`` takes, with one term for each system."""
    history = data if isinstance(data, br.History) else br.read(data)
    summary = history.summary()
    events = history.frame.query("event in ['failure', 'caught', 'planned']")
    if (summary["start"] > 0).any() or events.duplicated(["system", "time"]).any():
        raise ValueError("This model needs systems observed from new, and no tied events: read with ties='merge'.")
    counts = summary["failures"].to_numpy()
    if not counts.any():
        raise ValueError("This model needs a failure, by which to scale its prior.")

    # By step and system: the events, and then the end, repeated. The gaps of zero that pad it change nothing.
    where = (events.groupby("system").cumcount().to_numpy(), history.systems.get_indexer(events["system"]))
    times = np.tile(summary["end"], (where[0].max() + 2, 1))
    failed = np.zeros(times.shape, bool)
    times[where], failed[where] = events["time"], events["event"] == "failure"
    gaps = np.diff(times, axis=0, prepend=0)

    with pm.Model(coords={"system": history.systems}) as model:
        scale = pm.LogNormal("scale", np.log(summary["end"].sum() / counts.sum()), 2)
        shape = pm.LogNormal("shape", 0, 1)
        repair_effect = pm.Beta("repair_effect", 1, 1)
        pm_effect = pm.Beta("pm_effect", 1, 1) if len(events) > counts.sum() else 0.0

        def step(gap: Any, effect: Any, age: Any) -> Any:
            return (1 - effect) * (age + gap)

        new = pt.zeros(len(history))
        effects = pt.where(failed, repair_effect, pm_effect)
        after = pytensor.scan(step, [pt.as_tensor(gaps), effects], [new], return_updates=False)
        early = pt.concatenate([new[None], after[:-1]])

        def log_relative(age: Any) -> Any:
            return pt.log(pt.maximum(age / scale, 1e-300))  # 0 ** shape has no gradient

        load = pt.exp(shape * log_relative(early + gaps)) - pt.exp(shape * log_relative(early))
        log_hazard = pt.log(shape / scale) + (shape - 1) * log_relative(early + gaps)
        terms = (failed * log_hazard - load).sum(axis=0)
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
