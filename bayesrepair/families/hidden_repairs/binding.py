"""What the models share whose repairs are perfect or minimal, with no record of which."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from bayesrepair.components.parameter import Parameter, scale_parameter, shape_parameter
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.data.history import FAILURE
from bayesrepair.data.rows import runs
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
from bayesrepair.inference.life_binding import LifeBinding
from bayesrepair.inference.values import users_priors


class HiddenRepairBinding(LifeBinding):
    """A subclass names the parameters, and says how each mechanism sees each row of the log."""

    #: Whether failures can be caught.
    has_crew = False
    block, of_the_crew = slots.WIDTH, ("p_perfect", "p_caught", "p_perfect_pm", "p_perfect_repair")

    @property
    def own_simulator(self) -> Simulator:
        rule = PMRule(repair_kept=self._kept(slots.P_PERFECT_REPAIR))
        return Simulator(imperfect_maintenance_process, RENEWED + len(self.names), own_pm=rule)

    def _kept(self, slot: int) -> Callable[[np.ndarray], np.ndarray]:
        """The share of the age that work with this chance of being perfect leaves, where it leaves the most."""
        return lambda thetas: (
            1 - thetas[:, self.sources[np.unique(self.crew_of), slot :: slots.WIDTH].ravel()].min(axis=1)
        )

    @cached_property
    def hints(self) -> Hints:
        # Wear with rare perfect repairs, no wear, and early failures with frequent ones can each be a mode. A short
        # log adds narrow modes in which one pattern of repairs fits by luck, and there a start costs little.
        effort = 0 if self.view.hides_times else 10_000
        effort //= 4 if self.view.has_unseen else 1
        starts = int(np.clip(effort // max(self.view.count(*self.view.kinds), 1), 24, 160))
        # With covariates, the sampler moves each scale at their means.
        scales = [each for each in self.own_parameters if each.name == "scale" and self.view.covariates]
        ages = {each.key: math.exp(each.default.arguments["mu"]) for each in scales if each.default}
        scaled = [self.scaled(key, age, 1.0, 0, follows=False) for key, age in ages.items()]
        return Hints(starts, scaled, costly=self.view.has_unseen)

    @property
    @abstractmethod
    def views(self) -> np.ndarray:
        """For each mechanism (rows) the kind of each of ``rows``: ``PLANNED`` for all but its own events."""

    @cached_property
    def rows(self) -> np.ndarray:
        """The positions in ``log`` of the events that the model uses, and of the ends."""
        return np.union1d(self.view.observed.events.of(*self.view.kinds).row, self.view.events.offsets[1:] - 1)

    @property
    def own_template(self) -> np.ndarray:
        # No failure is caught, and PM renews, unless parameters say otherwise.
        return np.tile([1.0, 1.0, 0.0, 1.0, 1.0], max(len(self.view.mechanisms), 1))

    def own_layout(self, systems: np.ndarray, weights: np.ndarray) -> Layout:
        events = self.view.events
        starts = np.searchsorted(events.system[self.rows], np.arange(len(self.systems) + 1))
        lengths = np.diff(starts)[systems]
        run, place = runs(lengths)
        own = starts[systems][run] + place
        options, ints = [len(self.views), self.has_crew], [np.r_[0, np.cumsum(lengths)], self.views[:, own]]
        return Layout.pack(imperfect_maintenance, options, [events.time[self.rows[own]]], ints, weights)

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
        crew_of = self.crew_of[events.system[self.rows]]
        for parameter in self.parameters:
            if not parameter.name.startswith("p_perfect") or parameter.slot in fixed:
                continue
            crew, own = np.argwhere(self.sources == parameter.slot)[0]
            mechanism, slot = divmod(own, slots.WIDTH)
            is_repair, first = slot == slots.P_PERFECT_REPAIR, mechanism * slots.WIDTH
            catching = self.sources[crew, first + slots.P_CAUGHT]
            if not (followed & (crew_of == crew) & ((self.views[mechanism] == FAILURE) == is_repair)).any():
                work = "repair" if is_repair else "PM"
                whose = " of that mechanism's failures" if is_repair and self.view.mechanisms else ""
                whose += " by that crew" * bool(self.crews)
                cause = f"no {work}{whose} is followed by any time under observation"
            elif fixed.get(first + slots.SHAPE) == 1 and not (self.has_crew and fixed.get(catching) != 0):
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
