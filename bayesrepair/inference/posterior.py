"""A model's draws, in the forms in which the answers read them."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Concatenate

import numpy as np
import xarray as xr

from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.record import Record
from bayesrepair.inference.specification import from_json

FUTURES = 4000  # how often an answer that simulates repeats the one draw of known parameters


class Posterior[B: Binding]:
    """What a ``Fit`` holds, and all that checks, comparisons and decisions are given of it."""

    def __init__(self, binding: B, idata: xr.DataTree, record: Record) -> None:
        self.binding = binding
        self.idata, self.record = idata, record

    @property
    def known(self) -> bool:
        """Whether this is one draw of known parameters."""
        return self.record.sampler == "known"

    @property
    def shape(self) -> tuple[int, int]:
        """Chains and draws."""
        sizes = self.idata["posterior"].sizes
        return sizes["chain"], sizes["draw"]

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """A flat array for each key, fixed and derived ones too."""
        posterior = self.idata["posterior"]
        size, draws = self.shape[0] * self.shape[1], {}
        for parameter in self.binding.parameters:
            if parameter.name not in posterior:
                draws[parameter.key] = np.full(size, self.record.priors[parameter.key])
            else:
                where = {} if parameter.label is None else {parameter.dim: parameter.label}
                draws[parameter.key] = posterior[parameter.name].sel(where).to_numpy().ravel()
        return draws | self.binding.derived_values(draws)

    @property
    def latent(self) -> dict[str, np.ndarray]:
        """The binding's latent vectors, each with one row a draw."""
        posterior, size = self.idata["posterior"], self.shape[0] * self.shape[1]
        return {name: posterior[name].to_numpy().reshape(size, -1) for name in self.binding.latent}

    @cached_property
    def thetas(self) -> np.ndarray:
        """The kernel's ``theta`` for each draw."""
        return self.binding.thetas(self.draws | self.latent)

    def futures(self) -> tuple[np.ndarray, tuple[int, int]]:
        """The ``theta`` of each future that an answer simulates, and their chains and draws."""
        return (np.repeat(self.thetas, FUTURES, axis=0), (1, FUTURES)) if self.known else (self.thetas, self.shape)

    def by_draw(self, values: np.ndarray, name: str | None = None, **coords: Any) -> xr.DataArray:
        """An array with one row a draw or a future, as a DataArray by chain, draw and the further ``coords``."""
        chains, draws = (1, len(values)) if self.known else self.shape
        everything = {"chain": np.arange(chains), "draw": np.arange(draws), **coords}
        return xr.DataArray(values.reshape(chains, draws, *values.shape[1:]), everything, list(everything), name)

    def need_data(self, question: str) -> None:
        if not self.record.has_data:
            raise NotApplicableError(f"{question} needs the systems' own data. Give them: model.at(params, data).")

    def describe_data(self) -> str:
        return self.binding.model._wording.data(self.binding)

    @property
    def data(self) -> Any:
        return self.binding.data if self.record.has_data else None

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuilt, (self.binding.model.to_json(), self.data, self.idata, self.record)


def rebuilt(model: str, data: Any, idata: xr.DataTree, record: Record) -> Posterior[Any]:
    """A posterior from its parts, the model as JSON: for ``load`` and for pickle."""
    described = from_json(model)
    with silence():  # the user was warned of these data when the fit was made
        binding = described._bind(data if record.has_data else described._blank(record.labels), record.labels)
        _ = binding.parameters, isinstance(binding, HistoryBinding) and binding.view.log
    return Posterior(binding, idata, record)


class Fitted:
    """The base of ``Fit``, by which the layers beneath it know one."""

    def __init__(self, posterior: Posterior[Any]) -> None:
        self._posterior = posterior

    def _ask[**P, R](
        self, question: str, answer: Callable[Concatenate[Any, P], R], *, of_data: bool = False
    ) -> Callable[P, R]:
        return asked(self._posterior, question, answer, of_data=of_data)


def posterior_of(fit: Fitted) -> Posterior[Any]:
    return fit._posterior


def asked[**P, R](
    fit: Posterior[Any], question: str, answer: Callable[Concatenate[Any, P], R], *, of_data: bool = False
) -> Callable[P, R]:
    """The usual answer or the family's own, with the posterior as its first argument, unless the model refuses it."""
    model = fit.binding.model
    if question not in model._answers:
        raise NotApplicableError(model._refusal(question))
    if of_data:
        fit.need_data(f"{question}()")
    return partial(model._own_answers.get(question, answer), fit)


type HistoryPosterior = Posterior[HistoryBinding]
