"""What the bindings share whose units have Weibull lives: covariates, crews, late entry and gaps."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrepair.components.coefficients import coefficients, covariate_means
from bayesrepair.components.hidden_ages.rows import Given, Options, Rows, pm_interval, rows_of, unseen_pm
from bayesrepair.components.hidden_ages.simulator import hidden_ages_process, state_size
from bayesrepair.components.origins import origin_parameters, origins_in
from bayesrepair.components.own_lives import SCALE, SHAPE, own_process, with_own_lives
from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.data.covariates import Design, held
from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED, History, extra_columns
from bayesrepair.data.labels import listing, natural_order
from bayesrepair.data.rows import LAST_FAILURE, LAST_PM, runs
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import Linked
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import DataError, NotApplicableError
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.placed_binding import PlacedBinding

_MOST_CREWS = 30
_SETTLED = 1000  # mean times between events, after which a system of unknown age is in its steady state


class LifeBinding(PlacedBinding):
    """A subclass gives its parameters and kernels for like systems that were seen from new.

    ``theta`` holds the family's ``own_template``, the slots of each further crew, one for the origins of covariates,
    and the coefficients. ``components.own_lives`` makes each system's own ``theta`` of that. A log with late entry or
    gaps goes to the filter of ``components.hidden_ages``.
    """

    #: The slots of one life, which begin with its scale and its shape.
    block: int
    #: The names of the parameters that each crew has for itself.
    of_the_crew: Sequence[str] = ()
    across_groups = frozenset(
        {"backtest", "prior_check", "intensity", "mtbf", "crew_effect", "failure_rates", "perfect_repairs"}
    )

    def __init__(self, model: Any, data: History, given: Labels | None, **seen: Any) -> None:
        super().__init__(model, data, given, covariates=model.covariates, reference=model.reference, **seen)
        self.view.takes_unseen = True
        self.crew_column: str | None = getattr(model, "crew", None)
        # A user's prior on a scale is at covariates of zero.
        chooses = "scale" not in model.priors if given is None else given.get("origin", ()) is None
        self.view.origins = None if chooses and model.covariates else origins_in((given or {}).get("origin"))

    @property
    @abstractmethod
    def own_parameters(self) -> Sequence[Parameter]: ...

    @property
    @abstractmethod
    def own_template(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def own_simulator(self) -> Simulator: ...

    @property
    @abstractmethod
    def filter_options(self) -> Options: ...

    def own_layout(self, systems: np.ndarray, weights: np.ndarray) -> Layout:
        """The family's likelihood of these systems, which were seen from new and without a gap."""
        return self.filter_rows.layout(self.filter_options, systems, weights)

    def label(self, parameter: Parameter, crew: str) -> str:
        """The label of one crew's value of a parameter."""
        return crew if parameter.label is None else f"{parameter.label}, {crew}"

    @cached_property
    def _recorded_crews(self) -> pd.Series:
        assert self.crew_column is not None
        values, changes = held(self.data, self.crew_column)
        if changes:
            raise DataError(
                f"The column {self.crew_column!r} changes within a system, and crew= needs one crew for each. Give "
                "the crew that looks after the system, or end its log where it changed hands."
            )
        return values.iloc[-len(self.systems) :].astype("str").str.removesuffix(".0")

    @cached_property
    def crews(self) -> tuple[str, ...]:
        """The crews that have parameters of their own, or none."""
        if self.crew_column is None:
            return ()
        for parameter in self.own_parameters:
            if parameter.name in self.of_the_crew and (labels := (self.given or {}).get(parameter.name)):
                stem = self.label(parameter, "")
                if named := tuple(label.removeprefix(stem) for label in labels if label.startswith(stem)):
                    return named
        found = pd.Index(self._recorded_crews.unique())
        if len(found) > _MOST_CREWS:
            raise DataError(
                f"crew={self.crew_column!r} has {len(found):,} levels, and at most {_MOST_CREWS} can each have their "
                "own chances. Merge some, or pool them in your own PyMC model with observe()."
            )
        return tuple(found[natural_order(found)])

    @cached_property
    def crew_of(self) -> np.ndarray:
        """The position of each system's crew."""
        if not self.crews:
            return np.zeros(len(self.systems), np.int64)
        positions = pd.Index(self.crews).get_indexer(pd.Index(self._recorded_crews))
        if (positions < 0).any():
            raise DataError(
                f"The log has the crew {listing(self._recorded_crews[positions < 0].unique())}, but the parameters "
                f"are for {listing(self.crews)}. Give values for every crew."
            )
        return positions

    @cached_property
    def sources(self) -> np.ndarray:
        """For each crew, the slots of ``theta`` that fill the family's."""
        sources = np.tile(np.arange(len(self.own_template)), (max(len(self.crews), 1), 1))
        slots = count(len(self.own_template))
        for parameter in self.own_parameters:
            if parameter.name in self.of_the_crew:
                sources[1:, parameter.slot] = [next(slots) for _ in sources[1:]]
        return sources

    @cached_property
    def _origins(self) -> list[Parameter]:
        _ = self.view.origins is None and self.view.design
        return origin_parameters(self.view.origins or {}, int(self.sources.max()) + 1)

    @property
    def _first_coefficient(self) -> int:
        return int(self.sources.max()) + 1 + bool(self._origins)

    @cached_property
    def parameters(self) -> list[Parameter]:
        where = ", at covariates of zero" if self.view.covariates else ""
        where += "".join(f" but for {each.label}" for each in self._origins)
        found = []
        for each in self.own_parameters:
            if self.crews and each.name in self.of_the_crew:
                dim = "crew" if each.dim is None else f"{each.dim}_and_crew"
                for crew, slot in zip(self.crews, self.sources[:, each.slot].tolist(), strict=True):
                    found.append(replace(each, slot=slot, label=self.label(each, crew), dim=dim))
            else:
                found.append(replace(each, meaning=each.meaning + where * (each.name == "scale")))
        if not self.view.covariates:
            return found
        return found + coefficients(self._fixed_design, self._first_coefficient) + self._origins

    @property
    def _fixed_design(self) -> Design:
        if varying := self.view.design.varying:
            raise DataError(
                f"The covariate {listing(varying)} changes over time, and {type(self.model).__name__} needs one value "
                "for each system. Give each its mean, or use VirtualAge, which takes changing covariates."
            )
        return self.view.design

    @cached_property
    def template(self) -> np.ndarray:
        size = self._first_coefficient + (len(self.view.design.labels) if self.view.covariates else 0)
        return np.pad(self.own_template, (0, size - len(self.own_template)))

    def own_thetas(self, thetas: np.ndarray, values: np.ndarray, crew: int) -> np.ndarray:
        """The family's ``theta``, by draw, of a system with these coded covariates and this crew."""
        own = np.ascontiguousarray(thetas[:, self.sources[crew]])
        effects = thetas[:, thetas.shape[1] - len(values) :] @ values
        own[:, SCALE :: self.block] *= np.exp(-effects[:, None] / own[:, SHAPE :: self.block])
        return own

    def own_draws(self, thetas: np.ndarray, values: np.ndarray, crew: int) -> dict[str, np.ndarray]:
        """The same by the keys of ``own_parameters``."""
        own = self.own_thetas(thetas, values, crew)
        return {parameter.key: own[:, parameter.slot] for parameter in self.own_parameters}

    def scaled(self, scale: str, age: float, expected: float, events: int, *, follows: bool) -> Reparameterisation:
        """That of a scale, whose default prior is at the covariates' means. It ``follows`` the shape, or does not."""
        shape = scale.replace("scale", "shape", 1) if "shape" in self.labels else None
        means = covariate_means(self.view.design)
        power, means_power = shape if follows else None, shape if means else None
        return Reparameterisation(scale, age, expected, events, power, means=means, means_power=means_power)

    @cached_property
    def beginnings(self) -> np.ndarray:
        """The age at which each system was new: 0, or long before for one that is taken to be in its steady state."""
        between = (self.view.exposure or 1.0) / (self.view.count(FAILURE, CAUGHT) + 1)
        return np.where(self.view.steady, -_SETTLED * between, 0.0)

    def completed(self, plan: Plan) -> Plan:
        """Such a system begins just above 0, which tells the process that it is not new."""
        return plan._replace(entry_ages=np.maximum(plan.entry_ages, 1e-300 * self.view.steady))

    @cached_property
    def assumed_pm(self) -> Given:
        """The planned PM that is taken to have come where nobody was looking."""
        if not (self.view.uses_planned and self.view.has_unseen and (interval := pm_interval(self.view.log))):
            return Given(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))
        failure, pm = self.view.earlier
        is_open = np.isnan(pm) & (np.isnan(failure) | (LAST_PM not in extra_columns(self.data)))
        return unseen_pm(self.view.log, interval, is_open, self.beginnings)

    @cached_property
    def filter_rows(self) -> Rows:
        log, (failure, pm) = self.view.log, self.view.earlier
        quiet_from = failure
        if not self.view.uses_planned:
            pm = np.full(len(pm), np.nan)
        elif LAST_FAILURE in extra_columns(self.data):  # then a later failure would be known too
            quiet_from = np.where(np.isnan(failure), pm, failure)
        if CAUGHT in self.view.kinds:  # every event renews
            failure, pm = np.full(len(pm), np.nan), np.fmax(failure, pm)
        pm = np.where(pm > 0, pm, self.beginnings)
        failed, renewed = np.flatnonzero(failure > 0), np.flatnonzero(pm)
        known = np.r_[failed, renewed], np.r_[failure[failed], pm[renewed]]
        kinds = np.repeat([FAILURE, PLANNED], [len(failed), len(renewed)])
        given = Given(*map(np.concatenate, zip((*known, kinds), self.assumed_pm, strict=True)))
        return rows_of(log, self.view.kinds, given, quiet_from)

    @property
    def is_uniform(self) -> bool:
        """Whether all systems have the same parameters."""
        return not (self.view.covariates or self.crews)

    def family_layout(self, systems: np.ndarray, weights: np.ndarray) -> Layout:
        """The likelihood of these systems, as a function of the family's own ``theta``."""
        _ = self.view.log
        if self.view.has_unseen:
            return self.filter_rows.layout(self.filter_options, systems, weights)
        return self.own_layout(systems, weights)

    @property
    def _family_simulator(self) -> Simulator:
        if not self.view.has_unseen:
            return self.own_simulator
        return self.own_simulator._replace(
            process=hidden_ages_process, state_size=state_size(self.filter_options.parts)
        )

    def _layout(self, systems: np.ndarray, weights: np.ndarray) -> Layout:
        family = self.family_layout(systems, weights)
        if self.is_uniform:
            return family
        about = (self._fixed_design.entry[systems], self.crew_of[systems], self.sources, self.block)
        return with_own_lives(family, self._family_simulator.process, *about)

    @cached_property
    def exact_layout(self) -> Layout:
        return self._layout(np.arange(len(self.systems)), np.ones(len(self.systems)))

    @cached_property
    def exact_pooled(self) -> Layout:
        """Like systems without an event are one term, and those with the same parameters are put together."""
        rows, seen, everyone = self.view.events, self.view.observed, np.arange(len(self.systems))
        is_own = seen.events.of(*self.view.kinds).totals(len(everyone)) > 0
        is_own |= seen.exposure != rows.end - rows.start
        about = [self.crew_of, *self.view.design.entry.T, np.where(is_own, everyone, -1), rows.start, rows.end]
        about.append(self.view.steady)
        keys = np.nan_to_num(np.column_stack([*about, *self.view.earlier]), nan=-1.0)
        _, systems, weights = np.unique(keys, axis=0, return_index=True, return_counts=True)
        return self._layout(systems, weights)

    @property
    def exact_simulator(self) -> Simulator:
        family = self._family_simulator
        if self.is_uniform:
            return family
        size = family.state_size + 1 + len(self.own_template)
        counter = self._no_new_units if self.differs else None
        return family._replace(process=Linked(own_process, family.process), state_size=size, counter=counter)

    def _no_new_units(self, plan: Plan, sources: np.ndarray) -> None:
        if (sources < 0).any():
            raise self.refusal("A new unit")

    @property
    def differs(self) -> bool:
        return bool(self.crews) and bool(np.ptp(self.crew_of))

    @property
    def groups(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.crew_of == crew) for crew in np.unique(self.crew_of)]

    def refusal(self, what: str) -> NotApplicableError:
        """For an answer about a new unit, which belongs to no crew."""
        return NotApplicableError(
            f"{what} needs one crew, and this fit has {listing(self.crews)}. Say which: "
            f"fit.select({{{self.crew_column!r}: {self.crews[0]!r}}}) is the fit of that crew's systems, and has "
            "every answer."
        )

    def systems_of(self, chosen: Mapping[str, Any]) -> np.ndarray:
        """The positions of the systems of the crew that ``{column: crew}`` names."""
        crew = str(chosen.get(self.crew_column or "")).removesuffix(".0")
        if len(chosen) != 1 or crew not in self.crews or self.crews.index(crew) not in self.crew_of:
            known = listing([self.crews[each] for each in np.unique(self.crew_of)])
            raise ValueError(f"Name one crew, as {{{self.crew_column!r}: ...}}. This fit has systems of {known}.")
        return np.flatnonzero(self.crew_of == self.crews.index(crew))

    def on_new_units(self, data: History) -> Self:
        other = self.on(data)
        other.crew_of = np.full(len(data), self.crew_of[0])
        return other

    def on_prepared(self, data: History, log: History, coded: Design, owners: np.ndarray | None = None) -> Self:
        other = super().on_prepared(data, log, coded, owners)
        if owners is None and data.systems.equals(self.systems):
            other.crew_of = self.crew_of
        elif owners is None:
            other.crew_of = np.full(len(data), self.crew_of[0])  # new units
        else:
            other.crew_of, other.beginnings, assumed = self.crew_of[owners], self.beginnings[owners], self.assumed_pm
            firsts = np.searchsorted(assumed.system, np.arange(len(self.systems) + 1))
            copy, place = runs(np.diff(firsts)[owners])
            time = assumed.time[firsts[owners][copy] + place]
            kept = time <= other.view.events.end[copy]
            other.assumed_pm = Given(copy[kept], time[kept], np.full(kept.sum(), PLANNED))
        return other
