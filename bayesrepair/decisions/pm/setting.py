"""The new systems whose PM is to be costed, and what every way of costing it gives."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.history import END, assemble
from bayesrepair.data.labels import listing
from bayesrepair.decisions.plans import readings
from bayesrepair.errors import silence
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior

_GROUPS = 32  # of systems with like covariates, over which a fleet's cost is averaged


@dataclass(frozen=True, eq=False)
class Setting:
    """A model's draws, each with several groups of systems. A *row* is one group under one draw.

    Attributes:
        covariates: Each group's coded values.
        weights: Each group's share of the fleet.
        horizon: The age within which PM is judged, which may be infinite.
    """

    binding: HistoryBinding
    draws: np.ndarray
    covariates: np.ndarray
    weights: np.ndarray
    horizon: float

    @cached_property
    def thetas(self) -> np.ndarray:
        return np.repeat(self.draws, len(self.weights), axis=0)

    @cached_property
    def effects(self) -> np.ndarray:
        """The sum coef · x of each row."""
        return (self.draws[:, self.draws.shape[1] - self.covariates.shape[1] :] @ self.covariates.T).ravel()

    def averaged(self, values: np.ndarray) -> np.ndarray:
        """Values by row as the fleet's mean for each draw."""
        return np.einsum("g,dg...->d...", self.weights, values.reshape(len(self.draws), -1, *values.shape[1:]))

    def thinned(self, rows: int, fewest: int) -> "Setting":
        """With draws enough for about so many rows, and no fewer than ``fewest`` unless those are all."""
        count = max(rows // len(self.weights), fewest)
        return replace(self, draws=self.draws[spaced(len(self.draws), count)])

    def first_event(self, ages: np.ndarray, kind: int = END, mechanism: str | None = None) -> np.ndarray:
        """By row and age, the log of a new system's chance of no event by then, or of the density of one of a kind.

        That is the likelihood of a log that holds nothing else. Its covariates are 1 for the first coefficient and 0
        for the others, so that the first coefficient can stand for the whole effect.
        """
        binding, size, kinds = self.binding, len(ages), list(dict.fromkeys([kind, END]))
        labels, thetas = binding.view.design.labels, self.thetas.copy()
        columns: dict[str, Any] = {}
        for name in binding.view.covariates:
            level = labels[0][len(name) + 1 : -1] if labels[0].startswith(f"{name}[") else "(reference)"
            columns[name] = binding.view.origin(name) + (name == labels[0]) if name in labels else level
        if labels:
            thetas[:, -len(labels)] = self.effects
        if mechanism is not None:
            columns["mechanism"] = np.repeat(np.array([mechanism, None]), size)
        system = np.tile(np.arange(size), len(kinds))
        extra = pd.DataFrame(columns, range(len(system)))
        with silence():
            log = assemble(range(size), system, ages[system], np.repeat(kinds, size), extra)
            return binding.on_new_units(log).layout.pointwise(thetas)

    @cached_property
    def typical(self) -> float:
        """About the age of the first event, in whatever unit the ages are."""
        ages = np.geomspace(1e-20, 1e30, 151)
        failed = np.median(-np.expm1(self.thinned(16, 8).first_event(ages)), axis=0)
        return float(ages[np.argmax(failed >= failed.max() / 2)])


def setting_of(fit: HistoryPosterior, covariates: Any, horizon: float) -> Setting:
    """The fleet as it is now, but for the values in ``covariates``. Without data, those that are not given are 0."""
    binding = fit.binding
    with silence():
        design, events = binding.view.design, binding.view.events
    in_service = ~events.retired if not events.retired.all() else events.retired
    values = design.rows[events.offsets[1:] - 1][in_service]
    if isinstance(covariates, dict) and (several := [name for name, value in covariates.items() if np.ndim(value)]):
        raise ValueError(f"covariates takes one value for each name here, but {listing(several)} has several.")
    for given in readings(fit, covariates, pd.RangeIndex(1, 2)):
        if len(given.age) != 1 or given.age[0]:
            raise ValueError("covariates takes one value for each name here, which holds throughout.")
        values = np.where(np.isnan(given.values), values, given.values)
    groups, sizes = np.unique(values, axis=0, return_counts=True)
    if len(groups) > _GROUPS:
        order = np.argsort(values @ fit.thetas[:, -values.shape[1] :].mean(axis=0))
        parts = np.array_split(values[order], _GROUPS)
        groups, sizes = np.array([part.mean(axis=0) for part in parts]), np.array([len(part) for part in parts])
    return Setting(binding, fit.thetas, groups, sizes / sizes.sum(), horizon)


class Costing(ABC):
    """One policy's events per unit of time: arrays with a row a draw, of failures and of PM, planned or caught."""

    setting: Setting
    #: The range of intervals that is searched.
    shortest: float
    longest: float
    #: Whether ``rates`` are those of the long run. Otherwise they are within the horizon.
    long_run = True
    simulated = False
    #: Whether each interval takes a simulation of its own.
    slow = False
    #: Whether simulated systems whose failures ran away, and were stopped, made up much of the count.
    capped = False

    @abstractmethod
    def rates(self, interval: float) -> np.ndarray:
        """The rates whose cost the search makes least."""

    @abstractmethod
    def within(self, interval: float) -> np.ndarray:
        """The rates of a new system within the horizon. An interval that reaches the horizon is no PM."""

    @abstractmethod
    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        """For each draw, the highest intensity of failures from the age ``burn_in`` on."""

    def rough(self, interval: float) -> np.ndarray:
        """``rates``, with less effort where they are simulated."""
        return self.rates(interval)

    def quick(self, interval: float) -> np.ndarray:
        """``within``, with less effort where the interval takes a simulation of its own."""
        return self.rough(interval) if self.slow and interval < self.longest else self.within(interval)


class OverHorizon(Costing):
    """A policy judged by what it costs within the horizon, in place of the long run."""

    long_run = False

    def __init__(self, policy: Costing) -> None:
        self.policy, self.setting, self.shortest, self.longest = (
            policy,
            policy.setting,
            policy.shortest,
            policy.longest,
        )
        self.simulated, self.slow, self.capped = policy.simulated, policy.slow, policy.capped

    def rates(self, interval: float) -> np.ndarray:
        return self.policy.within(interval)

    within = rates

    def peak(self, interval: float, burn_in: float) -> np.ndarray:
        return self.policy.peak(interval, burn_in)


def cycles(horizon: float, interval: float) -> tuple[int, float]:
    """How many PM come before the horizon, and the time from the last of them to it."""
    count = max(math.ceil(horizon / interval * (1 - 1e-9)) - 1, 0)
    return count, horizon - count * interval if count else horizon
