"""The repair alert model (Lindqvist, Støve and Langseth, 2006)."""

from dataclasses import dataclass
from typing import ClassVar

from bayesrepair.arguments import check_choice
from bayesrepair.data.history import History
from bayesrepair.families.repair_alert.binding import RepairAlertBinding
from bayesrepair.families.repair_alert.findings import WORDING
from bayesrepair.history_model import HISTORY_ANSWERS, HistoryModel
from bayesrepair.inference.binding import Labels


@dataclass(frozen=True, repr=False, eq=False)
class RepairAlert(HistoryModel):
    """Failures against a crew that catches some of them first. Every event renews the system.

    A unit would fail at the age X. With the chance ``p_caught``, whatever X is, the crew does PM before that, at an
    age Z with P(Z ≤ z) = G(z) / G(X). Planned PM and the end of the watch censor a sojourn.

    Args:
        lifetime: The law of X: ``"exponential"`` or ``"weibull"``.
        alert: ``"power"`` for G(t) = t^alert_shape, or ``"hazard"`` for the lifetime's integrated hazard.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    lifetime: str = "exponential"
    alert: str = "power"

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS | {"crew_effect", "failure_rates"}

    _wording = WORDING

    def __post_init__(self) -> None:
        check_choice("lifetime", self.lifetime, ("exponential", "weibull"))
        check_choice("alert", self.alert, ("power", "hazard"))
        super().__post_init__()

    def _parameter_names(self) -> list[str]:
        present = {"scale": True, "shape": self.lifetime == "weibull", "alert_shape": self.alert == "power"}
        return [*(name for name, is_there in present.items() if is_there), "p_caught"]

    def _bind(self, data: History, given: Labels | None = None) -> RepairAlertBinding:
        return RepairAlertBinding(self, data, given)
