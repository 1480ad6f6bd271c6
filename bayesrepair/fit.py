"""A fitted model."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.answers.fleet import FleetAnswers
from bayesrepair.answers.history import HistoryAnswers
from bayesrepair.answers.periodic import PeriodicAnswers
from bayesrepair.answers.repair import RepairAnswers
from bayesrepair.answers.virtual_age import VirtualAgeAnswers
from bayesrepair.answers.wear import WearAnswers
from bayesrepair.data.history import locate
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference import display, storage
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.fitting import with_data
from bayesrepair.inference.predictive import extend
from bayesrepair.inference.simulation import Seed
from bayesrepair.inference.specification import Specification
from bayesrepair.inference.summary import summary


class Fit(HistoryAnswers, FleetAnswers, RepairAnswers, VirtualAgeAnswers, PeriodicAnswers, WearAnswers):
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

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """The reasons to doubt this fit, each with its ``kind`` and ``text``. It is empty where none was found."""
        return self._posterior.cautions

    def summary(self) -> pd.DataFrame:
        """ArviZ's table by parameter, unrounded, with the median and 95% intervals."""
        return summary(self._posterior)

    def extend(self, *groups: str, random_seed: Seed = 0) -> "Fit":
        """This fit with more groups in its ``idata``, for ArviZ's predictive and sensitivity plots.

        A predictive group holds each system's count, as ``observed_data`` does.

        Args:
            *groups: Any of ``"posterior_predictive"``, ``"prior"``, ``"prior_predictive"`` and ``"log_prior"``. By
                default all, or only the first where the priors are not known.
            random_seed: Makes the new draws repeatable.
        """
        return Fit(extend(self._posterior, groups, random_seed))

    def select(self, systems: Any) -> "Fit":
        """The same draws for a label or several, where ``from_idata`` or ``crew=`` gave systems their own parameters.

        If the chosen systems share theirs, new units take those, and the answers that need one set of values apply.
        With ``crew="plant"``, ``{"plant": "north"}`` chooses that crew's systems.
        """
        family = self._posterior.family
        if not (self._posterior.foreign or family.differs):
            raise NotApplicableError(
                "select() is for a fit from from_idata() or with crew=, whose systems may have their own parameters. "
                "Here all share theirs: use forecast(systems=...), or fit data.select(...)."
            )
        by_crew = family.differs and isinstance(systems, dict)
        positions = family.systems_of(systems) if by_crew else np.unique(locate(self.data, systems))
        return Fit(with_data(self._posterior.select(positions)))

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

    def save(self, path: str | os.PathLike[str], *, log_likelihood: bool = True) -> None:
        """Write the model, priors, data, draws and cautions to one netCDF file, which ``load`` reads.

        ``log_likelihood=False`` leaves out the pointwise log-likelihood, which is most of a large fleet's file.
        """
        _ = self.cautions
        storage.save(self._posterior, path, log_likelihood)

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
