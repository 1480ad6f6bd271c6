"""What answers share: which draws they use, and how they sum them up."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.errors import silence
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.posterior import Posterior

SUMMARY = {"median": 0.5, "lower": 0.025, "upper": 0.975}


def prepared[B: Binding](fit: Posterior[B]) -> B:
    """The fit's binding with its layout made, without repeating the warnings that its data gave at the fit."""
    with silence():
        _ = fit.binding.layout
    return fit.binding


def spaced(size: int, most: float) -> np.ndarray:
    """At most ``most`` positions, and at least one, evenly spread through ``size``."""
    count = int(max(1, min(size, most)))
    return ((np.arange(count) + 0.5) * size / count).astype(np.int64)


def spread_draws(fit: Posterior, count: int) -> np.ndarray:
    """``count`` rows of ``theta``, taken evenly through the draws, and so repeated if there are fewer."""
    return fit.thetas[np.arange(count) * len(fit.thetas) // count]


def thinned(fit: Posterior, most: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The flat positions of at most about ``most`` draws, evenly spaced in each chain, and their coordinates."""
    chains, draws = fit.shape
    coords = {"chain": np.arange(chains), "draw": np.arange(0, draws, -(-chains * draws // most))}
    return np.add.outer(coords["chain"] * draws, coords["draw"]).ravel(), coords


def quantiles(values: xr.DataArray) -> xr.DataArray:
    """The median and the 95% interval along a last dimension ``summary``. Draws without a value are left out."""
    flat = values.stack(sample=("chain", "draw")).transpose(..., "sample")
    ordered = np.sort(flat.to_numpy(), axis=-1)
    # By rank, since interpolation between two infinite values is NaN.
    last = np.maximum(np.sum(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    picked = np.take_along_axis(ordered, np.rint(last * np.array([*SUMMARY.values()])).astype(int), axis=-1)
    coords = {dim: flat[dim].to_numpy() for dim in flat.dims[:-1]} | {"summary": list(SUMMARY)}
    return xr.DataArray(picked, coords, list(coords))


def summary_table(draws: xr.Dataset, name: str) -> pd.DataFrame:
    """One row for each variable, under ``name``, at each point of the dimensions beyond chain and draw."""
    found = quantiles(draws.to_dataarray(name)).transpose(..., name, "summary")
    levels = [found[dim].to_numpy() for dim in found.dims[:-1]]
    index = pd.MultiIndex.from_product(levels, names=found.dims[:-1])
    table = pd.DataFrame(found.to_numpy().reshape(-1, len(SUMMARY)), index, list(SUMMARY))
    return table if index.nlevels > 1 else table.set_axis(index.get_level_values(0))
