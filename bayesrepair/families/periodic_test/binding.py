"""A Markov chain tied to a table of tests."""

import math
from functools import cached_property

import numpy as np

from bayesrepair.components.parameter import Parameter, chance_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.data.labels import listing
from bayesrepair.data.proof_tests import ProofTests
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import DataError
from bayesrepair.families.periodic_test.chain import Chain
from bayesrepair.families.periodic_test.layout import Runs, check_possible
from bayesrepair.families.periodic_test.past import Past
from bayesrepair.families.periodic_test.simulator import replicated_states
from bayesrepair.inference.binding import Binding, Labels
from bayesrepair.inference.specification import Specification
from bayesrepair.inference.values import users_priors


class PeriodicTestBinding(Binding):
    data: ProofTests
    outcome = "states found at tests"

    def __init__(
        self, model: Specification, data: ProofTests, given: Labels | None, chain: Chain, unrecorded: float | None
    ) -> None:
        super().__init__(model, data, given)
        self.chain, self._unrecorded = chain, unrecorded

    @cached_property
    def parameters(self) -> list[Parameter]:
        chain, found = self.chain, []
        per = f" (in 1/{self.data.unit})" if self.data.unit else ""
        for slot, name in enumerate(chain.rate_names):
            arrows = chain.arrows[chain.arrows[:, 2] == slot]
            meaning = "the rate from " + listing(f"{chain.states[a]} to {chain.states[b]}" for a, b, _ in arrows) + per
            needs = (
                f"No test found anything but {chain.states[0]!r}, so the data cannot set a default prior on {name}. "
                f"Give one for each rate, in the table's unit: priors={{{name!r}: br.Prior.between(low, high)}}."
            )
            default = self._rate_prior(from_new=bool((arrows[:, 0] == 0).any()))
            found.append(Parameter(name, slot, meaning, default, closed=True, needs=needs))
        for place, name in enumerate(chain.chance_names):
            signs = chain.entries[:, 2 + place]
            a, b = ((*chain.states, None)[state] for state in chain.entries[np.argmax(signs), :2])
            alone = (
                np.abs(chain.entries[np.argmax(signs), 2:]).sum() == chain.constants[np.argmax(signs)] == signs.max()
            )
            meaning = f"the chance that a test that finds {a} leaves it {b}" if alone else f"a chance in repairing {a}"
            if a is None:
                meaning = f"the chance that a new system is {b}" if alone else "a chance in a new system's state"
            found.append(chance_parameter(name, len(found), meaning))
        return found

    def _rate_prior(self, *, from_new: bool) -> Prior | None:
        """Centred on the faults per unit of time, and wider for a later step, which may be as fast as the tests."""
        runs = self.runs
        faults = int(np.sum(self.faulty & (runs.found != runs.before)))
        if not faults:
            return None
        reach = 0.0 if from_new else math.log(len(runs.gaps) / faults) / 2
        return Prior("LogNormal", mu=math.log(faults / runs.gaps.sum()) + reach, sigma=math.hypot(2, reach))

    @cached_property
    def past(self) -> Past:
        return Past.of(self.data, self._unrecorded)

    @cached_property
    def runs(self) -> Runs:
        runs, advice = (
            Runs.of(self.data, self.chain, self.past),
            "Correct the row, or add the missing change of state to rates= or repair=.",
        )
        check_possible(self.data, runs, self.past, self.template, advice)
        return runs

    @cached_property
    def is_recorded(self) -> np.ndarray:
        """Whether a test's finding says anything. One that names every state was lost."""
        return self.runs.found != self.runs.any_state

    @cached_property
    def classes(self) -> np.ndarray:
        """A number for each state, which it shares with all that some finding does not tell from it."""
        classes = np.arange(len(self.chain.states))
        for found in np.unique(self.runs.found[self.is_recorded]):
            own = classes[list(self.runs.sets[found])]
            classes[np.isin(classes, own)] = own.min()
        return classes

    @cached_property
    def faulty(self) -> np.ndarray:
        return np.array([0 not in members for members in self.runs.sets])[self.runs.found]

    @cached_property
    def template(self) -> np.ndarray:
        return np.full(len(self.model._parameter_names()), 0.5)

    @cached_property
    def layout(self) -> Layout:
        return self.runs.from_new(self.past).packed()

    @cached_property
    def pooled(self) -> Layout:
        return self.runs.from_new(self.past).pooled().packed()

    @cached_property
    def observed(self) -> np.ndarray:
        return np.bincount(self.data._system[self.faulty], minlength=len(self.data))

    def replicated(self, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        # A state is a fault unless the log has a finding that takes it for the first.
        findings = [self.runs.sets[found] for found in np.unique(self.runs.found[self.is_recorded])]
        sound = [0, *(state for members in findings if 0 in members for state in members)]
        made = replicated_states(self.chain, thetas, self.data, self.past, generator)
        faults = (self.is_recorded & ~np.isin(states, sound) for states in made)
        return np.array([np.bincount(self.data._system[each], minlength=len(self.data)) for each in faults])

    def check_fittable(self) -> None:
        if not self.runs.gaps.sum() > 0:
            raise DataError(
                "Every test is at age 0, so there is nothing to fit. Give the age at each test as its time."
            )
        fixed = {key: value for key, value in users_priors(self).items() if not isinstance(value, Prior)}
        theta = self.thetas({parameter.key: fixed.get(parameter.key, 0.5) for parameter in self.parameters})[0]
        values = listing([f"{key} at {value:g}" for key, value in fixed.items() if value in (0, 1)], 12)
        check_possible(
            self.data,
            self.runs,
            self.past,
            theta,
            f"The priors fix {values}. Give a prior in place of the fixed value that rules this out, or correct the "
            "row.",
        )
