"""One part that PM renews and one that it does not (Ševčík and Volf, 2008, section 7)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesrepair.arguments import check_choice, column_names
from bayesrepair.components.coefficients import checked_reference
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.data.history import History
from bayesrepair.families.two_part.binding import TwoPartBinding
from bayesrepair.families.two_part.findings import WORDING
from bayesrepair.history_model import HistoryModel
from bayesrepair.inference.binding import Labels


@dataclass(frozen=True, repr=False, eq=False)
class TwoPartHazard(HistoryModel):
    """A system of a serviced part, which PM renews, and a lasting part, which it does not.

    Failures are repaired minimally, and the log need not say which part failed. At the age t the lasting part has the
    Weibull hazard h(t) of ``scale`` and ``shape``. A time s after the last PM, the serviced part has worn by
    S(s) = (s / ``serviced_scale``)^``serviced_shape``. A frailty and exp(coef · x) multiply the whole intensity.

    Args:
        hazards: ``"added"``: the intensity is h(t) + S'(s), as for two parts in series. ``"multiplied"``: it is
            h(t) exp(S(s)), where the serviced part's wear strains the lasting one.
        frailty: ``None``, ``"gamma"`` or ``"two_point"``.
        covariates: Names of columns, which may change over time.
        reference: The level of a category with which its others are compared, as ``{"site": "south"}``.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    hazards: str = "added"
    frailty: str | None = None
    covariates: Sequence[str] = ()
    reference: Mapping[str, Any] | None = field(default=None, kw_only=True)

    _wording = WORDING

    def __post_init__(self) -> None:
        check_choice("hazards", self.hazards, ("added", "multiplied"))
        check_choice("frailty", self.frailty, FRAILTIES)
        object.__setattr__(self, "covariates", column_names(self.covariates))
        object.__setattr__(self, "reference", checked_reference(self.reference, self.covariates))
        super().__post_init__()

    def _parameter_names(self) -> list[str]:
        own = ["scale", "shape", "serviced_scale", "serviced_shape"]
        return [*own, *FRAILTIES[self.frailty].names, *["coef"] * bool(self.covariates)]

    def _bind(self, data: History, given: Labels | None = None) -> TwoPartBinding:
        return TwoPartBinding(self, data, given)
