"""A fit as ArviZ's table."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.inference import groups
from bayesrepair.inference.diagnostics import tail_ess
from bayesrepair.inference.posterior import Posterior


def summary(fit: Posterior) -> pd.DataFrame:
    """One row for each estimate. After these come, for draws made elsewhere, all else that their model has."""
    rows = {key: fit.draws[key].reshape(fit.shape) for key in fit.estimated}
    if fit.foreign:
        rows |= {
            p.key: fit.draws[p.key].reshape(fit.shape) for p in fit.binding.parameters if p.key not in fit.record.priors
        }
        theirs = (
            fit.idata["posterior"].to_dataset().drop_vars([*fit.family.labels, *fit.family.latent], errors="ignore")
        )
        rows = rows | groups.scalars(theirs) | rows
    draws = np.array(list(rows.values()))
    median = np.median(draws, axis=(1, 2))
    if fit.known:
        return pd.DataFrame(
            {"mean": median, "sd": 0.0} | dict.fromkeys(["median", "eti95_lb", "eti95_ub"], median), list(rows)
        )
    import arviz_stats

    with np.errstate(all="ignore"):
        everything = xr.Dataset({"draws": ((*groups.DIMS, "key"), np.moveaxis(draws, 0, 2))})
        table = pd.DataFrame(arviz_stats.summary(everything, ci_prob=0.95, ci_kind="eti", round_to="none"))
        table["ess_tail"] = tail_ess(draws)
    table.insert(2, "median", median)
    return table.set_axis(list(rows))
