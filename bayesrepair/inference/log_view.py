"""A History as one model sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.data import ties
from bayesrepair.data.covariates import Design, design
from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED, Arrays, History, arrays
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import Observed, observed
from bayesrepair.errors import DataError


@dataclass(eq=False)
class LogView:
    """``data`` has the recorded times, and ``log`` the times that the model uses.

    Attributes:
        model: The model, for messages.
        covariates, labels: The columns that the model uses, and the labels of a fit to which they are to be coded.
        kinds: The kinds of event that the model uses. It ignores the others, and says so.
        scheduled: The kinds of PM that the model takes as given, and a replicate therefore keeps.
        has_memory: Whether the intensity depends on the time since an event. If so, ties are spread.
        mechanisms: The names that ``state[MECHANISM]`` indexes, where the simulator tells mechanisms apart.
        takes_counts: Whether the likelihood is exact for counts, rounded times and gaps.
        reference: The level of each category with which its others are compared, where that is not the first.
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

    @property
    def simulated(self) -> list[int]:
        """The kinds of event that a replicate does not keep from the log."""
        return [kind for kind in (FAILURE, CAUGHT) if kind not in self.scheduled]

    @property
    def uses_planned(self) -> bool:
        """Whether planned PM changes what follows, so that a forecast must be told of it."""
        return PLANNED in self.kinds

    @cached_property
    def log(self) -> History:
        if not (self.takes_counts or observed(self.data).is_plain):
            raise DataError(f"{self.model!r} cannot take counts, rounded times or gaps.")
        if not self.has_memory:
            return self.data
        late = np.flatnonzero(arrays(self.data).start > 0)
        if late.size:
            raise DataError(
                f"{counted(late.size, 'system')} came under watch after age 0 (the first is "
                f"{self.data.systems[late[0]]}). In {self.model!r} the risk depends on events before the watch began, "
                "which the log does not have. "
                "Use a Poisson model such as TrendRenewal(), for which late entry is exact, or leave those systems "
                "out with data.select()."
            )
        return ties.spread(self.data, self.kinds)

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
        return design(self.log, list(self.covariates), self.labels, self.reference)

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
        return ties.count_ties(self.data, self.kinds) if self.has_memory else 0

    @property
    def outcomes(self) -> list[int]:
        """The kinds of event of which the likelihood is a density."""
        return [kind for kind in self.simulated if kind in self.kinds]

    def prepared(self, log: History, coded: Design) -> "LogView":
        """This view with its ties spread and its covariates coded already, which again could give another result."""
        other = replace(self)
        other.log, other.design = log, coded
        return other
