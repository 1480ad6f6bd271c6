"""The superposed renewal process: like parts in one system, where the log does not say which was replaced."""

from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

from bayesrepair.arguments import check_choice
from bayesrepair.data.history import History
from bayesrepair.families.life_model import LifeModel
from bayesrepair.families.superposed.binding import SuperposedBinding
from bayesrepair.families.superposed.findings import WORDING
from bayesrepair.families.trend_renewal.model import TrendRenewal
from bayesrepair.history_model import HISTORY_ANSWERS
from bayesrepair.inference.binding import Labels

MOST_PARTS = 2000


@dataclass(frozen=True, repr=False, eq=False)
class SuperposedRenewal(LifeModel):
    """Several like parts in one system. Each failure renews one of them, and the log does not say which.

    The parts' lives are independent and Weibull. With b_j the time at which part j was last renewed, the intensity is

        exp(coef · x) Σ_j (shape / scale) ((t - b_j) / scale)^(shape - 1),

    and which part each failure renewed is summed out. One part gives the Weibull renewal process, and a ``shape`` of 1
    the Poisson process with a constant rate.

    Args:
        parts: How many such parts a system has, as an engine has 16 valve seats.
        pm: What a ``planned`` row does: nothing with ``"minimal"``, and with ``"perfect"`` it renews every part.
        covariates: Names of columns, with one value for each system. They multiply the hazard of each part.
        reference: The level of a category with which its others are compared, as ``{"site": "south"}``.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    parts: int
    pm: str = "minimal"

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS

    _wording = WORDING

    def __post_init__(self) -> None:
        if isinstance(self.parts, bool) or not isinstance(self.parts, Integral) or not 1 <= self.parts <= MOST_PARTS:
            raise ValueError(
                f"parts must be a whole number from 1 to {MOST_PARTS:,}, not {self.parts!r}. With more, a replacement "
                "hardly changes the system's risk, and TrendRenewal() serves."
            )
        object.__setattr__(self, "parts", int(self.parts))
        check_choice("pm", self.pm, ("minimal", "perfect"))
        super().__post_init__()

    def _parameter_names(self) -> list[str]:
        return ["scale", "shape", *self._coefficients]

    def _without_memory(self) -> TrendRenewal:
        priors = {name: prior for name, prior in self.priors.items() if name == "coef"}
        return TrendRenewal("constant", covariates=self.covariates, reference=self.reference, priors=priors)

    def _bind(self, data: History, given: Labels | None = None) -> SuperposedBinding:
        return SuperposedBinding(self, data, given)
