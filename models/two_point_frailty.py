"""Good and bad systems at constant rates, each one's kind left latent (Bhattacharjee, Arjas and Pulkkinen, 2003).

The two levels average to 1, so the labels cannot switch. ``br.TrendRenewal("constant", frailty="two_point")`` sums
the kinds out. With them latent, PyMC takes Gibbs steps for ``bad`` between its steps of NUTS, and the posterior mean
of ``bad`` is each system's chance of being so.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesrepair as br


def build(data: br.History) -> pm.Model:
    frame = data.frame
    failures = frame["event"].eq("failure").groupby(frame["system"]).sum().reindex(data.systems).to_numpy()
    end = frame.groupby("system")["time"].max().reindex(data.systems).to_numpy()
    start = frame[frame["event"] == "start"].set_index("system")["time"].reindex(data.systems, fill_value=0).to_numpy()

    with pm.Model(coords={"system": data.systems}) as model:
        scale = pm.LogNormal("scale", np.log((end - start).sum() / failures.sum()), 2)
        p_good = pm.Beta("p_good", 1, 1)
        good_level = pm.Beta("good_level", 1, 1)
        bad_level = pm.Deterministic("bad_level", (1 - p_good * good_level) / (1 - p_good))
        bad = pm.Bernoulli("bad", 1 - p_good, dims="system")

        rate = pt.switch(bad, bad_level, good_level) / scale
        pm.Potential("history", (failures * pt.log(rate) - rate * (end - start)).sum())
    return model
