"""The trend-renewal process in open PyMC: a power trend and Weibull gaps (Lindqvist, Elvebakk and Heggland, 2003).

On the clock Λ(t) = (t / scale)^shape, a system's gaps are independent Weibull variables of mean 1, and the last is
censored. This is ``br.TrendRenewal(renewal="weibull")`` written out: copy it, and change the trend or the law.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesrepair as br


def build(data: br.History) -> pm.Model:
    frame = data.frame
    if (frame["event"].eq("start") & (frame["time"] > 0)).any():
        raise ValueError("A renewal process needs each system's history from new.")
    frame = frame[frame["event"].isin(["failure", "end", "retired"])]
    frame = frame.assign(before=frame.groupby("system")["time"].shift(fill_value=0.0))
    # A second failure on one day would be a gap of zero. The library spreads such ties; here they are refused.
    if (frame["event"].eq("failure") & (frame["time"] == frame["before"])).any():
        raise ValueError('The log has tied failures. Read it with ties="merge", or move them apart.')
    frame = frame[frame["time"] > frame["before"]]
    now, before = frame["time"].to_numpy(), frame["before"].to_numpy()
    failed = frame["event"].eq("failure").to_numpy()

    with pm.Model() as model:
        scale = pm.LogNormal("scale", np.log((now - before).sum() / failed.sum()), 2)
        shape = pm.LogNormal("shape", 0, 1)
        renewal_shape = pm.LogNormal("renewal_shape", 0, 1)

        # 0 ** shape has no gradient, so a first gap takes any other age and is then multiplied by zero.
        earlier = (before > 0) * (np.where(before > 0, before, now) / scale) ** shape
        gap = (now / scale) ** shape - earlier
        spent = (pt.gamma(1 + 1 / renewal_shape) * gap) ** renewal_shape
        log_trend = pt.log(shape / now) + shape * pt.log(now / scale)
        log_hazard = pt.log(renewal_shape * spent / gap) + log_trend
        pm.Potential("history", (failed * log_hazard - spent).sum())
    return model
