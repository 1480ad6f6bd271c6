"""How each failure changes the life of the components that are left to carry the load."""

from typing import Any

import numpy as np
import xarray as xr

from bayesrepair.arguments import age_list
from bayesrepair.data.history import locate
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.families.load_sharing.binding import LoadSharingBinding
from bayesrepair.inference.posterior import Posterior


def scales(fit: Posterior[LoadSharingBinding], load: Any) -> xr.DataArray:
    binding = fit.binding
    working = binding.components - np.arange(binding.fatal)
    return fit.by_draw(binding.scales(fit.thetas, binding.log_loads(load)), "scale", working=working)


def survivor_ages(fit: Posterior[LoadSharingBinding], failures: Any, system: Any, load: Any) -> xr.DataArray:
    binding = fit.binding
    if binding.delay is not None:
        raise NotApplicableError("Under replace_after= the components differ in age. Use intensity() for one system.")
    if (failures is None) == (system is None) or (system is not None and load is not None):
        raise ValueError(
            "Give the ages of the failures (and a load= if need be), or else system=, a label in the data."
        )
    if system is None:
        ages = age_list(failures, "failures")
        if (np.diff(ages) < 0).any() or len(ages) > binding.fatal:
            raise ValueError(f"failures must be ages in rising order, and at most the {binding.fatal} that stop it.")
        lengths, fails = np.diff(ages, prepend=0.0), np.ones(len(ages), bool)
        log_loads = binding.log_loads(load)[: len(ages)]
    else:
        fit.need_data("survivor_ages(system=)")
        with silence():
            spells = binding.spells
        own = spells.system == locate(binding.data, [system])[0]
        lengths, fails, log_loads = spells.length[own], spells.fails[own], spells.log_load[own]
        ages = spells.end[own][fails]
    used = np.cumsum(lengths / binding.scales(fit.thetas, log_loads), axis=1)[:, fails]
    working = binding.components - np.arange(len(ages))
    left = np.where(working > binding.required, working - 1, np.nan)
    values = used * binding.scales(fit.thetas, log_loads[fails] + np.log(working / left))
    values[:, np.isnan(left)] = np.nan
    return fit.by_draw(values, "virtual_age", failure=np.arange(1, len(ages) + 1)).assign_coords(time=("failure", ages))
