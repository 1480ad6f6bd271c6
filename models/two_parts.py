"""A system of two parts, one that PM renews and one that it does not (Ševčík and Volf, 2008, section 7).

A failure is repaired minimally, and the log does not say which part failed. At the age t, a time s after the last PM,
the lasting part has the Weibull hazard h(t), and the serviced part has worn by S(s) = (s / scale)^shape.

| ``hazards=`` | intensity | reading |
| --- | --- | --- |
| ``"added"`` | h(t) + S'(s) | two parts in series, and S is the second's cumulative hazard |
| ``"multiplied"`` | h(t) exp(S(s)) | the serviced part's wear strains the lasting one |

The parts are told apart only by what happens at PM, so the log needs many. Shapes near 1 hide them from each other.
Multiplied, the two scales trade off along a curved ridge: if the sampler diverges, raise ``target_accept``.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayesrepair as br


def build(data: Any, hazards: str = "added") -> pm.Model:
    """The model of a History, or of anything that ``br.read`` takes, with one term for each system."""
    if hazards not in ("added", "multiplied"):
        raise ValueError(f"hazards must be 'added' or 'multiplied', not {hazards!r}.")
    history = data if isinstance(data, br.History) else br.read(data)
    frame, summary = history.frame, history.summary()
    counts, is_pm = summary["failures"].to_numpy(), frame["event"].isin(["caught", "planned"])
    if (summary["start"] > 0).any() or not (counts.any() and is_pm.any()):
        raise ValueError("This model needs systems observed from new, with failures and with PM.")
    frame["position"] = history.systems.get_indexer(frame["system"])
    frame["last_pm"] = frame["time"].where(is_pm).groupby(frame["position"]).shift()
    frame["last_pm"] = frame.groupby("position")["last_pm"].ffill().fillna(0.0)
    failures = frame.query("event == 'failure'")
    cycles = frame.query("event in ['caught', 'planned', 'end', 'retired'] and time > last_pm")
    age, since = failures["time"].to_numpy(), (failures["time"] - failures["last_pm"]).to_numpy()
    begin, end = cycles["last_pm"].to_numpy(), cycles["time"].to_numpy()

    with pm.Model(coords={"system": history.systems}) as model:
        mean_gap = summary["end"].sum() / counts.sum()
        lasting_scale = pm.LogNormal("lasting_scale", np.log(mean_gap), 2)
        lasting_shape = pm.LogNormal("lasting_shape", 0, 1)
        serviced_scale = pm.LogNormal("serviced_scale", np.log(np.mean(end - begin)), 2)
        serviced_shape = pm.LogNormal("serviced_shape", 0, 1)

        def wear(time: Any) -> Any:
            return pt.maximum(time / serviced_scale, 1e-300) ** serviced_shape

        lasting_rate = lasting_shape / age * (age / lasting_scale) ** lasting_shape
        # The share of the lasting part's cumulative hazard that came before each cycle. 0 ** shape has no gradient.
        before = (begin > 0) * np.where(begin > 0, begin / end, 1.0) ** lasting_shape
        lasting_load = (1 - before) * (end / lasting_scale) ** lasting_shape
        if hazards == "added":
            log_rates = pt.log(lasting_rate + serviced_shape / since * wear(since))
            loads = lasting_load + wear(end - begin)
        else:
            # The mean of exp(S) over a cycle, on the clock of the lasting part, which takes up its pole at age 0.
            # Cubing the Gauss-Legendre nodes crowds them near the PM, where S need not be smooth.
            nodes, weights = np.polynomial.legendre.leggauss(32)
            shares, weights = ((nodes + 1) / 2) ** 3, 1.5 * weights * ((nodes + 1) / 2) ** 2
            ages = end * (before + (1 - before) * shares[:, None]) ** (1 / lasting_shape)
            log_rates = pt.log(lasting_rate) + wear(since)
            loads = lasting_load * (weights @ pt.exp(wear(ages - begin)))

        terms = pt.zeros(len(history))[failures["position"].to_numpy()].inc(log_rates)
        terms = terms[cycles["position"].to_numpy()].inc(-loads)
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
