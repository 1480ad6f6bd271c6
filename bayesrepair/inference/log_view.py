"""A History as one model sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.components.origins import far_origins, from_origins
from bayesrepair.data import ties
from bayesrepair.data.covariates import Design, design
from bayesrepair.data.earlier import Earlier, earlier
from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED, Arrays, History, arrays
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import Observed, observed
from bayesrepair.errors import DataError, warn
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.hidden_times import Copies, HiddenTimes

_MOST_SPREAD = 200_000  # events that may be made rows of their own, beyond those that are
_EXACT = "Use a Poisson model such as TrendRenewal(), which is exact for"


@dataclass(eq=False)
class LogView:
    """``data`` has the recorded times, and ``log`` the times that the model uses.

    Where it ``hides_times``, ``log`` has each step's events evenly spaced: a sketch, for priors and plans.

    Attributes:
        model: The model, for messages.
        covariates, labels: The columns that the model uses, and the labels of a fit to which they are to be coded.
        kinds: The kinds of event that the model uses. It ignores the others, and says so.
        scheduled: The kinds of PM that the model takes as given, and a replicate therefore keeps.
        has_memory: Whether the intensity depends on the time since an event. If so, ties are spread.
        mechanisms: The names that ``state[MECHANISM]`` indexes, where the simulator tells mechanisms apart.
        takes_counts: Whether the likelihood is exact for counts, rounded times and gaps.
        reference: The level of each category with which its others are compared, where that is not the first.
        places_events: Whether the binding sums its likelihood over the times of events within their steps.
        uses_age: Whether the intensity depends on the age, so that an unknown age matters.
        origins: The values from which covariates are counted, where that is not 0. None until they have been chosen.
        takes_unseen: Whether a model with a memory integrates over the events before a late entry and in a gap.
        settles: Whether its memory has a steady state, in which it takes a system of unknown age to be.
    """

    model: object
    data: History
    covariates: Sequence[str] = ()
    labels: Sequence[str] | None = None
    kinds: Sequence[int] = (FAILURE,)
    scheduled: Sequence[int] = (PLANNED,)
    has_memory: bool = True
    mechanisms: Sequence[str] = ()
    takes_counts: bool = False
    reference: Mapping[str, Any] | None = None
    places_events: bool = False
    uses_age: bool = True
    origins: Mapping[str, float] | None = field(default_factory=dict)
    takes_unseen: bool = False
    settles: bool = False

    @property
    def simulated(self) -> list[int]:
        """The kinds of event that a replicate does not keep from the log."""
        return [kind for kind in (FAILURE, CAUGHT) if kind not in self.scheduled]

    @property
    def uses_planned(self) -> bool:
        """Whether planned PM changes what follows, so that a forecast must be told of it."""
        return PLANNED in self.kinds

    @property
    def hides_times(self) -> bool:
        """Whether the model needs exact times, and the log has only their steps."""
        return self.places_events and not (self.takes_counts or observed(self.data).is_exact)

    @property
    def has_unseen(self) -> bool:
        """Whether the model has a memory, and the log has late entry or gaps."""
        seen = observed(self.data)
        return self.has_memory and bool(arrays(self.data).start.any() or seen.has_gaps or self.steady.any())

    @property
    def steady(self) -> np.ndarray:
        """Which systems are taken to be in the steady state of the model's memory when their records begin."""
        return ~observed(self.data).age_known & (self.settles and self.has_memory)

    @cached_property
    def earlier(self) -> Earlier:
        return earlier(self.data)

    @cached_property
    def log(self) -> History:
        self._check()
        if self.unknown_ages:
            warn(self.unknown_ages)
        if self.hides_times:
            return self._evenly.log
        return ties.spread(self.data, self.kinds) if self.has_memory else self.data

    def _check(self) -> None:
        seen, rows = observed(self.data), arrays(self.data)
        if self.has_memory and not self.takes_unseen and (late := np.flatnonzero(rows.start > 0)).size:
            raise DataError(
                f"{counted(late.size, 'system')} came under observation after age 0 (the first is "
                f"{self.data.systems[late[0]]}). In {self.model!r} the risk depends on events before observation "
                "began, which the log does not have. Use a Poisson model such as TrendRenewal(), for which late entry "
                "is exact, or leave those systems out with data.select()."
            )
        if self.takes_counts or seen.is_plain:
            return
        if seen.has_gaps and not self.takes_unseen:
            first = self.data.systems[np.argmax(rows.end - rows.start - seen.exposure)]
            raise DataError(
                f"The log has gaps (system {first} has the most time in them). In {self.model!r} the risk depends on "
                f"the events in a gap, which the log does not have. {_EXACT} gaps, or leave those systems out with "
                "data.select()."
            )
        if not (self.places_events or seen.is_exact):
            raise DataError(f"{self.model!r} needs the time of each event. {_EXACT} counts and rounded times.")
        events = seen.events.of(*self.kinds) if self.hides_times else seen.events
        if self.hides_times and seen.has_gaps:
            parts = seen.stretches.overlaps(events.system, events.lower, events.upper)[0]
            if (split := parts[1:][np.diff(parts) == 0]).size:
                raise DataError(
                    f"System {self.data.systems[events.system[split[0]]]} has an event in a step that a gap cuts in "
                    f"two, and {self.model!r} cannot place it. {_EXACT} such a log, or widen the gap to a step's edge."
                )
        if events.count.sum() > len(events) + _MOST_SPREAD:
            raise self.too_many(events.totals(len(self.data)))

    def too_many(self, events: np.ndarray) -> DataError:
        """The refusal of a log whose systems have so many events without a time of their own."""
        is_fine = self.data.rounded and not observed(self.data).has_counts
        return DataError(
            f"{self.model!r} must give each event a time within its step, and this log has too many for that: "
            f"{events.sum():,} in all, and {events.max():,} for system {self.data.systems[events.argmax()]}. "
            f"{_EXACT} counts and rounded times."
            + " Or, if the steps are short beside nearly all gaps between events, leave out rounded=."
            * bool(is_fine)
        )

    @cached_property
    def unknown_ages(self) -> str | None:
        """What the model makes of systems of unknown age: a caution, or a plain note if they count for little."""
        seen = observed(self.data)
        unknown = np.flatnonzero(~seen.age_known)
        if not (unknown.size and (self.uses_age or (self.has_memory and not self.settles))):
            return None
        said = (
            f"For {counted(unknown.size, 'system')} the date of installation is unknown (the first is "
            f"{self.data.systems[unknown[0]]}). {self.model!r} takes such a system to be new when its records start"
        )
        if all(each[unknown].sum() <= 0.05 * each.sum() for each in (seen.exposure, arrays(self.data).totals(FAILURE))):
            return f"{said}. They have at most 5% of the failures and of the time at risk."
        return Caution(
            "vintage",
            f"{said}, which it was not, so what it finds of age and wear may be wrong. Give the dates in installed=, "
            "leave those systems out with data.select(), or use TrendRenewal(trend='constant'), which needs no age.",
        )

    @cached_property
    def hidden(self) -> HiddenTimes:
        """The events that the model uses and the log has only to a step."""
        return HiddenTimes(self.data, self._coded(self.data), list(self.kinds))

    @cached_property
    def _evenly(self) -> Copies:
        return self.hidden.evenly()

    def _coded(self, log: History) -> Design:
        coded = design(log, list(self.covariates), self.labels, self.reference)
        if self.origins is None:
            self.origins = far_origins(coded, observed(log))
        return from_origins(coded, self.origins)

    def origin(self, name: str) -> float:
        _ = self.design
        return (self.origins or {}).get(name, 0.0)

    @property
    def events(self) -> Arrays:
        return arrays(self.log)

    @property
    def observed(self) -> Observed:
        """What ``log`` saw: its stretches at risk, and its events with their steps and counts."""
        return observed(self.log)

    @cached_property
    def design(self) -> Design:
        """The covariates, row for row with ``log``."""
        log = self.log
        return self._evenly.design if self.hides_times else self._coded(log)

    @cached_property
    def exposure(self) -> float:
        """The fleet's whole time at risk, without its gaps."""
        return float(observed(self.data).exposure.sum())

    def count(self, *kinds: int) -> int:
        """The number of events of these kinds, or of rows for a kind that is no event."""
        recorded = arrays(self.data)
        return int(np.maximum(recorded.counts[np.isin(recorded.kind, kinds)], 1).sum())

    @cached_property
    def ties(self) -> int:
        return ties.count_ties(self.data, self.kinds) if self.has_memory and not self.hides_times else 0

    @property
    def outcomes(self) -> list[int]:
        """The kinds of event of which the likelihood is a density."""
        return [kind for kind in self.simulated if kind in self.kinds]

    def prepared(self, log: History, coded: Design) -> "LogView":
        """This view with its ties spread and its covariates coded already, which again could give another result."""
        other = replace(self)
        other.log, other.design = log, coded
        return other
