"""The trend-renewal family (Lindqvist, Elvebakk and Heggland, 2003)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayesrepair.arguments import check_choice, column_names
from bayesrepair.components.coefficients import checked_reference
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.renewal import RENEWALS
from bayesrepair.components.trends import TRENDS
from bayesrepair.components.trends.knots import checked_knots
from bayesrepair.data.history import History
from bayesrepair.families.trend_renewal.binding import TrendRenewalBinding
from bayesrepair.families.trend_renewal.findings import WORDING
from bayesrepair.history_model import HistoryModel
from bayesrepair.inference.binding import Labels


@dataclass(frozen=True, repr=False, eq=False)
class TrendRenewal(HistoryModel):
    """A trend in age, a law for the gaps, and differences between systems.

    Given a system's frailty a, its gaps on the clock of the trend,

        a exp(coef · x) (Λ(t_i) - Λ(t_i-1)),

    are independent, with a renewal law of mean 1. The frailty has mean 1 too, and is integrated out.
    The defaults give the power-law Poisson process (Crow-AMSAA); a constant trend gives a renewal process.

    Args:
        trend: ``"power"``, ``"constant"``, ``"loglinear"``, ``"bathtub"``, ``"change_point"``, ``"piecewise"`` or
            ``"spline"``.
        renewal: ``"exponential"`` (a Poisson process), ``"weibull"`` or ``"gamma"``.
        frailty: ``None``, ``"gamma"`` or ``"two_point"``.
        covariates: Names of columns. They may change over time only in a Poisson model.
        knots: The inner knots of a piecewise or spline trend. By default they follow the failures.
        reference: The level of a category with which its others are compared, as ``{"site": "south"}``. By default it
            is the first in sorted order.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    trend: str = "power"
    renewal: str = "exponential"
    frailty: str | None = None
    covariates: Sequence[str] = ()
    knots: Sequence[float] | None = field(default=None, kw_only=True)
    reference: Mapping[str, Any] | None = field(default=None, kw_only=True)

    _wording = WORDING

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, TRENDS)
        check_choice("renewal", self.renewal, RENEWALS)
        check_choice("frailty", self.frailty, FRAILTIES)
        object.__setattr__(self, "covariates", column_names(self.covariates))
        object.__setattr__(self, "knots", checked_knots(self.knots, TRENDS[self.trend], f"trend={self.trend!r}"))
        object.__setattr__(self, "reference", checked_reference(self.reference, self.covariates))
        super().__post_init__()

    def _parameter_names(self) -> list[str]:
        law = ["renewal_shape"] * (self.renewal != "exponential")
        return [*TRENDS[self.trend].names, *law, *FRAILTIES[self.frailty].names, *["coef"] * bool(self.covariates)]

    def _bind(self, data: History, given: Labels | None = None) -> TrendRenewalBinding:
        return TrendRenewalBinding(self, data, given)

    def _without_memory(self) -> "TrendRenewal":
        priors = {name: prior for name, prior in self.priors.items() if name != "renewal_shape"}
        return replace(self, renewal="exponential", priors=priors)
