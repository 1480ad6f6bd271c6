"""A model's draws, in the forms in which the answers read them."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.record import Record

FUTURES = 4000  # how often an answer that simulates repeats the one draw of known parameters


class Posterior:
    """The part of ``Fit`` that the rest of the package works with."""

    def __init__(self, binding: Binding, idata: xr.DataTree, record: Record) -> None:
        self._binding: Any = binding
        self._idata, self._record = idata, record

    @property
    def _known(self) -> bool:
        """Whether this is one draw of known parameters."""
        return self._record.sampler == "known"

    @property
    def _shape(self) -> tuple[int, int]:
        """Chains and draws."""
        sizes = self._idata["posterior"].sizes
        return sizes["chain"], sizes["draw"]

    @cached_property
    def _draws(self) -> dict[str, np.ndarray]:
        """A flat array for each key, fixed and derived ones too."""
        posterior = self._idata["posterior"]
        size, draws = self._shape[0] * self._shape[1], {}
        for parameter in self._binding.parameters:
            if parameter.name not in posterior:
                draws[parameter.key] = np.full(size, self._record.priors[parameter.key])
            else:
                where = {} if parameter.label is None else {parameter.dim: parameter.label}
                draws[parameter.key] = posterior[parameter.name].sel(where).to_numpy().ravel()
        return draws | self._binding.derived_values(draws)

    @cached_property
    def _thetas(self) -> np.ndarray:
        """The kernel's ``theta`` for each draw."""
        return self._binding.thetas(self._draws)

    def _futures(self) -> tuple[np.ndarray, tuple[int, int]]:
        """The ``theta`` of each future that an answer simulates, and their chains and draws."""
        return (np.repeat(self._thetas, FUTURES, axis=0), (1, FUTURES)) if self._known else (self._thetas, self._shape)

    def _by_draw(self, values: np.ndarray, name: str | None = None, **coords: Any) -> xr.DataArray:
        """An array with one row a draw or a future, as a DataArray by chain, draw and the further ``coords``."""
        chains, draws = (1, len(values)) if self._known else self._shape
        everything = {"chain": np.arange(chains), "draw": np.arange(draws), **coords}
        return xr.DataArray(values.reshape(chains, draws, *values.shape[1:]), everything, list(everything), name)

    def _need_data(self, question: str) -> None:
        if not self._record.has_data:
            raise NotApplicableError(f"{question} needs the systems' own data. Give them: model.at(params, data).")
