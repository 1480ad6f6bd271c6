"""What the bindings of all models of a History share."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from bayesrepair.components.pm_rule import PMRule
from bayesrepair.data import ties
from bayesrepair.data.covariates import Design, design
from bayesrepair.data.history import CAUGHT, FAILURE, KINDS, PLANNED, READING, Arrays, History, arrays
from bayesrepair.data.labels import counted
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import DataError
from bayesrepair.inference.binding import Binding


class HistoryBinding(Binding):
    """A model tied to a History. ``data`` has the recorded times, and ``log`` the times that the model uses."""

    data: History

    #: The kinds of event that the model uses. It ignores the others, and says so.
    kinds: Sequence[int] = (FAILURE,)
    #: The kinds of PM that the model takes as given, and a replicate therefore keeps.
    scheduled: Sequence[int] = (PLANNED,)
    #: Whether the intensity depends on the time since an event. If so, ties are spread and late entry is refused.
    has_memory = True
    #: The names that ``state[MECHANISM]`` indexes, where the simulator tells mechanisms apart.
    mechanisms: Sequence[str] = ()
    #: The mean function of a new system and its rate, where they need no simulation. It takes rows of ``theta``,
    #: the sum coef · x of each and the ages, and gives two arrays of draws by ages.
    mean_function: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None

    @property
    def simulated(self) -> list[int]:
        """The kinds of event that a replicate does not keep from the log."""
        return [kind for kind in (FAILURE, CAUGHT) if kind not in self.scheduled]

    def counter(self, plan: Plan, sources: np.ndarray) -> Callable[..., None] | None:
        """A faster way than ``process`` to count the failures in a plan, where the model has one for that plan.

        It takes ``thetas``, ``first``, ``cap``, ``seed``, ``failures`` and ``capped``, as ``count_futures`` does.
        """
        return None

    @property
    def uses_planned(self) -> bool:
        """Whether planned PM changes what follows, so that a forecast must be told of it."""
        return PLANNED in self.kinds

    @property
    def pm_rule(self) -> PMRule:
        """What planned PM does, for the choice of its interval."""
        mean = self.mean_function
        # Where PM renews, every draw is asked about the same ages.
        return PMRule(mean_at=mean and (lambda thetas, effects, ages: mean(thetas, effects, ages[0])))

    @cached_property
    def log(self) -> History:
        if not self.has_memory:
            return self.data
        late = np.flatnonzero(arrays(self.data).start > 0)
        if late.size:
            raise DataError(
                f"{counted(late.size, 'system')} came under watch after age 0 (the first is {self.systems[late[0]]}). "
                f"In {self.model!r} the risk depends on events before the watch began, which the log does not have. "
                "Use a Poisson model such as TrendRenewal(), for which late entry is exact, or leave those systems "
                "out with data.select()."
            )
        return ties.spread(self.data, self.kinds)

    @property
    def events(self) -> Arrays:
        return arrays(self.log)

    @cached_property
    def design(self) -> Design:
        """The covariates, row for row with ``log``."""
        labels = (self.given or {}).get("coef")
        return design(self.log, list(getattr(self.model, "covariates", ())), labels)

    @cached_property
    def observed(self) -> np.ndarray:
        recorded = arrays(self.data)
        return np.bincount(recorded.system[recorded.kind == FAILURE], minlength=len(self.systems))

    @cached_property
    def exposure(self) -> float:
        """The fleet's whole time under watch."""
        recorded = arrays(self.data)
        return float(np.sum(recorded.end - recorded.start))

    def count(self, *kinds: int) -> int:
        return int(np.isin(arrays(self.data).kind, kinds).sum())

    @cached_property
    def ties(self) -> int:
        return ties.count_ties(self.data, self.kinds) if self.has_memory else 0

    def merged(self) -> Binding:
        return self.on(ties.merged(self.data, self.kinds))

    def describe(self) -> str:
        maintained = self.count(*(kind for kind in (CAUGHT, PLANNED) if kind in self.kinds))
        return (
            f"{counted(len(self.systems), 'system')} with {counted(self.count(FAILURE), 'failure')}"
            + (f" and {maintained:,} PM" if maintained else "")
            + (f", in {self.data.unit}" if self.data.unit else "")
        )

    def notes(self) -> list[str]:
        unused = [kind for kind in (CAUGHT, PLANNED) if kind not in self.kinds]
        if not self.design.varying:
            unused.append(READING)
        ignored = [counted(self.count(kind), f"'{KINDS[kind]}' row") for kind in unused if self.count(kind)]
        return [f"This model has no use for {' and '.join(ignored)}, and ignores them."] if ignored else []
