"""The verbs that every model has."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayesrepair.components.prior import decode_prior, encode_prior
from bayesrepair.inference.binding import Binding, Labels
from bayesrepair.inference.values import checked_priors, flat_values, labels_of

if TYPE_CHECKING:
    import pymc as pm

    from bayesrepair.fit import Fit
    from bayesrepair.inference.maximum import MaximumLikelihood


@dataclass(frozen=True, repr=False, eq=False)
class Model(ABC):
    """A small immutable description of a model. It holds no data and no results.

    Args:
        priors: A ``Prior`` for any parameter, or a number that fixes it. For a labelled parameter such as ``coef``,
            one for all its labels or a dict by label.
    """

    priors: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    #: The methods of ``Fit``, beyond those that every fit has, that apply to this model.
    _answers: ClassVar[frozenset[str]] = frozenset()

    def __post_init__(self) -> None:
        """A subclass checks and tidies its own options, then calls this."""
        object.__setattr__(self, "priors", checked_priors(self.priors, self._parameter_names(), type(self).__name__))

    @abstractmethod
    def _parameter_names(self) -> Sequence[str]:
        """Every parameter that the model can have with these options, on any data."""

    @abstractmethod
    def _bind(self, data: Any, given: Labels | None = None) -> Binding:
        """Tie the model to data that ``_read`` gave."""

    @abstractmethod
    def _read(self, source: Any) -> Any:
        """The model's validated data, from whatever the user gave. Validated data pass through."""

    @abstractmethod
    def _blank(self, given: Labels) -> Any:
        """Data of one system about which nothing is known, for answers from known parameters alone."""

    @abstractmethod
    def _store(self, data: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The data as a frame and JSON-able settings, from which ``_restore`` makes them again."""

    @abstractmethod
    def _restore(self, frame: pd.DataFrame, settings: dict[str, Any]) -> Any: ...

    def _refusal(self, question: str) -> str:
        """Why a fit of this model cannot answer a question that is not among ``_answers``."""
        from bayesrepair.registry import models

        others = ", ".join(name for name, model in models().items() if question in model._answers)
        return (
            f"{question}() does not apply to {type(self).__name__}, which does not model what it asks about. "
            f"It is an answer of {others}. This fit answers {', '.join(sorted(self._answers))}."
        )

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
    ) -> "Fit":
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
        """
        from bayesrepair.inference.fitting import fit
        from bayesrepair.inference.sampling import Settings

        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        return fit(self._bind(self._read(data)), settings, random_seed)

    def build(self, data: Any) -> "pm.Model":
        """An ordinary PyMC model, with the priors and one observed variable ``history``: one term a system."""
        from bayesrepair.inference.graph import build

        return build(self._bind(self._read(data)))

    def observe(self, data: Any, **params: Any) -> Any:
        """Inside your own ``with pm.Model():``, attach the likelihood to your tensors.

        Args:
            data: The model's data.
            **params: Each parameter, as a scalar or with one value a system, in the order of ``data.systems``; a
                Series is read by its index. A labelled parameter is a dict by label, or a tensor whose last axis runs
                over the labels. ``name=`` renames the observed variable, for a model that observes several logs.
        """
        from bayesrepair.inference.graph import observe

        return observe(self, self._read(data), params)

    def loglik(self, data: Any, params: Mapping[str, Any]) -> pd.Series:
        """The log-likelihood of each system, with all that is hidden integrated out and all constants included."""
        binding = self._bind(self._read(data), labels_of(params, self))
        values = binding.layout.pointwise(binding.thetas(flat_values(binding, params)))[0]
        return pd.Series(values, index=binding.systems, name="loglik")

    def mle(self, data: Any) -> "MaximumLikelihood":
        """The highest maximum of the likelihood from several starts, with profile intervals."""
        from bayesrepair.inference.maximum import maximum_likelihood

        return maximum_likelihood(self._bind(self._read(data)))

    def at(self, params: Mapping[str, Any], data: Any = None) -> "Fit":
        """A fit of one draw, so that every answer of a fit also serves known parameters."""
        from bayesrepair.inference.fitting import known

        given = labels_of(params, self)
        binding = self._bind(self._blank(given) if data is None else self._read(data), given)
        return known(binding, flat_values(binding, params), has_data=data is not None)

    def to_json(self) -> str:
        """The model as JSON, which ``from_json`` reads."""
        return json.dumps(
            {"model": type(self).__name__, "options": self._options(), "priors": encode_prior(self.priors)}
        )

    @staticmethod
    def from_json(text: str) -> "Model":
        """The model that ``to_json`` wrote, of whichever class it was."""
        from bayesrepair.registry import models

        plain = json.loads(text)
        if plain["model"] not in models():
            raise ValueError(f"Unknown model {plain['model']!r}. The known ones are {', '.join(models())}.")
        return models()[plain["model"]](**plain["options"], priors=decode_prior(plain["priors"]))

    def _options(self) -> dict[str, Any]:
        """The arguments that make this model again, but for the priors, in a form that JSON holds."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.name != "priors"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and json.loads(self.to_json()) == json.loads(other.to_json())

    def __hash__(self) -> int:
        return hash((type(self).__name__, frozenset(self.priors)))

    def __repr__(self) -> str:
        defaults = {each.name: each.default for each in dataclasses.fields(self)}
        shown = {name: value for name, value in self._options().items() if value != defaults.get(name)}
        if self.priors:
            shown["priors"] = self.priors
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def check_choice(option: str, value: Any, choices: Any) -> None:
    """Refuse an option's value that is not among ``choices``."""
    if not any(value == choice for choice in choices):
        raise ValueError(f"Unknown {option} {value!r}. The known ones are {', '.join(map(repr, choices))}.")


def column_names(covariates: Any) -> tuple[str, ...]:
    """The ``covariates`` option as a tuple."""
    names = (covariates,) if isinstance(covariates, str) else () if covariates is None else tuple(covariates)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(f"covariates must be a list of different column names, not {covariates!r}.")
    return names
