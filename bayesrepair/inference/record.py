"""What a fit knows beside its draws. It is worked out once, so that printing a loaded fit compiles nothing."""

from dataclasses import asdict, dataclass, field
from typing import Any

from bayesrepair.components.prior import Prior, decode_prior, encode_prior
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.diagnostics import Diagnostics


@dataclass(frozen=True)
class Record:
    """How a fit was made, and what it has to say of that.

    Attributes:
        labels: Each parameter's name, with its labels or None.
        priors: Each scalar parameter's prior or fixed value, by key. Foreign draws have only the fixed.
        settings: The arguments of ``fit`` that a refit takes again.
        sampler: ``"NUTS"``; Metropolis-Hastings from a mixture (``"jumps"``, ``"gradient-free"``),
            from one normal law (``"normal"``) or in a fleet's ``"blocks"``; ``"PyMC"``, ``"foreign"`` or ``"known"``.
        diagnostics: None for known parameters.
        modes: The share and the parameters of each mode, where there are several.
        notes: Sentences on how the data were used, and on what they left open.
        ties: What merging the tied events would change, where ties were spread.
        ties_decide: Whether that is the conclusion.
        has_data: False for known parameters without data.
        cautions: All of them, once they have been worked out. Some notes are cautions already.
    """

    labels: dict[str, tuple[str, ...] | None]
    priors: dict[str, Prior | float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    sampler: str = "known"
    diagnostics: Diagnostics | None = None
    modes: list[tuple[float, dict[str, float]]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    ties: str = ""
    ties_decide: bool = False
    has_data: bool = True
    cautions: tuple[Caution, ...] | None = None

    @property
    def converged(self) -> bool:
        return self.diagnostics is None or self.diagnostics.clean

    def encode(self) -> dict[str, Any]:
        """In the form that JSON holds."""
        diagnostics = self.diagnostics and asdict(self.diagnostics)
        cautions = self.cautions and [_encoded(each) for each in self.cautions]
        notes = [_encoded(each) for each in self.notes]
        return {
            **vars(self),
            "priors": encode_prior(self.priors),
            "diagnostics": diagnostics,
            "notes": notes,
            "cautions": cautions,
        }

    @classmethod
    def decode(cls, plain: dict[str, Any]) -> "Record":
        decoded = {
            "labels": {name: None if labels is None else tuple(labels) for name, labels in plain["labels"].items()},
            "priors": decode_prior(plain["priors"]),
            "diagnostics": plain["diagnostics"] and Diagnostics(**plain["diagnostics"]),
            "modes": [tuple(mode) for mode in plain["modes"]],
            "notes": [each if isinstance(each, str) else Caution(*each) for each in plain["notes"]],
            "cautions": None if plain.get("cautions") is None else tuple(Caution(*each) for each in plain["cautions"]),
        }
        return cls(**{**plain, **decoded})


def _encoded(sentence: str) -> str | tuple[str, ...]:
    return sentence.__reduce__()[1] if isinstance(sentence, Caution) else sentence
