"""A fitted model."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.answers.history import HistoryAnswers
from bayesrepair.answers.periodic import PeriodicAnswers
from bayesrepair.answers.repair import RepairAnswers
from bayesrepair.answers.virtual_age import VirtualAgeAnswers
from bayesrepair.answers.wear import WearAnswers
from bayesrepair.data.history import locate
from bayesrepair.errors import silence
from bayesrepair.inference import display, storage
from bayesrepair.inference.specification import Specification


class Fit(HistoryAnswers, RepairAnswers, VirtualAgeAnswers, PeriodicAnswers, WearAnswers):
    """A model, its data and its posterior, as ``fit``, ``at`` and ``load`` give them.

    Printed, it says what it found. A method that does not apply to its model says why.
    """

    @property
    def model(self) -> Specification:
        """The model that was fitted."""
        return self._posterior.binding.model

    @property
    def data(self) -> Any:
        """The data, with the recorded times. None for known parameters without data."""
        return self._posterior.data

    @property
    def idata(self) -> xr.DataTree:
        """The draws, for ArviZ: ``posterior``, ``sample_stats``, ``observed_data`` and ``log_likelihood``."""
        return self._posterior.idata

    def summary(self) -> pd.DataFrame:
        """ArviZ's table by parameter, unrounded, with the median and 95% intervals."""
        estimates = display.estimates(self._posterior).set_axis(["median", "eti95_lb", "eti95_ub"], axis=1)
        if self._posterior.known:
            return estimates.assign(mean=estimates["median"], sd=0.0)[["mean", "sd", *estimates]]
        import arviz_stats

        with np.errstate(all="ignore"):
            table = pd.DataFrame(
                arviz_stats.summary(
                    self.idata["posterior"].to_dataset().drop_vars(self._posterior.binding.latent),
                    ci_prob=0.95,
                    ci_kind="eti",
                    round_to="none",
                )
            )
        table = table.loc[estimates.index]
        table.insert(2, "median", estimates["median"])
        return table

    def log_likelihood(self, systems: Any = None) -> xr.DataArray:
        """The log-likelihood of some systems, or of all, by chain and draw.

        It is in ``idata`` too, unless draws times systems is above 20 million. Then ask for it in blocks.
        """
        self._posterior.need_data("log_likelihood()")
        everyone = self._posterior.binding.systems
        chosen = np.arange(len(everyone)) if systems is None else locate(self.data, systems)
        runs = np.split(chosen, np.flatnonzero(np.diff(chosen) != 1) + 1)
        with silence():
            values = [
                self._posterior.binding.layout.pointwise(self._posterior.thetas, int(run[0]), int(run[-1]) + 1)
                for run in runs
            ]
        return self._posterior.by_draw(np.hstack(values), "history", system=everyone[chosen].to_numpy())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, priors, data and draws to one netCDF file, which ``load`` reads."""
        storage.save(self._posterior, path)

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write a self-contained HTML page of findings, plots and checks, with ``write_report``'s options."""
        from bayesrepair.report.page import write_report

        write_report(self, path, **options)

    def __repr__(self) -> str:
        return display.as_text(self._posterior)

    def _repr_html_(self) -> str:
        return display.as_html(self._posterior)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` wrote. No code in the file is run, and nothing is compiled.

    Raises:
        DataError: The file is missing, cut off, damaged, not a fit, or of a newer format. The message says which.
    """
    return Fit(storage.load(path))
