"""Systems that fail unseen between tests (Hokstad and Frøvig, 1996; Lindqvist and Amundrustad, 1998)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from bayesrepair.arguments import check_choice, positive
from bayesrepair.checks.table_check import with_misfit
from bayesrepair.data.proof_tests import ProofTests
from bayesrepair.families.periodic_test.binding import PeriodicTestBinding
from bayesrepair.families.periodic_test.chain import Chain, chain_of, entries_of, starting_law, state_names
from bayesrepair.families.periodic_test.checks import check
from bayesrepair.families.periodic_test.findings import WORDING
from bayesrepair.families.periodic_test.past import Past
from bayesrepair.families.periodic_test.simulator import recorded_from, schedule, simulate_tests
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.caution import Caution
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
    test, that at the next has the law R exp(A gap). The first test follows a new system, without R.

    Args:
        states: The names of the states, beginning with that of a new system.
        rates: The name of each arrow's rate, as in ``{("ok", "failed"): "failure_rate"}``. One name may serve several
            arrows, and take a multiple: ``"2 * failure_rate"``.
        repair: For each state found, the chance of each state after the test, as in
            ``{"failed": {"ok": "1 - p_left", "failed": "p_left"}}``. A chance is a number, a name, ``"1 - name"`` or a
            product of these. The first state may be left out, and then stays. None makes every state as new.
        critical: The states in which the system would not work on demand.
        starting: The chance of each state of a new system, as in ``{"ok": "1 - p_dead", "failed": "p_dead"}``. By
            default it is in the first.
        unrecorded: Where the records begin in mid-life, the interval at which systems were tested before. By default
            there was no test before a system's first row.
        priors: A ``Prior``, or a number that fixes it, for any rate or chance.
    """

    states: Sequence[str]
    rates: Any
    repair: Any = None
    critical: Sequence[str] = ()
    starting: Any = field(default=None, kw_only=True)
    unrecorded: float | None = field(default=None, kw_only=True)

    _answers: ClassVar[frozenset[str]] = frozenset(
        {"measures", "unavailability", "plot_unavailability", "longest_interval", "cheapest_interval", "check"}
    )
    _own_answers: ClassVar[Mapping[str, Callable[..., Any]]] = {"check": check}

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
        object.__setattr__(self, "starting", starting_law(self.starting, states))
        if self.unrecorded is not None:
            interval = positive("unrecorded", self.unrecorded, meaning="the interval of the tests before the records")
            object.__setattr__(self, "unrecorded", interval)
        super().__post_init__()

    @classmethod
    def hokstad_frovig(
        cls,
        repair: str = "imperfect",
        *,
        starting: Any = None,
        unrecorded: float | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> "PeriodicTest":
        """The four states ``ok``, ``degraded``, ``shock`` and ``worn``, of which the last two are critical.

        A system degrades at ``degrade_rate``, and then wears out at ``degraded_to_critical_rate``. Shocks come at
        ``shock_rate``, degraded or not. A test leaves a state unrepaired with the chance ``p_degraded_left``,
        ``p_shock_left`` or ``p_worn_left``, and otherwise makes the system as new.

        Args:
            repair: Which chances are fixed. ``"imperfect"``: none. ``"partial"``: critical failures are always
                repaired. ``"critical"``: they are, and a degraded system never is. ``"all"``: everything is repaired.
            starting: As for `PeriodicTest`.
            unrecorded: As for `PeriodicTest`.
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
        priors = {**_POLICIES[repair], **(priors or {})}
        return cls(states, rates, matrix, states[2:], starting=starting, unrecorded=unrecorded, priors=priors)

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
        starts: Any = None,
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
            starts: The age at which each system's records begin. Earlier tests are made, and left out of the table.
            alike: Groups of states that the tester cannot tell apart, as in ``[("shock", "worn")]``.
            unit: The unit of time, for the labels of what follows.
            random_seed: Makes the fleet repeatable.
        """
        binding = self._bind(self._blank({}))
        theta = binding.thetas(flat_values(binding, params))
        tests = schedule(ends, interval, times, unit)
        tests = simulate_tests(self._chain, theta, tests, Past.of(tests, self.unrecorded), alike, random_seed)
        return tests if starts is None else recorded_from(tests, starts, ends)

    @cached_property
    def _chain(self) -> Chain:
        return chain_of(tuple(self.states), self.rates, self.repair, tuple(self.critical), self.starting)

    def _parameter_names(self) -> list[str]:
        return [*self._chain.rate_names, *self._chain.chance_names]

    def _bind(self, data: ProofTests, given: Labels | None = None) -> PeriodicTestBinding:
        return PeriodicTestBinding(self, data, given, self._chain, self.unrecorded)

    def _cautions(self, fit: Any) -> tuple[Caution, ...]:
        return with_misfit(fit, super()._cautions(fit), check)

    def _read(self, source: Any) -> ProofTests:
        return source if isinstance(source, ProofTests) else self.read(source)

    def _blank(self, given: Labels) -> ProofTests:
        return ProofTests(pd.DataFrame({"system": [1], "time": [0.0], "state": ["|".join(self.states)]}))

    def __repr__(self) -> str:
        further = [f"starting={dict(self.starting or ())}"] * bool(self.starting)
        further += [f"unrecorded={self.unrecorded!r}"] * bool(self.unrecorded)
        if self._options() | {"starting": None, "unrecorded": None} == self.hokstad_frovig()._options():
            policy = next(name for name in reversed(_POLICIES) if _POLICIES[name].items() <= self.priors.items())
            priors = {name: prior for name, prior in self.priors.items() if name not in _POLICIES[policy]}
            shown = [repr(policy)] * bool(_POLICIES[policy]) + further + [f"priors={priors!r}"] * bool(priors)
            return f"PeriodicTest.hokstad_frovig({', '.join(shown)})"
        rates, repair = ({(a, b): value for a, b, value in cells} for cells in (self.rates, self.repair))
        options = f"states={self.states}, rates={rates}, repair={repair}, critical={self.critical}"
        options = ", ".join([options, *further])
        return f"PeriodicTest({options}{f', priors={self.priors!r}' if self.priors else ''})"
