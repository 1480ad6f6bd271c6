"""A model whose parameters differ by system, in the form in which the answers know any other.

Its ``theta`` is the values that differ, each distinct one once, and then the family's own ``theta``, so that the
coefficients stay last. The likelihood and the process pick a system's values out of that, and call the family's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.components.parameter import Parameter
from bayesrepair.data.covariates import Design
from bayesrepair.data.history import History
from bayesrepair.data.labels import listing
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.own_values import with_own_values
from bayesrepair.engine.paths import Plan
from bayesrepair.engine.threads import in_threads
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.history_binding import HistoryBinding, Simulator


class Levels(NamedTuple):
    """The distinct values of one parameter: their names, their places along ``dim`` in the draws, and each system's."""

    dim: str
    names: list[str]
    places: np.ndarray
    of_system: np.ndarray


def levels_of(data: Any, dim: str, labels: pd.Index) -> np.ndarray | None:
    """Each system's place among the labels, if these are the systems or the values of the column ``dim``."""
    names, frame = labels.astype(str), None if dim == "system" else data.frame
    if not names.is_unique:
        return None
    if frame is None or dim not in frame:
        places = names.get_indexer(data.systems.astype(str))
    else:
        column = frame.groupby("system", observed=True)[dim]
        if column.nunique().max() > 1:
            raise ValueError(f"The column {dim!r} changes within a system, so it cannot say whose parameter to take.")
        own = pd.Index(column.first().reindex(data.systems))
        places = np.maximum(labels.get_indexer(own), names.get_indexer(own.astype(str)))
    return places if (places >= 0).all() else None


def levels_in(draws: xr.DataArray, data: Any) -> Levels:
    """The levels that these systems take of draws by chain, draw and one more dimension."""
    dim = str(draws.dims[2])
    labels, places = draws.get_index(dim), levels_of(data, dim, draws.get_index(dim))
    if places is None:
        raise ValueError(f"the dimension {dim!r} does not fit the data")
    if dim != "system":
        used, of_system = np.unique(places, return_inverse=True)
        return Levels(dim, labels[used].astype(str).tolist(), used, of_system)
    values = draws.to_numpy()
    of_system = pd.factorize(np.array([blake2b(values[..., at].tobytes()).digest() for at in places], object))[0]
    _, firsts, sizes = np.unique(of_system, return_index=True, return_counts=True)
    names = [
        f"{data.systems[at]}" + f" and {size - 1} more" * bool(size > 1) for at, size in zip(firsts, sizes, strict=True)
    ]
    return Levels(dim, names, places[firsts], of_system)


@dataclass(frozen=True, eq=False)
class _Layout(Layout):
    """``sources`` has a row for each system: the slots of the wide ``theta`` that fill the family's."""

    family: Layout
    sources: np.ndarray

    def pointwise(
        self, thetas: np.ndarray, first: int = 0, last: int | None = None, cores: int | None = None
    ) -> np.ndarray:
        thetas, sources = np.array(thetas, ndmin=2, copy=None), self.sources[first:last]
        edges = np.r_[0, np.flatnonzero(np.diff(sources, axis=0).any(axis=1)) + 1, len(sources)].tolist()
        values = np.empty((len(thetas), len(sources)))

        def work(draws: slice) -> None:
            for start, stop in zip(edges, edges[1:], strict=False):
                own = thetas[draws][:, sources[start]]
                values[draws, start:stop] = self.family.pointwise(own, first + start, first + stop, 1)

        in_threads(work, len(thetas), cores)
        return values


class BySystem(Binding):
    """``family`` with the ``levels`` of the parameters that differ, by key. Each level is a parameter here."""

    def __init__(self, family: Any, levels: Mapping[str, Levels]) -> None:
        Binding.__init__(self, family.model, family.data, family.given)  # the family has made the view
        self.family, self.levels, self.outcome = family, levels, family.outcome
        self._width = sum(len(each.names) for each in levels.values())

    @cached_property
    def members(self) -> dict[str, list[Parameter]]:
        """For each of the family's keys, the parameters that stand for it."""
        found, slots = {}, iter(range(self._width))
        for p in self.family.parameters:
            if p.key not in self.levels:
                found[p.key] = [replace(p, slot=self._width + p.slot)]
                continue
            labels = [name if p.label is None else f"{p.label}, {name}" for name in self.levels[p.key].names]
            found[p.key] = [replace(p, slot=next(slots), label=label) for label in labels]
        return found

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [parameter for members in self.members.values() for parameter in members]

    @property
    def template(self) -> np.ndarray:
        return np.r_[np.zeros(self._width), self.family.template]

    @property
    def observed(self) -> np.ndarray:
        return self.family.observed

    @cached_property
    def sources(self) -> np.ndarray:
        sources = np.tile(self._width + np.arange(len(self.family.template)), (len(self.systems), 1))
        for p in self.family.parameters:
            if p.key in self.levels:
                sources[:, p.slot] = self.members[p.key][0].slot + self.levels[p.key].of_system
        return sources

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """The positions of each set of systems that have the same parameters."""
        _, group, sizes = np.unique(self.sources, axis=0, return_inverse=True, return_counts=True)
        return np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])

    @cached_property
    def layout(self) -> Layout:
        own = self.family.layout
        return _Layout(own.kernel, own.reals, self._ints(own), own.weights, own, self.sources)

    def _ints(self, own: Layout) -> np.ndarray:
        return own.ints

    def replicated(self, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        found = np.empty((len(thetas), len(self.systems)), np.int32)
        for group in self.groups:
            part = self.family.on(self.data.select(self.systems[group]))
            found[:, group] = part.replicated(thetas[:, self.sources[group[0]]], generator)
        return found

    def on(self, data: Any) -> Self:
        owners = self.systems.get_indexer(data.systems)
        if (owners < 0).any():
            raise self.refusal("Another system than those of the log")
        return self._of(self.family.on(data), owners)

    def _of(self, family: Binding, owners: np.ndarray) -> Self:
        return type(self)(
            family, {k: each._replace(of_system=each.of_system[owners]) for k, each in self.levels.items()}
        )

    def refusal(self, what: str) -> NotApplicableError:
        """For an answer that takes one set of parameters."""
        return NotApplicableError(
            f"{what} needs one value of {listing(self.levels)}, and in this fit systems have their own. Say whose to "
            f"take: fit.select({self.systems[:1].tolist()[0]!r}) is the fit of that system, or of a list of systems "
            "that share their parameters, and has every answer."
        )


class HistoryBySystem(BySystem, HistoryBinding):
    def __init__(self, family: HistoryBinding, levels: Mapping[str, Levels]) -> None:
        super().__init__(family, levels)
        self.view, self.frailty = family.view, family.frailty
        self.tasks, self.task_column = family.tasks, family.task_column

    def _ints(self, own: Layout) -> np.ndarray:
        return np.r_[own.ints, self.sources.ravel(), self.sources.shape, self.family.simulator.process.address]

    @property
    def simulator(self) -> Simulator:
        if any(p.name == "coef" and p.key in self.levels for p in self.family.parameters):
            raise self.refusal("A simulation of the whole fleet")
        state_size = self.family.simulator.state_size + len(self.family.template)
        return Simulator(with_own_values, state_size, counter=self._no_new_units)

    @property
    def placements(self) -> NoReturn:
        raise self.refusal("On rounded times, this")

    def completed(self, plan: Plan) -> Plan:
        return self.family.completed(plan)

    def _no_new_units(self, plan: Plan, sources: np.ndarray) -> None:
        if (sources < 0).any():
            raise self.refusal("A new unit")

    def on_prepared(self, data: History, log: History, coded: Design, owners: np.ndarray | None = None) -> Self:
        family = self.family.on_prepared(data, log, coded, owners)
        return self._of(family, self.systems.get_indexer(data.systems) if owners is None else owners)


def by_system(family: Binding, levels: Mapping[str, Levels]) -> Any:
    """The binding with these levels, or itself if there are none."""
    if not levels:
        return family
    return HistoryBySystem(family, levels) if isinstance(family, HistoryBinding) else BySystem(family, levels)
