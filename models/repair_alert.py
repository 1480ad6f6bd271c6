"""The repair alert model as open PyMC code, to copy and change (Lindqvist, Støve and Langseth, 2006).

A unit's life is Weibull. With the chance q = ``p_caught`` the crew does PM first, at the share U^(1 / alert_shape) of
that life, with U uniform. Every event renews the unit. With Ω and ω the integrated hazard and the hazard at a
sojourn's length, ν = alert_shape / shape, and E the generalised exponential integral, a sojourn contributes

    failure     (1 - q) ω exp(-Ω)
    caught      q ω ν E_ν(Ω)
    censored    (1 - q) exp(-Ω) + q ν E_(ν+1)(Ω)

This is ``br.RepairAlert(lifetime="weibull")``. Use it as ``pm.sample(model=build("log.csv"))``.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesrepair as br


def build(data: Any) -> pm.Model:
    """The model of a History, or of anything that ``br.read`` takes, with one term for each system."""
    history = data if isinstance(data, br.History) else br.read(data)
    summary = history.summary()
    rows = history.frame.query("event not in ['start', 'reading']")
    rows = rows.assign(length=rows.groupby("system")["time"].diff().fillna(rows["time"]))
    is_event = rows["event"].isin(["failure", "caught"])
    if (summary["start"] > 0).any() or (is_event & (rows["length"] == 0)).any():
        raise ValueError("This model needs systems observed from new, and no tied events: read with ties='merge'.")
    if not summary["caught"].any():
        raise ValueError("This model needs 'caught' rows: PM that was prompted by a sign of coming failure.")
    rows = rows[rows["length"] > 0]
    length, system = rows["length"].to_numpy(), history.systems.get_indexer(rows["system"])
    failed, caught = (np.flatnonzero(rows["event"] == kind) for kind in ("failure", "caught"))
    censored = np.flatnonzero(~rows["event"].isin(["failure", "caught"]))

    with pm.Model(coords={"system": history.systems}) as model:
        scale = pm.LogNormal("scale", np.log(length.sum() / is_event.sum()), 2)
        shape = pm.LogNormal("shape", 0, 1)
        alert_shape = pm.LogNormal("alert_shape", 0, 1.5)
        q = pm.Beta("p_caught", 1, 1)

        order = alert_shape / shape
        load = (length / scale) ** shape
        log_hazard = pt.log(shape / scale) + (shape - 1) * pt.log(length / scale)
        by_failure = pt.log1p(-q) + log_hazard[failed] - load[failed]
        by_catch = pt.log(q * order) + log_hazard[caught] + br.ops.log_expint(order, load[caught])
        by_censoring = pt.logaddexp(
            pt.log1p(-q) - load[censored], pt.log(q * order) + br.ops.log_expint(order + 1, load[censored])
        )

        counts = summary["failures"].to_numpy()
        owner = system[np.r_[failed, caught, censored]]
        terms = pt.zeros(len(history))[owner].inc(pt.concatenate([by_failure, by_catch, by_censoring]))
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
