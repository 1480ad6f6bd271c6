"""The virtual-age family (Kijima, 1989; Dorado et al., 1997; Doyen and Gaudoin, 2004; Peña and Hollander, 2004)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from bayesrepair.arguments import check_choice, column_names, is_number
from bayesrepair.components.coefficients import checked_reference
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.trends import TRENDS
from bayesrepair.components.trends.knots import checked_knots
from bayesrepair.data.history import History
from bayesrepair.families.virtual_age.binding import LINKS, VirtualAgeBinding
from bayesrepair.families.virtual_age.findings import WORDING
from bayesrepair.families.virtual_age.repair_rules import RULES, RepairRule
from bayesrepair.families.virtual_age.tasks import SPREAD, TYPICAL
from bayesrepair.history_model import HISTORY_ANSWERS, HistoryModel
from bayesrepair.inference.binding import Labels

_LONGEST_MEMORY = 100_000  # each simulated system carries that many numbers


@dataclass(frozen=True, repr=False, eq=False)
class VirtualAge(HistoryModel):
    """Repairs and PM that leave a system between as bad as old and as good as new.

    After n failures the virtual age v runs at the speed θ = ageing_factor^n, and the intensity is

        a exp(coef · x) count_factor^n θ λ(v),

    where a is the system's frailty and λ the hazard. Each repair takes the share ``repair_effect`` off v, and each PM
    the share ``pm_effect``: 0 is a minimal repair and 1 a perfect one.

    Args:
        hazard: ``"power"`` (Weibull), ``"loglinear"``, ``"bathtub"``, ``"change_point"``, ``"piecewise"`` or
            ``"spline"``.
        repair: What the share is of. ``"kijima2"``: the whole virtual age. ``"kijima1"``: what it gained since the
            last event. ``"ara"``: what it gained over the last ``memory`` gaps. ``"ari"``: what the intensity gained
            over them. ``"minimal"`` and ``"perfect"`` have no parameter.
        pm: The rule for PM, caught or planned. By default that of ``repair``, with an effect of its own.
        memory: For ``"ara"`` and ``"ari"``, a number of gaps between events. None is all.
        ageing_factor: Whether each failure multiplies the speed of ageing by a parameter of this name.
        count_factor: Whether each failure multiplies the intensity by a parameter of this name.
        frailty: ``None``, ``"gamma"`` or ``"two_point"``.
        covariates: Names of columns, which may change over time.
        link: ``"proportional"``, as above. ``"additive"``: coef · x is added to θ λ(v). ``"accelerated"``:
            exp(coef · x) multiplies θ.
        knots: The inner knots of a piecewise or spline hazard. By default they follow the failures.
        reference: The level of a category with which its others are compared, as ``{"site": "south"}``. By default it
            is the first in sorted order.
        tasks: The column that names the kind of each PM. Each kind then has its own ``pm_effect``, and they are pooled.
        unseen_pm: The PM before a late entry and in gaps: an interval, or False for none. By default it went on at
            the intervals that the log shows.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    hazard: str = "power"
    repair: str = "kijima2"
    pm: str | None = None
    memory: int | None = None
    ageing_factor: bool = False
    count_factor: bool = False
    frailty: str | None = None
    covariates: Sequence[str] = ()
    link: str = "proportional"
    knots: Sequence[float] | None = field(default=None, kw_only=True)
    reference: Mapping[str, Any] | None = field(default=None, kw_only=True)
    tasks: str | None = field(default=None, kw_only=True)
    unseen_pm: float | bool | None = field(default=None, kw_only=True)

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS | {"virtual_age"}
    _redrawn: ClassVar[tuple[str, ...]] = ("repair_effect", "pm_effect")

    _wording = WORDING

    def __post_init__(self) -> None:
        check_choice("hazard", self.hazard, [name for name, trend in TRENDS.items() if trend.names != ("scale",)])
        check_choice("repair", self.repair, RULES)
        check_choice("pm", self.repair if self.pm is None else self.pm, RULES)
        check_choice("frailty", self.frailty, FRAILTIES)
        check_choice("link", self.link, LINKS)
        object.__setattr__(self, "covariates", column_names(self.covariates))
        object.__setattr__(self, "knots", checked_knots(self.knots, TRENDS[self.hazard], f"hazard={self.hazard!r}"))
        object.__setattr__(self, "reference", checked_reference(self.reference, self.covariates))
        for name in ("ageing_factor", "count_factor"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise ValueError(
                    f"{name} must be True or False, not {value!r}. To fix its value, give {name}=True and "
                    f"priors={{'{name}': value}}."
                )
            object.__setattr__(self, name, bool(value))
        if self.memory is not None:
            whole = isinstance(self.memory, Integral) and not isinstance(self.memory, bool)
            if not (whole and 1 <= self.memory <= _LONGEST_MEMORY):
                raise ValueError(
                    f"memory must be an integer from 1 to {_LONGEST_MEMORY:,}, or None for all, not {self.memory!r}."
                )
            object.__setattr__(self, "memory", int(self.memory))
        if self.unseen_pm is not None and self.unseen_pm is not False:
            if not (is_number(self.unseen_pm) and self.unseen_pm > 0):
                raise ValueError(
                    f"unseen_pm must be an interval above 0, False for no PM, or None for PM as in the log, not "
                    f"{self.unseen_pm!r}."
                )
            object.__setattr__(self, "unseen_pm", float(self.unseen_pm))
        self._check_together()
        self._check_tasks()
        super().__post_init__()

    def _check_together(self) -> None:
        rules = self._rules
        chosen = f"repair={self.repair!r}" + (f" with pm={self.pm!r}" if self.pm else "")
        takes_memory = any(rule.takes_memory for rule in rules)
        if len({rule.on_intensity for rule in rules if rule.effect != 0}) > 1:
            raise ValueError(
                f"{chosen} mixes 'ari', which lowers the intensity and leaves the age alone, with a rule on age. Use "
                "'ari' for both, 'ari' with 'minimal', or 'ara' in place of 'ari'."
            )
        if self.memory is not None and not takes_memory:
            raise ValueError(
                f"memory applies only to 'ara' and 'ari', and not to {chosen}. Leave it out, or use 'ara'."
            )
        if self.ageing_factor and takes_memory:
            raise ValueError(
                f"ageing_factor changes the speed of the virtual age, but 'ara' and 'ari' ({chosen}) are defined on "
                "the real ages at the events. Use 'kijima1' or 'kijima2', or count_factor."
            )
        if self.ageing_factor and self.count_factor and rules[0].effect == 1 and TRENDS[self.hazard].power:
            raise ValueError(
                "Under perfect repair and a power hazard, no data can tell ageing_factor from count_factor: only "
                "count_factor * ageing_factor^shape is identified. Keep one of the two."
            )
        if self.link != "proportional" and not self.covariates:
            raise ValueError(
                f"link={self.link!r} says how covariates act, but there are none. Name them in covariates=."
            )

    def _check_tasks(self) -> None:
        if self.tasks is None:
            return
        if not isinstance(self.tasks, str) or self.tasks in (*self.covariates, "system", "time", "event"):
            raise ValueError(f"tasks must name a column of its own, which has each PM's kind, not {self.tasks!r}.")
        repair, pm = self._rules
        if pm.effect is not None:
            raise ValueError(
                f"Under {self.pm or self.repair!r} PM has no effect to learn, so its kinds cannot differ. With tasks=, "
                "give pm='kijima2' or pm='kijima1'."
            )
        others = {
            "'ari'": repair.on_intensity or pm.on_intensity,
            "a memory above 1": (self.memory or 1) > 1,
            "ageing_factor": self.ageing_factor,
            "count_factor": self.count_factor,
            f"link={self.link!r}": self.link != "proportional",
            "an interval in unseen_pm": bool(self.unseen_pm),
        }
        for name in (name for name, is_chosen in others.items() if is_chosen):
            raise ValueError(f"tasks= cannot be combined with {name}. Leave out one of the two.")

    @property
    def _rules(self) -> list[RepairRule]:
        """The rules of a repair and of PM, with their memory."""
        rules = [RULES[self.repair], RULES[self.pm or self.repair]]
        return [replace(rule, memory=self.memory) if rule.takes_memory else rule for rule in rules]

    def _parameter_names(self) -> list[str]:
        repair, pm = self._rules
        present = {
            "repair_effect": repair.effect is None,
            "pm_effect": pm.effect is None,
            **dict.fromkeys((TYPICAL, SPREAD), self.tasks is not None),
            "ageing_factor": self.ageing_factor,
            "count_factor": self.count_factor,
            **dict.fromkeys(FRAILTIES[self.frailty].names, True),
            "coef": bool(self.covariates),
        }
        return [*TRENDS[self.hazard].names, *(name for name, has in present.items() if has)]

    def _bind(self, data: History, given: Labels | None = None) -> VirtualAgeBinding:
        return VirtualAgeBinding(self, data, given)

    def _without_memory(self) -> "VirtualAge":
        plain: dict[str, Any] = {
            "repair": "minimal",
            "pm": None,
            "tasks": None,
            "memory": None,
            "ageing_factor": False,
            "count_factor": False,
        }
        names = replace(self, **plain, priors={})._parameter_names()
        return replace(self, **plain, priors={k: v for k, v in self.priors.items() if k in names})
