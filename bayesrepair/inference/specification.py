"""What a model is, apart from its verbs: its options and priors, and how it meets a data set."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from bayesrepair.components.prior import decode_prior, encode_prior
from bayesrepair.inference.binding import Binding, Labels, Wording
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.values import checked_priors
from bayesrepair.registry import model_class, models


@dataclass(frozen=True, repr=False, eq=False)
class Specification(ABC):
    """The part of a ``Model`` that sampling, storage and the answers know."""

    priors: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    #: The methods of ``Fit``, beyond those that every fit has, that apply to this model.
    _answers: ClassVar[frozenset[str]] = frozenset()
    #: The answers that the family works out in a way of its own, by the name of the method.
    _own_answers: ClassVar[Mapping[str, Callable[..., Any]]] = {}
    _wording: ClassVar[Wording]
    #: The class of the validated data. Its ``_restored`` makes them again from what their ``_stored`` gave.
    _table: ClassVar[Any]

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
    def _graph(self, binding: Binding) -> Any:
        """The binding as a PyMC model."""

    def _without_memory(self) -> "Specification | None":
        """The Poisson model inside this one: the one to which the handling of ties makes no difference."""
        return None

    def _cautions(self, fit: Any) -> tuple[Caution, ...]:
        """The reasons to doubt a posterior of this model. ``Model`` has the usual search."""
        return ()

    def _as_of(self, date: pd.Timestamp) -> "Specification":
        """The model without whatever its options know of the time after a date, for a backtest."""
        return self

    def _terms(self, binding: Binding) -> Sequence[str]:
        """What ``effects`` takes for a fit, for the report."""
        return ()

    def _columns(self) -> Sequence[str]:
        """The columns of the log whose future values a forecast can be told."""
        return ()

    def _refusal(self, question: str) -> str:
        """Why a fit of this model cannot answer a question that is not among ``_answers``."""
        others = ", ".join(name for name, model in models().items() if question in model._answers)
        return (
            f"{question}() does not apply to {type(self).__name__}, which does not model what it asks about. "
            f"It is an answer of {others}. This fit answers {', '.join(sorted(self._answers))}."
        )

    def to_json(self) -> str:
        """The model as JSON, which ``from_json`` reads."""
        return json.dumps(
            {"model": type(self).__name__, "options": self._options(), "priors": encode_prior(self.priors)}
        )

    def _options(self) -> dict[str, Any]:
        """The arguments that make this model again, but for the priors, in a form that JSON holds."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.name != "priors"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Specification) and json.loads(self.to_json()) == json.loads(other.to_json())

    def __hash__(self) -> int:
        return hash((type(self).__name__, frozenset(self.priors)))

    def __repr__(self) -> str:
        defaults = {each.name: each.default for each in dataclasses.fields(self)}
        shown = {name: value for name, value in self._options().items() if value != defaults.get(name)}
        if self.priors:
            shown["priors"] = self.priors
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def from_json(text: str) -> Any:
    plain = json.loads(text)
    return model_class(plain["model"])(**plain["options"], priors=decode_prior(plain["priors"]))
