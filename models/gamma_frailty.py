"""A power-law Poisson process with a gamma frailty, left latent: one variable for each system.

System j fails at the rate frailty_j (shape / scale) (t / scale)^(shape - 1). ``br.TrendRenewal(frailty="gamma")``
integrates the frailties out, which is faster and makes LOO sound. Keep them, as here, to give them a law or a
structure of your own.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesrepair as br


def build(data: br.History) -> pm.Model:
    frame = data.frame
    failures = frame[frame["event"] == "failure"]
    owner, ages = data.systems.get_indexer(failures["system"]), failures["time"].to_numpy()
    end = frame.groupby("system")["time"].max().reindex(data.systems).to_numpy()
    start = frame[frame["event"] == "start"].set_index("system")["time"].reindex(data.systems, fill_value=0).to_numpy()

    with pm.Model(coords={"system": data.systems}) as model:
        scale = pm.LogNormal("scale", np.log((end - start).sum() / len(ages)), 2)
        shape = pm.LogNormal("shape", 0, 1)
        variance = pm.HalfStudentT("frailty_variance", nu=3, sigma=1)
        frailty = pm.Gamma("frailty", 1 / variance, 1 / variance, dims="system")

        def cumulative(age: np.ndarray) -> pt.TensorVariable:
            # 0 ** shape has no gradient.
            return (age > 0) * (np.where(age > 0, age, 1.0) / scale) ** shape

        log_rates = pt.log(frailty[owner] * shape / ages) + shape * pt.log(ages / scale)
        pm.Potential("history", log_rates.sum() - (frailty * (cumulative(end) - cumulative(start))).sum())
    return model
