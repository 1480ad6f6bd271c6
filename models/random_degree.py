"""Kijima's model II with a random degree of repair, in open PyMC (Kijima, 1989).

Each repair has an effect of its own, which is not recorded. The logits of these effects are normal about that of
``typical_effect``, with the standard deviation ``effect_spread``. They stay in the model as ``repair_effect``, one for
each failure of the log, in its order. PM has one effect throughout. To simulate such a fleet:

    effect = br.Prior("LogitNormal", mu=0.5, sigma=1.5)
    br.VirtualAge().simulate({"scale": 100, "shape": 4, "repair_effect": effect}, ends=[600] * 40)

A gap says little about the repair before it unless the hazard is steep, so expect a wide posterior for the spread.
The likelihood is given the latent effects, so it is not one that LOO should be given: hence the Potential.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import bayesrepair as br


def build(data: Any) -> pm.Model:
    """The model of a History, or of anything that ``br.read`` takes."""
    history = data if isinstance(data, br.History) else br.read(data)
    summary = history.summary()
    events = history.frame.query("event in ['failure', 'caught', 'planned']")
    if (summary["start"] > 0).any() or events.duplicated(["system", "time"]).any():
        raise ValueError("This model needs systems observed from new, and no tied events: read with ties='merge'.")
    is_failure = events["event"].eq("failure").to_numpy()
    if not is_failure.any():
        raise ValueError("This model needs a failure, by which to scale its prior.")

    # By step and system: the events, and then the end, repeated. The gaps of zero that pad it change nothing.
    steps, systems = events.groupby("system").cumcount().to_numpy(), history.systems.get_indexer(events["system"])
    times = np.tile(summary["end"], (steps.max() + 2, 1))
    times[steps, systems] = events["time"]
    gaps, repairs = np.diff(times, axis=0, prepend=0), (steps[is_failure], systems[is_failure])

    with pm.Model(coords={"repair": np.arange(is_failure.sum())}) as model:
        scale = pm.LogNormal("scale", np.log(summary["end"].sum() / is_failure.sum()), 2)
        shape = pm.LogNormal("shape", 0, 1)
        typical_effect = pm.Beta("typical_effect", 1, 1)
        effect_spread = pm.HalfNormal("effect_spread", 1.5)
        pm_effect = 0.0 if is_failure.all() else pm.Beta("pm_effect", 1, 1)
        # Sampled in standard units, since the data say far less about any one effect than the prior does.
        luck = pm.Normal("luck", dims="repair")
        logits = pm.math.logit(typical_effect) + effect_spread * luck
        repair_effect = pm.Deterministic("repair_effect", pt.sigmoid(logits), dims="repair")

        def step(gap: Any, effect: Any, age: Any) -> Any:
            return (1 - effect) * (age + gap)

        new = pt.zeros(len(history))
        effects = (pt.zeros(gaps.shape) + pm_effect)[repairs].set(repair_effect)
        after = pytensor.scan(step, [pt.as_tensor(gaps), effects], [new], return_updates=False)
        early = pt.concatenate([new[None], after[:-1]])

        def log_relative(age: Any) -> Any:
            return pt.log(pt.maximum(age / scale, 1e-300))  # 0 ** shape has no gradient

        load = pt.exp(shape * log_relative(early + gaps)) - pt.exp(shape * log_relative(early))
        log_hazard = pt.log(shape / scale) + (shape - 1) * log_relative((early + gaps)[repairs])
        pm.Potential("history", log_hazard.sum() - load.sum())
    return model
