"""The repair alert model (Lindqvist, Støve and Langseth, 2006)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from bayesrepair import ops
from bayesrepair.arguments import check_choice
from bayesrepair.data.history import CAUGHT, FAILURE, History
from bayesrepair.data.observed import observed
from bayesrepair.families.life_model import CrewModel
from bayesrepair.families.repair_alert.binding import RepairAlertBinding
from bayesrepair.families.repair_alert.findings import WORDING
from bayesrepair.history_model import HISTORY_ANSWERS
from bayesrepair.inference.binding import Labels
from bayesrepair.nonparametric.sojourns import Sojourns


def log_likelihood(sojourns: Sojourns, systems: int, values: Mapping[str, Any]) -> Any:
    """Each system's log-likelihood, as a tensor.

    With Ω and ω the lifetime's integrated hazard and hazard at a sojourn's length, q the chance of a catch, ν the
    ratio of the alert's shape to the lifetime's, and E the generalised exponential integral, a sojourn gives

        failure     (1 - q) ω exp(-Ω)
        caught      q ω ν E_ν(Ω)
        censored    (1 - q) exp(-Ω) + q ν E_(ν+1)(Ω)
    """
    import pytensor.tensor as pt

    scale, shape, q = values["scale"], values.get("shape", 1.0), values["p_caught"]
    order = values.get("alert_shape", shape) / shape
    failed, caught, censored = sojourns.kind == FAILURE, sojourns.kind == CAUGHT, sojourns.kind > CAUGHT

    def integrated(which: np.ndarray) -> Any:
        return (sojourns.length[which] / scale) ** shape

    def log_hazard(which: np.ndarray) -> Any:
        return pt.log(shape / scale) + (shape - 1) * pt.log(sojourns.length[which] / scale)

    by_failure = pt.log1p(-q) + log_hazard(failed) - integrated(failed)
    by_catch = pt.log(q * order) + log_hazard(caught) + ops.log_expint(order, integrated(caught))
    catch_ahead = order * pt.exp(ops.log_expint(order + 1, integrated(censored)) + integrated(censored))
    by_censoring = pt.log(1 - q + q * catch_ahead) - integrated(censored)

    owners = np.hstack([sojourns.system[which] for which in (failed, caught, censored)])
    return pt.zeros(systems)[owners].inc(pt.concatenate([by_failure, by_catch, by_censoring]))


@dataclass(frozen=True, repr=False, eq=False)
class RepairAlert(CrewModel):
    """Failures against a crew that catches some of them first. Every event renews the system.

    A unit would fail at the age X. With the chance ``p_caught``, whatever X is, the crew does PM before that, at an
    age Z with P(Z ≤ z) = G(z) / G(X). Planned PM and the end of observation censor a sojourn.

    Args:
        lifetime: The law of X: ``"exponential"`` or ``"weibull"``.
        alert: ``"power"`` for G(t) = t^alert_shape, or ``"hazard"`` for the lifetime's integrated hazard.
        covariates: Names of columns, with one value for each system. They multiply the hazard of X by exp(coef · x).
        reference: The level of a category with which its others are compared, as ``{"site": "south"}``.
        crew: A column, each of whose levels has its own ``p_caught`` and ``alert_shape``.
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
        return [*(name for name, is_there in present.items() if is_there), "p_caught", *self._coefficients]

    def _bind(self, data: History, given: Labels | None = None) -> RepairAlertBinding:
        return RepairAlertBinding(self, data, given)

    def _graph(self, binding: Any) -> Any:
        from bayesrepair.inference.graph import build

        # What a log hides is integrated out round the kernel, and so are the systems' own parameters worked out.
        if not (observed(binding.data).is_plain and binding.is_uniform) or binding.view.has_unseen:
            return build(binding)
        return build(binding, partial(log_likelihood, binding.sojourns, len(binding.systems)))
