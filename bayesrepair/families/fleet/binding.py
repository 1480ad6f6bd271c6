"""FleetModel tied to a log."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.parameter import Parameter
from bayesrepair.data.history import History
from bayesrepair.families.fleet import modes, prior, terms
from bayesrepair.families.fleet.layout import FleetLayout
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.families.fleet.periods import as_timestamps
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.rates import Draws, Rates
from bayesrepair.inference.binding import Binding, Labels
from bayesrepair.inference.log_view import LogView
from bayesrepair.inference.specification import Specification

#: Systems times draws that are held at once.
MOST_HELD = 4_000_000


class FleetBinding(Binding):
    """A row of ``thetas`` holds the scalar parameters, then the coordinates, the calendar's level and the modes.

    The periods, knots and levels come from the log, so the parameters of one log mean nothing on another.
    """

    data: History

    def __init__(
        self, model: Specification, data: History, given: Labels | None, plane: Plane, *, frailty: bool
    ) -> None:
        super().__init__(model, data, given)
        self.plane, self.has_frailty = plane, frailty
        self.frailty = FRAILTIES["gamma" if frailty else None]
        self.view = LogView(model, data, model._columns(), has_memory=False, takes_counts=True)
        self.latent = list(self.latent_axes)

    @cached_property
    def parameters(self) -> Sequence[Parameter]:
        return terms.parameters(self.plane, frailty=self.has_frailty)

    @cached_property
    def latent_axes(self) -> dict[str, tuple[str, Any]]:
        """For each latent vector, the name and the labels of its dimension."""
        plane, found = self.plane, {}
        if plane.has_drift:
            found["calendar"] = found["calendar_level"] = ("period", as_timestamps(plane.grid.edges[:-1]).as_unit("ns"))
        for block in terms.blocks(plane):
            if block.scaled_by and not block.name.endswith("]"):
                found[block.name] = ("wave" if block.name == "season_waves" else "knot", np.arange(block.size))
        if labels := [f"{name}[{level}]" for name, levels in plane.coding.levels.items() for level in levels]:
            found["category_effect"] = ("level", labels)
        for block in modes.blocks(plane):
            is_by_mode = block.name != "mode_bends"
            found[block.name] = ("mechanism", list(plane.modes)) if is_by_mode else ("mode_knot", np.arange(block.size))
        return found

    @property
    def template(self) -> np.ndarray:
        return np.zeros(len(self.parameters))

    @cached_property
    def likelihood(self) -> FleetLayout:
        return FleetLayout(self.plane)

    @cached_property
    def layout(self) -> Any:
        return Pointwise(self)

    @property
    def observed(self) -> np.ndarray:
        return self.plane.counts

    def thetas(self, values: Mapping[str, Any]) -> np.ndarray:
        scalars = super().thetas(values)
        blocks, drift = terms.blocks(self.plane), self.plane.has_drift
        parts = [values["calendar"]] if drift else []
        parts += [
            block.coordinate(values[block.name]) for block in blocks if not block.name.startswith("category_effect")
        ]
        parts += [values[name] for name in ("category_effect", "calendar_level") if name in self.latent]
        parts += [values[block.name] for block in modes.blocks(self.plane)]
        return np.hstack([scalars, *(np.reshape(part, (len(scalars), -1)) for part in parts)])

    def draws(self, thetas: np.ndarray) -> Draws:
        columns = np.array(thetas.T, order="C")
        values = {parameter.key: columns[parameter.slot] for parameter in self.parameters}
        periods = self.plane.grid.size * self.plane.has_drift
        sizes = [len(values), periods + sum(block.size for block in terms.blocks(self.plane)), periods]
        return Draws(values, *np.split(columns, np.cumsum(sizes))[1:])

    def on(self, data: History) -> "FleetBinding":
        """On a part of this log."""
        return FleetBinding(self.model, data, self.labels, self.plane.on(data), frailty=self.has_frailty)

    def latent_prior(self, draws: Mapping[str, np.ndarray], generator: np.random.Generator) -> dict[str, np.ndarray]:
        return prior.drawn(self.plane, draws, generator)

    def latent_log_prior(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return prior.log_density(self.plane, draws)

    def latent_weights(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return prior.weights(self.plane, draws)

    def replicated(self, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Each system with a new frailty, in the calendar of the draw."""
        rates, counts = self.past_rates(thetas), np.empty((len(self.systems), len(thetas)), np.int64)
        variance = np.maximum(rates.draws.variance, LEAST_VARIANCE)
        for systems, expected in self.expected(rates):
            means = expected * generator.gamma(1 / variance, variance, expected.shape)
            counts[systems] = generator.poisson(np.fmin(means, 1e9))
        return counts.T

    def past_rates(self, thetas: np.ndarray) -> Rates:
        """The rates within the log, where nothing is left to draw."""
        return Rates(self.plane, self.draws(thetas), self.plane.at_risk.installed, self.plane.stop, None)

    def expected(self, rates: Rates, first: int = 0, last: int | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """Some systems at a time, with the failures that a frailty of 1 gives each in its log, by draws."""
        last, size = len(self.systems) if last is None else last, max(MOST_HELD // len(rates.draws), 1)
        for start in range(first, last, size):
            stop = min(start + size, last)
            yield slice(start, stop), rates.integrals(self.plane.at_risk.of(start, stop), stop - start)


class Pointwise:
    """The log-likelihood of each system, with all its constants."""

    def __init__(self, binding: FleetBinding) -> None:
        self._binding, self.size = binding, len(binding.systems)
        self.weights = np.ones(self.size)

    def pointwise(
        self, thetas: np.ndarray, first: int = 0, last: int | None = None, cores: int | None = None
    ) -> np.ndarray:
        """Draws by the systems from ``first`` up to ``last``."""
        binding, layout = self._binding, self._binding.likelihood
        last, rates = self.size if last is None else min(last, self.size), binding.past_rates(thetas)
        is_alike = rates.draws.variance < LEAST_VARIANCE
        shape = 1 / np.where(is_alike, 1.0, rates.draws.variance)
        values = layout.statistics[first:last] @ rates.draws.points + layout.constants[first:last, None]
        for systems, expected in binding.expected(rates, first, last):
            counts, position = np.unique(binding.observed[systems], return_inverse=True)
            rising = gammaln(shape + counts[:, None]) - gammaln(shape) - counts[:, None] * np.log(shape)
            mixed = rising[position] - (shape + binding.observed[systems, None]) * np.log1p(expected / shape)
            values[systems.start - first : systems.stop - first] += np.where(is_alike, -expected, mixed)
        own = np.searchsorted(layout.interval_systems, [first, last])
        size = max(MOST_HELD // len(thetas), 1)
        for start in range(own[0], own[1], size):
            stop = min(start + size, own[1])
            logs = np.log(rates.integrals(layout.intervals.of(start, stop), stop - start))
            np.add.at(
                values, layout.interval_systems[start:stop] - first, layout.interval_counts[start:stop, None] * logs
            )
        return values.T
