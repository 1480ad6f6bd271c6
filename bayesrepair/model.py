"""The verbs that every model has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrepair.checks.cautions.search import cautions_of
from bayesrepair.fit import Fit
from bayesrepair.inference import fitting
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.foreign import from_idata
from bayesrepair.inference.maximum import MaximumLikelihood, maximum_likelihood
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.simulation import Seed
from bayesrepair.inference.specification import Specification, from_json
from bayesrepair.inference.values import flat_values, labels_of

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, repr=False, eq=False)
class Model(Specification):
    """A small immutable description of a model. It holds no data and no results.

    Args:
        priors: A ``Prior`` for any parameter, or a number that fixes it. For a labelled parameter such as ``coef``,
            one for all its labels or a dict by label.
    """

    def fit(
        self,
        data: Any,
        *,
        draws: int = 1000,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool = True,
        sampler: str | None = None,
    ) -> Fit:
        """Draw from the posterior.

        Args:
            data: The model's data, or anything that they can be read from.
            draws: Draws to keep from each chain.
            tune: Draws that each chain spends on adapting, before those.
            chains: Independent chains, whose agreement is the check of convergence.
            cores: Threads to use. The draws do not depend on it.
            target_accept: Nearer 1 for smaller steps. By default the fit chooses, and tries again with more care
                if its diagnostics are bad.
            random_seed: Makes the draws repeatable.
            progressbar: Whether long work shows a bar.
            sampler: ``"pymc"`` runs ``pm.sample`` on ``build(data)``. That is slower and searches for no modes. It is
                also what a prior gets that the usual sampler lacks.
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar, sampler=sampler)
        return Fit(self._sample(self._bind(self._read(data)), settings, random_seed))

    def _sample(self, binding: Binding, settings: Settings, random_seed: Seed) -> Posterior[Any]:
        """The road to the posterior, for a family that has one of its own."""
        return fitting.fit(binding, settings, random_seed)

    def _cautions(self, fit: Any) -> tuple[Caution, ...]:
        return cautions_of(fit)

    def build(self, data: Any) -> "pm.Model":
        """An ordinary PyMC model, with the priors and one observed variable ``history``: one term a system.

        Its value is each system's count, such as of failures, and that is what PyMC's predictive sampling draws.
        """
        return self._graph(self._bind(self._read(data)))

    def _graph(self, binding: Binding) -> "pm.Model":
        from bayesrepair.inference.graph import build

        return build(binding)

    def observe(self, data: Any, **params: Any) -> Any:
        """Inside your own ``with pm.Model():``, attach the likelihood to your tensors.

        Args:
            data: The model's data.
            **params: Each parameter, as a scalar or with one value a system, in the order of ``data.systems``; a
                Series, or a variable with ``dims``, is read by its labels. A labelled parameter is a dict by label, or
                a tensor whose last axis runs over the labels. ``name=`` renames the observed variable, for a model
                that observes several logs.
        """
        from bayesrepair.inference.graph import observe

        return observe(self, self._read(data), params)

    def from_idata(self, idata: Any, data: Any, **params: Any) -> Fit:
        """A ``Fit`` from your own PyMC run on ``build`` or ``observe``. Its draws get the checks that ours get.

        The priors stay in your PyMC model, so the answers that need them or a refit say that they cannot be given.

        Args:
            idata: What ``pm.sample`` gave. It is not changed.
            data: The data that the model observed.
            **params: Each parameter that the posterior does not hold under its own name: another variable's name,
                draws by chain and draw, or the number at which it was held. A further dimension gives systems their
                own values: it runs over the systems, or over the values of the column whose name it has. ``name=``
                is as in ``observe``.
        """
        return Fit(from_idata(self, idata, self._read(data), params))

    def loglik(self, data: Any, params: Mapping[str, Any]) -> pd.Series:
        """The log-likelihood of each system, with all that is hidden integrated out and all constants included."""
        binding = self._bind(self._read(data), labels_of(params, self))
        binding.expect(thetas := binding.thetas(flat_values(binding, params)))
        return pd.Series(binding.layout.pointwise(thetas)[0], index=binding.systems, name="loglik")

    def mle(self, data: Any) -> MaximumLikelihood:
        """The highest maximum of the likelihood from several starts, with profile intervals."""
        return maximum_likelihood(self._bind(self._read(data)))

    def at(self, params: Mapping[str, Any], data: Any = None) -> Fit:
        """A fit of one draw, so that every answer of a fit also serves known parameters."""
        given = labels_of(params, self)
        binding = self._bind(self._blank(given) if data is None else self._read(data), given)
        return Fit(fitting.known(binding, flat_values(binding, params), has_data=data is not None))

    @staticmethod
    def from_json(text: str) -> "Model":
        """The model that ``to_json`` wrote, of whichever class it was."""
        return from_json(text)
