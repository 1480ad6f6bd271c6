"""Systems that fail unseen between tests (Hokstad and Frøvig, 1996; Lindqvist and Amundrustad, 1998)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from bayesrepair.arguments import check_choice
from bayesrepair.data.proof_tests import ProofTests
from bayesrepair.families.periodic_test.binding import PeriodicTestBinding
from bayesrepair.families.periodic_test.chain import Chain, chain_of, entries_of, state_names
from bayesrepair.families.periodic_test.findings import WORDING
from bayesrepair.families.periodic_test.simulator import schedule, simulate_tests
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.simulation import Seed
from bayesrepair.inference.values import flat_values
from bayesrepair.model import Model
from bayesrepair.readers.observations import read_tests

_POLICIES: dict[str, dict[str, float]] = {
    "imperfect": {},
    "partial": {"p_shock_left": 0, "p_worn_left": 0},
    "critical": {"p_degraded_left": 1, "p_shock_left": 0, "p_worn_left": 0},
    "all": {"p_degraded_left": 0, "p_shock_left": 0, "p_worn_left": 0},
}


@dataclass(frozen=True, repr=False, eq=False)
class PeriodicTest(Model):
    """A system whose state is seen, and repaired, only at tests.

    A Markov chain with generator A runs between tests, and a matrix R acts at each. Given the state found at one
    test, that at the next has the law R exp(A gap). The first test follows the first of ``states``, without R.

    Args:
        states: The names of the states, beginning with that of a new system.
        rates: The name of each arrow's rate, as in ``{("ok", "failed"): "failure_rate"}``. One name may serve several
            arrows, and take a multiple: ``"2 * failure_rate"``.
        repair: For each state found, the chance of each state after the test, as in
            ``{"failed": {"ok": "1 - p_left", "failed": "p_left"}}``. A chance is a number, a name, ``"1 - name"`` or a
            product of these. The first state may be left out, and then stays. None makes every state as new.
        critical: The states in which the system would not work on demand.
        priors: A ``Prior``, or a number that fixes it, for any rate or chance.
    """

    states: Sequence[str]
    rates: Any
    repair: Any = None
    critical: Sequence[str] = ()

    _answers: ClassVar[frozenset[str]] = frozenset(
        {"measures", "unavailability", "plot_unavailability", "longest_interval", "cheapest_interval"}
    )

    _wording = WORDING
    _table = ProofTests

    def __post_init__(self) -> None:
        states = state_names(self.states, "states")
        repair = entries_of(dict.fromkeys(states, states[0]) if self.repair is None else self.repair, states, "repair")
        if not any(source == states[0] for source, _, _ in repair):
            repair = ((states[0], states[0], 1.0), *repair)
        rates, critical = entries_of(self.rates, states, "rates"), state_names(self.critical, "critical")
        for name, value in {"states": states, "rates": rates, "repair": repair, "critical": critical}.items():
            object.__setattr__(self, name, value)
        super().__post_init__()

    @classmethod
    def hokstad_frovig(cls, repair: str = "imperfect", *, priors: Mapping[str, Any] | None = None) -> "PeriodicTest":
        """The four states ``ok``, ``degraded``, ``shock`` and ``worn``, of which the last two are critical.

        A system degrades at ``degrade_rate``, and then wears out at ``degraded_to_critical_rate``. Shocks come at
        ``shock_rate``, degraded or not. A test leaves a state unrepaired with the chance ``p_degraded_left``,
        ``p_shock_left`` or ``p_worn_left``, and otherwise makes the system as new.

        Args:
            repair: Which chances are fixed. ``"imperfect"``: none. ``"partial"``: critical failures are always
                repaired. ``"critical"``: they are, and a degraded system never is. ``"all"``: everything is repaired.
            priors: A ``Prior``, or a number that fixes it, for any rate or chance.
        """
        check_choice("repair", repair, _POLICIES)
        states = ("ok", "degraded", "shock", "worn")
        rates = {
            ("ok", "degraded"): "degrade_rate",
            ("ok", "shock"): "shock_rate",
            ("degraded", "shock"): "shock_rate",
            ("degraded", "worn"): "degraded_to_critical_rate",
        }
        matrix = {state: {"ok": f"1 - p_{state}_left", state: f"p_{state}_left"} for state in states[1:]}
        return cls(states, rates, matrix, states[2:], priors={**_POLICIES[repair], **(priors or {})})

    def read(
        self,
        source: Any,
        *,
        columns: Mapping[str, Any] | None = None,
        unit: str | None = None,
        installed: Any = None,
        dayfirst: bool | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> ProofTests:
        """Read and validate a table with a row for each test: ``system``, ``time`` and the ``state`` found.

        A state such as ``shock|worn`` says that the test could not tell which. Times are ages, or dates that count
        from ``installed``: one date, or a column of that name. The other arguments are those of `br.read`.
        """
        if isinstance(source, ProofTests):
            source, unit = source.frame, unit or source.unit
        file = {"columns": columns, "sheet": sheet, "decimal": decimal, "encoding": encoding}
        tests = read_tests(source, self.states, file, {"unit": unit, "installed": installed, "dayfirst": dayfirst})
        _ = self._bind(tests).runs
        return tests

    def simulate(
        self,
        params: Mapping[str, Any],
        ends: Any,
        *,
        interval: float | None = None,
        times: Any = None,
        alike: Sequence[Sequence[str]] = (),
        unit: str | None = None,
        random_seed: Seed = None,
    ) -> ProofTests:
        """Simulate the tests of a fleet of new systems.

        Args:
            params: A value for each rate and chance.
            ends: The age up to which each system is tested. The systems are numbered from 1, or named by the keys of
                a dict or a Series.
            interval: The time between tests.
            times: In place of an interval: the ages of the tests for all systems, or a list or dict of ages for each.
            alike: Groups of states that the tester cannot tell apart, as in ``[("shock", "worn")]``.
            unit: The unit of time, for the labels of what follows.
            random_seed: Makes the fleet repeatable.
        """
        binding = self._bind(self._blank({}))
        theta = binding.thetas(flat_values(binding, params))
        return simulate_tests(self._chain, theta, schedule(ends, interval, times, unit), alike, random_seed)

    @cached_property
    def _chain(self) -> Chain:
        return chain_of(tuple(self.states), self.rates, self.repair, tuple(self.critical))

    def _parameter_names(self) -> list[str]:
        return [*self._chain.rate_names, *self._chain.chance_names]

    def _bind(self, data: ProofTests, given: Labels | None = None) -> PeriodicTestBinding:
        return PeriodicTestBinding(self, data, given, self._chain)

    def _read(self, source: Any) -> ProofTests:
        return source if isinstance(source, ProofTests) else self.read(source)

    def _blank(self, given: Labels) -> ProofTests:
        return ProofTests(pd.DataFrame({"system": [1], "time": [0.0], "state": [self.states[0]]}))

    def __repr__(self) -> str:
        if self._options() == self.hokstad_frovig()._options():
            policy = next(name for name in reversed(_POLICIES) if _POLICIES[name].items() <= self.priors.items())
            priors = {name: prior for name, prior in self.priors.items() if name not in _POLICIES[policy]}
            shown = [repr(policy)] * bool(_POLICIES[policy]) + [f"priors={priors!r}"] * bool(priors)
            return f"PeriodicTest.hokstad_frovig({', '.join(shown)})"
        rates, repair = ({(a, b): value for a, b, value in cells} for cells in (self.rates, self.repair))
        options = f"states={self.states}, rates={rates}, repair={repair}, critical={self.critical}"
        return f"PeriodicTest({options}{f', priors={self.priors!r}' if self.priors else ''})"
