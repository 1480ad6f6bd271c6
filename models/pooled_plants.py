"""Pooling across plants: each plant has its own scale, and a plant with few failures borrows from the others.

The priors are yours, and ``observe`` attaches the library's likelihood to them, with one scale for each system.
The log needs a column ``plant``. Since the dimension of ``scale`` has that name, the draws become a fit as they are:

    fit = br.TrendRenewal().from_idata(pm.sample(model=build(data)), data)
"""

import numpy as np
import pandas as pd
import pymc as pm

import bayesrepair as br


def build(data: br.History) -> pm.Model:
    frame = data.frame
    plant, plants = pd.factorize(frame.groupby("system")["plant"].first().reindex(data.systems), sort=True)
    if (plant < 0).any():
        raise ValueError(f"System {data.systems[plant < 0][0]} has no plant.")
    typical = frame.groupby("system")["time"].max().sum() / frame["event"].eq("failure").sum()

    with pm.Model(coords={"plant": plants}) as model:
        fleet_scale = pm.LogNormal("fleet_scale", np.log(typical), 2)
        spread = pm.HalfNormal("plant_spread", 0.5)
        # Standardised offsets sample well where the plants turn out to be alike.
        offset = pm.Normal("plant_offset", dims="plant")
        scale = pm.Deterministic("scale", fleet_scale * pm.math.exp(spread * offset), dims="plant")
        shape = pm.LogNormal("shape", 0, 1)

        br.TrendRenewal(trend="power").observe(data, scale=scale[plant], shape=shape)
    return model
