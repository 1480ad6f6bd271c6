"""One case of each kind of model of a History, and fits whose draws are given."""

from typing import NamedTuple

import numpy as np
import xarray as xr

import bayesrepair as br
from bayesrepair.inference import groups
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.record import Record


class Case(NamedTuple):
    model: object
    params: dict
    planned: float | None = None

    @property
    def pm(self):
        return {} if self.planned is None else {"planned": self.planned}

    def fleet(self, size, end, seed=1):
        return self.model.simulate(self.params, [end] * size, random_seed=seed, **self.pm)


def _both(first, second):
    return {"leak": first, "wear": second}


WEAR = {"scale": 60.0, "shape": 2.2}
CASES = {
    "weibull gaps": Case(br.TrendRenewal(renewal="weibull"), {"scale": 60, "shape": 1.4, "renewal_shape": 2.5}),
    "frail gamma gaps": Case(
        br.TrendRenewal("loglinear", "gamma", "gamma"),
        {"scale": 60, "slope": 0.003, "renewal_shape": 0.7, "frailty_variance": 0.6},
    ),
    "good and bad": Case(br.TrendRenewal(frailty="two_point"), {**WEAR, "p_good": 0.7, "good_level": 0.3}),
    "repair alert": Case(br.RepairAlert("weibull"), {**WEAR, "alert_shape": 3, "p_caught": 0.4}, 70),
    "brown proschan": Case(br.BrownProschan(), {**WEAR, "p_perfect": 0.4}),
    "two mechanisms": Case(
        br.ImperfectMaintenance(),
        {
            "scale": _both(120, 70),
            "shape": _both(0.9, 2.5),
            "p_caught": _both(0.2, 0.5),
            "p_perfect_pm": _both(0.3, 0.6),
            "p_perfect_repair": _both(0.8, 0.5),
        },
        70,
    ),
    "virtual age": Case(
        br.VirtualAge(frailty="gamma"), {**WEAR, "repair_effect": 0.3, "pm_effect": 0.7, "frailty_variance": 0.3}, 70
    ),
    "load sharing": Case(br.LoadSharing(3), {"scale": 170, "shape": 2, "load_exponent": 1}),
}


def with_draws(model, data, draws):
    """A fit whose posterior is these draws, as one chain."""
    binding = model._bind(data)
    free = {key: np.asarray(values, float)[None] for key, values in draws.items()}
    idata = xr.DataTree.from_dict({"posterior": groups.parameters(binding, free, {})})
    return br.Fit(Posterior(binding, idata, Record(dict(binding.labels), sampler="NUTS", cautions=())))


def ended_at_failure(history, number):
    """The log with each watch ended at its failure of this number, where it has one."""
    frame = history.frame
    failures = frame[frame["event"] == "failure"]
    limit = frame["system"].map(failures.groupby("system").nth(number - 1).set_index("system")["time"]).fillna(np.inf)
    kept = frame[(frame["time"] <= limit) | (frame["event"] == "end")]
    return br.read(kept.assign(time=np.minimum(kept["time"], limit[kept.index])))
