"""A finite Markov chain with a repair matrix, from the way users write it to arrays."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayesrepair.data.labels import listing

type Entries = tuple[tuple[str, str, str | float], ...]
type Law = tuple[tuple[str, str | float], ...]

_NAME = r"[^\W\d]\w*"
# These are ArviZ's and the likelihood's own names in a fit.
_RESERVED = ("chain", "draw", "system", "history", "name", "data")


@dataclass(frozen=True, eq=False)
class Chain:
    """The states by position, and the parameters by slot: first the rates, then the chances.

    Attributes:
        arrows: A row for each arrow: the state from, the state to, and the rate.
        multiples: The number by which each arrow multiplies its rate.
        entries: A row for each entry of R: its row, its column, and for each chance p, 1 for a factor p, -1 for a
            factor 1 - p, or 0. The row after the last state's is the law of a new system's state.
        constants: The number by which each entry multiplies those factors.
    """

    states: tuple[str, ...]
    critical: np.ndarray
    rate_names: tuple[str, ...]
    chance_names: tuple[str, ...]
    arrows: np.ndarray
    multiples: np.ndarray
    entries: np.ndarray
    constants: np.ndarray

    def rates(self, thetas: np.ndarray) -> np.ndarray:
        """The generator A of each row of ``thetas``, with zeros on its diagonal."""
        found = np.zeros((len(thetas), len(self.states), len(self.states)))
        found[:, self.arrows[:, 0], self.arrows[:, 1]] = self.multiples * thetas[:, self.arrows[:, 2]]
        return found

    def repairs(self, thetas: np.ndarray) -> np.ndarray:
        """The matrix R of each row of ``thetas``."""
        return self._laws(thetas)[:, :-1]

    def starting(self, thetas: np.ndarray) -> np.ndarray:
        """The law of a new system's state, for each row of ``thetas``."""
        return self._laws(thetas)[:, -1]

    def _laws(self, thetas: np.ndarray) -> np.ndarray:
        chances, signs = thetas[:, None, len(self.rate_names) :], self.entries[:, 2:]
        factors = np.where(signs > 0, chances, np.where(signs < 0, 1 - chances, 1.0))
        found = np.zeros((len(thetas), len(self.states) + 1, len(self.states)))
        found[:, self.entries[:, 0], self.entries[:, 1]] = self.constants * factors.prod(axis=2)
        return found

    def reachable(self, theta: np.ndarray) -> np.ndarray:
        """Which state can lead to which between two tests."""
        steps = (self.rates(theta[None])[0] > 0) | np.eye(len(self.states), dtype=bool)
        return np.linalg.matrix_power(steps, len(self.states))


def state_names(given: Any, option: str) -> tuple[str, ...]:
    """The option ``states`` or ``critical`` as a tuple."""
    names = (given,) if isinstance(given, str) else tuple(given) if np.iterable(given) else ()
    if not names or not all(isinstance(name, str) and name and name == name.strip() for name in names):
        raise ValueError(f"{option} must be a list of names without outer spaces, such as ['failed'], not {given!r}.")
    if len({name.casefold() for name in names}) < len(names) or any("|" in name for name in names):
        raise ValueError(f"{option} must have different names, in any case of letters, and without '|': {given!r}.")
    return names


def entries_of(given: Any, states: Sequence[str], option: str) -> Entries:
    """(from, to, value) in the order of the states, from a dict by pair, a dict of dicts, a matrix or such triples."""
    try:
        if isinstance(given, Mapping):
            triples = [triple for key, value in given.items() for triple in _triples(key, value)]
        elif all(len(row) == 3 and row[0] in states for row in given):
            triples = [tuple(row) for row in given]
        else:
            rows = zip(states, given, strict=True)
            triples = [(source, *cell) for source, row in rows for cell in zip(states, row, strict=True)]
        cells = {(source, target): value for source, target, value in triples}
    except (TypeError, ValueError):
        example = "{('ok', 'failed'): 'failure_rate'}" if option == "rates" else "{'failed': {'ok': 1}}"
        raise ValueError(f"{option} must be a dict such as {example}, or a matrix with a row for each state.") from None
    if len(cells) < len(triples):
        raise ValueError(f"{option} has two entries for one pair of states. Give each pair one.")
    for name in (name for pair in cells for name in pair):
        if name not in states:
            raise ValueError(f"{option} names the state {name!r}, but the states are {listing(states, 12)}.")
    ordered = sorted(cells.items(), key=lambda cell: [states.index(name) for name in cell[0]])
    return tuple((*pair, float(value) if isinstance(value, Real) else value) for pair, value in ordered)


def starting_law(given: Any, states: Sequence[str]) -> Law | None:
    """(state, chance) in the order of the states, from a dict, such pairs or one state. None is the first state."""
    try:
        law = {states[0]: 1} if given is None else {given: 1} if isinstance(given, str) else dict(given)
    except (TypeError, ValueError):
        raise ValueError(f"starting must be a dict such as {{{states[0]!r}: '1 - p', {states[-1]!r}: 'p'}}.") from None
    pairs = tuple(cell[1:] for cell in entries_of({states[0]: law}, states, "starting"))
    return None if pairs == ((states[0], 1.0),) else pairs


def _triples(key: Any, value: Any) -> list[tuple[Any, ...]]:
    if isinstance(key, tuple):
        return [(*key, value)]
    if isinstance(value, Mapping):
        return [(key, *cell) for cell in value.items()]
    if isinstance(value, str):
        return [(key, value, 1.0)]
    return [(*pair, key) for pair in ([value] if isinstance(value[0], str) else value)]


def _product(value: Any) -> tuple[float, dict[str, int]] | None:
    """The constant and the signed names of a product such as ``0.5 * (1 - p) * q``, or None if it is not one."""
    constant, names = 1.0, {}
    factors = str(value).split("*")
    for factor in map(str.strip, factors):
        bracket = "?" if len(factors) == 1 else ""
        rest = re.fullmatch(rf"\({bracket}\s*1\s*[-\N{{MINUS SIGN}}]\s*({_NAME})\s*\){bracket}", factor)
        if isinstance(value, str) and (rest or re.fullmatch(_NAME, factor)):
            if (name := rest[1] if rest else factor) in names:
                return None
            names[name] = -1 if rest else 1
            continue
        try:
            constant *= float(factor)
        except ValueError:
            return None
    return (constant, names) if 0 <= constant < math.inf else None


def chain_of(
    states: tuple[str, ...], rates: Entries, repair: Entries, critical: tuple[str, ...], starting: Law | None
) -> Chain:
    """Check the options against each other, and make the arrays."""
    if unknown := [name for name in critical if name not in states]:
        raise ValueError(f"critical names the state {unknown[0]!r}, but the states are {listing(states, 12)}.")
    if states[0] in critical:
        raise ValueError(
            f"critical names {states[0]!r}, but the first of states is that of a new system. Reorder them."
        )
    arrows, multiples, rate_names = _arrows(states, rates)
    entries, constants, chance_names = _entries(states, repair, starting or ((states[0], 1.0),))
    for name in (*rate_names, *chance_names):
        if name in _RESERVED or (name in rate_names and name in chance_names):
            taken = "a fit uses that name itself" if name in _RESERVED else "it names both a rate and a chance"
            raise ValueError(f"Rename the parameter {name!r} in rates or repair: {taken}.")
    chain = Chain(states, np.isin(states, critical), rate_names, chance_names, arrows, multiples, entries, constants)

    # A sum of such products that is 1 at a few unrelated points is 1 everywhere.
    trials = np.random.default_rng(0).uniform(0.1, 0.9, (4, len(rate_names) + len(chance_names)))
    for state, sums in zip(states, chain.repairs(trials).sum(axis=2).T, strict=True):
        if np.abs(sums - 1).max() > 1e-9:
            row = {target: value for source, target, value in repair if source == state}
            raise ValueError(
                f"The repair row of {state!r} is {row}, which does not sum to 1. Say where a test that finds this "
                f"state leaves it, as in {{{states[0]!r}: 1}} or {{{states[0]!r}: '1 - p_left', {state!r}: 'p_left'}}."
            )
    if np.abs(chain.starting(trials).sum(axis=1) - 1).max() > 1e-9:
        raise ValueError(
            f"starting is {dict(starting or ())}, which does not sum to 1. Give the chance of each state of a new "
            f"system, as in {{{states[0]!r}: '1 - p', {states[-1]!r}: 'p'}}."
        )
    return chain


def _arrows(states: tuple[str, ...], rates: Entries) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    names: dict[str, int] = {}
    arrows, multiples = [], []
    for source, target, value in (cell for cell in rates if cell[2] != 0):
        product = _product(value)
        if product is None or list(product[1].values()) != [1] or source == target:
            raise ValueError(
                f"rates gives {value!r} for {source!r} to {target!r}. A rate joins two different states, and has a "
                "name or a multiple of one, as in '2 * failure_rate'. To fix a rate, give its value in priors=."
            )
        (name,) = product[1]
        arrows.append((states.index(source), states.index(target), names.setdefault(name, len(names))))
        multiples.append(product[0])
    if not arrows:
        raise ValueError("rates has no change of state. Give at least one, as in {('ok', 'failed'): 'failure_rate'}.")
    return np.array(arrows), np.array(multiples), tuple(names)


def _entries(states: tuple[str, ...], repair: Entries, starting: Law) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    products, cells = [], [(states.index(source), target, value) for source, target, value in repair]
    cells += [(len(states), target, value) for target, value in starting]
    for source, target, value in cells:
        if (product := _product(value)) is None:
            row = f"The repair row of {states[source]!r}" if source < len(states) else "starting"
            raise ValueError(
                f"{row} gives {value!r} for {target!r}. Give a number from 0 to 1, a name, "
                "'1 - name', or a product of these. Three outcomes are 'p', '(1 - p) * q' and '(1 - p) * (1 - q)'."
            )
        products.append(product)
    names = tuple(dict.fromkeys(name for _, signs in products for name in signs))
    entries = [
        (source, states.index(target), *(signs.get(name, 0) for name in names))
        for (source, target, _), (_, signs) in zip(cells, products, strict=True)
    ]
    return np.array(entries), np.array([constant for constant, _ in products]), names
