"""A repair alert model tied to a History."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from bayesrepair.components.hidden_ages.rows import Options
from bayesrepair.components.parameter import (
    Parameter,
    Reparameterisation,
    chance_parameter,
    scale_parameter,
    shape_parameter,
)
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.prior import Prior
from bayesrepair.data.history import CAUGHT, END, EVENTS, FAILURE, History
from bayesrepair.data.rows import runs
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import DataError
from bayesrepair.families.repair_alert import likelihood as slots
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.life_binding import LifeBinding
from bayesrepair.inference.specification import Specification
from bayesrepair.nonparametric.sojourns import Sojourns, sojourns


def _none_kept(thetas: np.ndarray) -> np.ndarray:
    return np.zeros(len(thetas))


class RepairAlertBinding(LifeBinding):
    outcome = "failures and PM"
    block, of_the_crew = 4, ("alert_shape", "p_caught")
    own_simulator = Simulator(
        slots.repair_alert_process, slots.STATE_SIZE, own_pm=PMRule(kept=_none_kept, repair_kept=_none_kept)
    )

    def __init__(self, model: Specification, data: History, given: Labels | None) -> None:
        super().__init__(model, data, given, kinds=EVENTS, settles=True, uses_age=False)
        self._names = model._parameter_names()

    @cached_property
    def own_parameters(self) -> list[Parameter]:
        life = "the Weibull scale of the life" if "shape" in self._names else "the mean life"
        every = [
            scale_parameter(
                slots.SCALE, f"{life} without the crew", self.view.exposure, self.view.count(FAILURE, CAUGHT)
            ),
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
        return [parameter for parameter in every if parameter.name in self._names]

    @property
    def own_template(self) -> np.ndarray:
        return np.array([1.0, 1.0, 1.0, 0.0])

    @cached_property
    def sojourns(self) -> Sojourns:
        every = sojourns(self.view.log, unseen_starts=True)
        return Sojourns(*(column[every.length > 0] for column in every))

    def _packed(
        self, length: np.ndarray, kind: np.ndarray, starts: np.ndarray, open_length: np.ndarray, weights: np.ndarray
    ) -> Layout:
        options = ["alert_shape" not in self._names]
        return Layout.pack(slots.repair_alert, options, [np.log(length), open_length], [starts, kind], weights)

    def own_layout(self, systems: np.ndarray, weights: np.ndarray) -> Layout:
        stays, size = self.sojourns, len(self.systems)
        open_length = np.bincount(stays.system, stays.length * (stays.kind == END), size)
        starts = np.searchsorted(stays.system, np.arange(size + 1))
        lengths = np.diff(starts)[systems]
        run, place = runs(lengths)
        own = starts[systems][run] + place
        return self._packed(
            stays.length[own], stays.kind[own], np.r_[0, np.cumsum(lengths)], open_length[systems], weights
        )

    @property
    def filter_options(self) -> Options:
        return Options(caught_slot=slots.P_CAUGHT, alert_slot=slots.ALERT_SHAPE if "alert_shape" in self._names else -1)

    @cached_property
    def exact_pooled(self) -> Layout:
        """Sojourns are independent, so those of one length and kind are one term."""
        if self.view.has_unseen or not self.is_uniform:
            return super().exact_pooled
        stays = self.sojourns
        kind = np.where(stays.kind > CAUGHT, END, stays.kind)
        distinct, weights = np.unique(kind + 1j * stays.length, return_counts=True)
        if not 0 < 2 * len(distinct) <= len(kind):
            return self.exact_layout
        return self._packed(distinct.imag, distinct.real, np.arange(len(weights) + 1), np.zeros(len(weights)), weights)

    @cached_property
    def hints(self) -> Hints:
        return Hints(6, self._reparameterisations(), costly=self.view.has_unseen)

    def _reparameterisations(self) -> list[Reparameterisation]:
        lengths, events = self.sojourns.length, self.view.count(FAILURE, CAUGHT)
        if not events:
            return []
        age = float(np.average(lengths, weights=lengths))
        return [self.scaled("scale", age, events * age / self.view.exposure, events, follows=True)]

    def check_fittable(self) -> None:
        if self.given is None and not self.view.count(CAUGHT):
            raise DataError(
                "RepairAlert needs 'caught' rows: unscheduled PM, prompted by a sign of coming failure. The log has "
                "none. If it records such work under another name, read it with events={'that name': 'caught'}. "
                "For failures alone use TrendRenewal or BrownProschan, and for planned PM VirtualAge."
            )


def long_run(draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What one sojourn holds on average, where no planned PM cuts it short."""
    shape, q = draws.get("shape", 1.0), draws["p_caught"]
    life = draws["scale"] * np.exp(np.minimum(gammaln(1 + 1 / shape), 600))
    lead = life / (draws.get("alert_shape", shape) + 1)
    return {"life": life, "lead": lead, "sojourn": life - q * lead}
