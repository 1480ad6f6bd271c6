"""The repair alert model (Lindqvist, Støve and Langseth, 2006)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import gammaln

from bayesrepair.components.parameter import Anchor, Parameter, chance_parameter, scale_parameter, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import direction, estimate
from bayesrepair.data.history import CAUGHT, END, EVENTS, FAILURE, History, extra_columns
from bayesrepair.data.labels import listing
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import DataError, warn
from bayesrepair.families.repair_alert import likelihood as slots
from bayesrepair.history_model import HISTORY_ANSWERS, HistoryModel
from bayesrepair.inference.binding import Draws, Labels
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.model import check_choice
from bayesrepair.nonparametric.random_signs import random_signs
from bayesrepair.nonparametric.sojourns import Sojourns, sojourns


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

    def __post_init__(self) -> None:
        check_choice("lifetime", self.lifetime, ("exponential", "weibull"))
        check_choice("alert", self.alert, ("power", "hazard"))
        super().__post_init__()

    def _parameter_names(self) -> list[str]:
        present = {"scale": True, "shape": self.lifetime == "weibull", "alert_shape": self.alert == "power"}
        return [*(name for name, is_there in present.items() if is_there), "p_caught"]

    def _bind(self, data: History, given: Labels | None = None) -> "RepairAlertBinding":
        return RepairAlertBinding(self, data, given)


class RepairAlertBinding(HistoryBinding):
    outcome = "failures and PM"
    kinds = EVENTS
    process = slots.repair_alert_process
    state_size = slots.STATE_SIZE

    @cached_property
    def parameters(self) -> list[Parameter]:
        life = "the Weibull scale of the life" if self.model.lifetime == "weibull" else "the mean life"
        every = [
            scale_parameter(slots.SCALE, f"{life} without the crew", self.exposure, self.count(FAILURE, CAUGHT)),
            shape_parameter("shape", slots.SHAPE, "the Weibull shape of that life: above 1 a unit wears out"),
            # Nearly flat on the share of its life that a caught unit has used, alert_shape / (alert_shape + 1).
            Parameter(
                "alert_shape",
                slots.ALERT_SHAPE,
                "how late the crew acts: the larger, the closer to the failure",
                Prior("LogNormal", mu=0, sigma=1.5),
            ),
            chance_parameter("p_caught", slots.P_CAUGHT, "the chance that PM comes before a failure"),
        ]
        return [parameter for parameter in every if parameter.name in self.model._parameter_names()]

    @property
    def template(self) -> np.ndarray:
        return np.array([1.0, 1.0, 1.0, 0.0])

    @cached_property
    def _sojourns(self) -> Sojourns:
        every = sojourns(self.log)
        return Sojourns(*(column[every.length > 0] for column in every))

    def _packed(
        self, length: np.ndarray, kind: np.ndarray, starts: np.ndarray, open_length: np.ndarray, weights: np.ndarray
    ) -> Layout:
        options = [self.model.alert == "hazard"]
        return Layout.pack(slots.repair_alert, options, [np.log(length), open_length], [starts, kind], weights)

    @cached_property
    def layout(self) -> Layout:
        stays, size = self._sojourns, len(self.systems)
        open_length = np.bincount(stays.system, stays.length * (stays.kind == END), size)
        starts = np.searchsorted(stays.system, np.arange(size + 1))
        return self._packed(stays.length, stays.kind, starts, open_length, np.ones(size))

    @cached_property
    def pooled(self) -> Layout:
        """Sojourns are independent, so those of one length and kind are one term."""
        stays = self._sojourns
        kind = np.where(stays.kind > CAUGHT, END, stays.kind)
        distinct, weights = np.unique(kind + 1j * stays.length, return_counts=True)
        if not 0 < 2 * len(distinct) <= len(kind):
            return self.layout
        return self._packed(distinct.imag, distinct.real, np.arange(len(weights) + 1), np.zeros(len(weights)), weights)

    @cached_property
    def anchors(self) -> list[Anchor]:
        lengths, events = self._sojourns.length, self.count(FAILURE, CAUGHT)
        if not events:
            return []
        age = float(np.average(lengths, weights=lengths))
        power = "shape" if self.model.lifetime == "weibull" else None
        return [Anchor("scale", age, events * age / self.exposure, events, power)]

    def check_fittable(self) -> None:
        if self.given is None and not self.count(CAUGHT):
            raise DataError(
                "RepairAlert needs 'caught' rows: unscheduled PM, prompted by a sign of coming failure. The log has "
                "none. If it records such work under another name, read it with events={'that name': 'caught'}. "
                "For failures alone use TrendRenewal or BrownProschan, and for planned PM VirtualAge."
            )

    def notes(self) -> list[str]:
        found = super().notes()
        mechanisms = extra_columns(self.data).get("mechanism")
        if mechanisms is not None and mechanisms.nunique() > 1:
            found.append(
                f"This model pools the mechanisms {listing(sorted(mechanisms.dropna().unique()))}. "
                "ImperfectMaintenance tells them apart."
            )
        if self.count(CAUGHT) and not self.count(FAILURE):
            found.append("The log has no failure, so little but the priors tells a long life from an early crew.")
        elif self.count(CAUGHT):
            signs = random_signs(self.log)
            found.append(signs.verdict)
            if not signs.consistent and self.given is None:
                warn(signs.verdict)
        return found

    def long_run(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """What one sojourn holds on average, where no planned PM cuts it short."""
        shape, q = draws.get("shape", 1.0), draws["p_caught"]
        life = draws["scale"] * np.exp(np.minimum(gammaln(1 + 1 / shape), 600))
        lead = life / (draws.get("alert_shape", shape) + 1)
        return {"life": life, "lead": lead, "sojourn": life - q * lead}

    def findings(self, draws: Draws) -> list[str]:
        means = self.long_run(draws)
        found = [
            f"The crew catches a share of the coming failures (p_caught {estimate(draws['p_caught'])}). Without it the "
            f"mean time between failures would be {estimate(means['life'])}."
        ]
        if (draws["p_caught"] < 1).all():
            found.append(f"With it that time is {estimate(means['sojourn'] / (1 - draws['p_caught']))}.")
        if "shape" in draws:
            sentences = ("Units wear out", "The risk is highest just after a renewal", "No wear is clear")
            found.append(direction(draws["shape"], 1.0, "shape", *sentences))
        return found
