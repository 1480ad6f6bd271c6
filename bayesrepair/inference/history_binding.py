"""What the bindings of all models of a History share."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayesrepair.components.frailties import FRAILTIES, Frailty
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.data.covariates import Design
from bayesrepair.data.history import FAILURE, History, arrays
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.paths import Plan
from bayesrepair.engine.process import OWN
from bayesrepair.inference.binding import Binding, Labels
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.hidden_times import Copies
from bayesrepair.inference.log_view import LogView
from bayesrepair.inference.specification import Specification

type MeanFunction = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Simulator(NamedTuple):
    """How a model's future is worked out.

    Attributes:
        process, state_size: The compiled simulator (see ``engine.process``), and the length of its state.
        mean_function: The mean function of a new system and its rate, where they need no simulation. It takes rows
            of ``theta``, the sum coef · x of each and the ages, and gives two arrays of draws by ages.
        counter: From a plan and its sources, a faster way than ``process`` to count the failures in it, or None. That
            takes ``thetas``, ``first``, ``cap``, ``seed``, ``failures`` and ``capped``, as ``count_futures`` does.
        own_pm: What planned PM does, where the model has an effect of it.
    """

    process: Callback
    state_size: int = OWN
    mean_function: MeanFunction | None = None
    counter: Callable[[Plan, np.ndarray], Callable[..., None] | None] | None = None
    own_pm: PMRule | None = None

    @property
    def pm_rule(self) -> PMRule:
        """What planned PM does, for the choice of its interval."""
        mean = self.mean_function
        # Where PM renews, every draw is asked about the same ages.
        return self.own_pm or PMRule(mean_at=mean and (lambda thetas, effects, ages: mean(thetas, effects, ages[0])))


class HistoryBinding(Binding):
    """A model tied to a History. ``view`` is what it sees of that, and the keywords are those of ``LogView``."""

    data: History
    frailty: Frailty = FRAILTIES[None]
    #: Where the model tells kinds of PM apart, the slot of each one's effect, and the column that names them.
    tasks: Mapping[str, int] = {}
    task_column: str | None = None

    def __init__(self, model: Specification, data: History, given: Labels | None, **seen: Any) -> None:
        super().__init__(model, data, given)
        self.view = LogView(model, data, labels=(given or {}).get("coef"), **seen)

    @property
    @abstractmethod
    def simulator(self) -> Simulator: ...

    @cached_property
    def observed(self) -> np.ndarray:
        return arrays(self.data).totals(FAILURE)

    @property
    def doubt(self) -> Caution | None:
        """Why the likelihood is only rough, where it is."""
        return None

    def completed(self, plan: Plan) -> Plan:
        """The plan of the log's own stops, with what the model adds to them, such as PM that nobody saw."""
        return plan

    def on_prepared(self, data: History, log: History, coded: Design, owners: np.ndarray | None = None) -> Self:
        """As ``on``, for data whose ties are spread in ``log`` and whose covariates are ``coded``.

        ``owners`` has, for each system of ``data``, the position of the system here of which it is a part or a copy.
        """
        other = self.on(data)
        other.view = other.view.prepared(log, coded)
        return other

    def on_copies(self, copies: Copies) -> Self:
        return self.on_prepared(copies.log, copies.log, copies.design, copies.owners)
