"""What the models share whose repairs are perfect or minimal, with no record of which."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from bayesrepair.components.parameter import Parameter, scale_parameter, shape_parameter
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.data.history import END, FAILURE
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import warn
from bayesrepair.families.hidden_repairs import filter as slots
from bayesrepair.families.hidden_repairs.likelihood import (
    RENEWED,
    imperfect_maintenance,
    imperfect_maintenance_process,
)
from bayesrepair.inference.binding import Hints
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.placed_binding import PlacedBinding
from bayesrepair.inference.values import users_priors


class HiddenRepairBinding(PlacedBinding):
    """A subclass names the parameters, and says how each mechanism sees each row of the log."""

    #: Whether failures can be caught.
    has_crew = False

    @property
    def exact_simulator(self) -> Simulator:
        rule = PMRule(repair_kept=self._kept(slots.P_PERFECT_REPAIR))
        return Simulator(imperfect_maintenance_process, RENEWED + len(self.names), own_pm=rule)

    @staticmethod
    def _kept(slot: int) -> Callable[[np.ndarray], np.ndarray]:
        """The share of the age that work with this chance of being perfect leaves, where it leaves the most."""
        return lambda thetas: 1 - thetas[:, slot :: slots.WIDTH].min(axis=1)

    @cached_property
    def hints(self) -> Hints:
        # Wear with rare perfect repairs, no wear, and early failures with frequent ones can each be a mode. A short
        # log adds narrow modes in which one pattern of repairs fits by luck, and there a start costs little.
        effort = 0 if self.view.hides_times else 10_000
        return Hints(int(np.clip(effort // max(self.view.count(*self.view.kinds), 1), 24, 160)))

    @property
    @abstractmethod
    def views(self) -> np.ndarray:
        """For each mechanism (rows) the kind of each of ``rows``: ``PLANNED`` for all but its own events."""

    @cached_property
    def rows(self) -> np.ndarray:
        """The positions in ``log`` of the events that the model uses, and of the ends."""
        return np.union1d(self.view.observed.events.of(*self.view.kinds).row, self.view.events.offsets[1:] - 1)

    @property
    def template(self) -> np.ndarray:
        # No failure is caught, and PM renews, unless parameters say otherwise.
        return np.tile([1.0, 1.0, 0.0, 1.0, 1.0], max(len(self.view.mechanisms), 1))

    @cached_property
    def exact_layout(self) -> Layout:
        return self._packed(np.ones(len(self.systems)))

    @cached_property
    def exact_pooled(self) -> Layout:
        """Systems without an event that were watched equally long are one term."""
        quiet = np.flatnonzero(np.bincount(self.view.events.system[self.rows]) == 1)
        _, first, counts = np.unique(self.view.events.end[quiet], return_index=True, return_counts=True)
        weights = np.ones(len(self.systems))
        weights[quiet] = 0.0
        weights[quiet[first]] = counts
        return self._packed(weights)

    def _packed(self, weights: np.ndarray) -> Layout:
        """The layout of the systems that have any weight."""
        kept = weights[self.view.events.system[self.rows]] > 0
        rows = self.rows[kept]
        starts = np.r_[0, np.flatnonzero(self.view.events.kind[rows] >= END) + 1]
        options, ints = [len(self.views), self.has_crew], [starts, self.views[:, kept]]
        return Layout.pack(imperfect_maintenance, options, [self.view.events.time[rows]], ints, weights[weights > 0])

    def life_parameters(self, events: int, first: int = 0, label: str | None = None) -> list[Parameter]:
        """The Weibull life of a mechanism that has this many events, and whose slots begin at ``first``."""
        dim = None if label is None else "mechanism"
        life = "the life of a new unit" + (" without the crew" if self.has_crew else "")
        return [
            scale_parameter(
                first + slots.SCALE, f"the Weibull scale of {life}", self.view.exposure, events, label, dim
            ),
            shape_parameter("shape", first + slots.SHAPE, "its Weibull shape: above 1 a unit wears out", label, dim),
        ]

    def uninformed(self) -> list[str]:
        """A sentence for each free chance of a perfect repair that does not enter the likelihood."""
        events, said, found = self.view.events, users_priors(self), []
        fixed = {each.slot: said[each.key] for each in self.parameters if isinstance(said.get(each.key), float)}
        followed = (events.time > 0)[self.rows] & (events.time < events.end[events.system])[self.rows]
        for parameter in self.parameters:
            mechanism, slot = divmod(parameter.slot, slots.WIDTH)
            if slot < slots.P_PERFECT_PM or parameter.slot in fixed:
                continue
            is_repair, first = slot == slots.P_PERFECT_REPAIR, mechanism * slots.WIDTH
            if not (followed & ((self.views[mechanism] == FAILURE) == is_repair)).any():
                work = "repair" if is_repair else "PM"
                whose = " of that mechanism's failures" if is_repair and parameter.label is not None else ""
                cause = f"no {work}{whose} is followed by any time under watch"
            elif fixed.get(first + slots.SHAPE) == 1 and (not self.has_crew or fixed.get(first + slots.P_CAUGHT) == 0):
                cause = "with shape fixed at 1, a perfect repair and a minimal one are the same"
            else:
                continue
            found.append(f"The data cannot inform {parameter.key}: {cause}.")
        return found

    def check_fittable(self) -> None:
        if self.given is None and (sentences := self.uninformed()):
            warn(" ".join(sentences) + " What is shown for such a parameter does not come from the data.")

    @property
    def names(self) -> Sequence[str | None]:
        """Each mechanism's name, or a single None where the log names none."""
        return self.view.mechanisms or (None,)
