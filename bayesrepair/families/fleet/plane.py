"""A log laid on the plane of age and date: its periods, its cohorts, and the terms that it can inform."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesrepair.data.history import FAILURE, History, arrays, extra_columns
from bayesrepair.data.labels import listing
from bayesrepair.data.observed import observed
from bayesrepair.errors import DataError
from bayesrepair.families.fleet.coding import Coding
from bayesrepair.families.fleet.periods import YEAR, Grid, Periods, as_days, as_timestamps
from bayesrepair.families.fleet.pieces import Pieces, Windows, windows
from bayesrepair.families.fleet.smooths import AgeCurve, VintageCurve

_AGE_CELLS = 200  # in a log without dates
_MOST_PERIODS = 1000
#: The label of the step of changes that are dated system by system.
OWN_DATES = "own date"
_DATES = "Read the log with dates, and with each system's date of installation or installed='unknown'"


class Options(Protocol):
    """A FleetModel's."""

    @property
    def age(self) -> str: ...
    @property
    def drift(self) -> bool: ...
    @property
    def season(self) -> bool: ...
    @property
    def vintage(self) -> bool: ...
    @property
    def covariates(self) -> Any: ...
    @property
    def exposure(self) -> str | None: ...
    @property
    def changes(self) -> Any: ...
    @property
    def mechanisms(self) -> bool: ...
    @property
    def period(self) -> str | float | None: ...


class Plane:
    """All that the model takes from a log but its failures' places. Nothing in it comes from outside that log.

    Attributes:
        unit: The length of the log's unit of age in dates.
        installed: Each system's date of age 0, or NaN where its age is unknown.
        changes: For each change, its date for each system, which is infinite for a system that never had it.
        today: When a new unit is installed: the end of the log.
        known: The part of ``at_risk`` in which the age is known.
        age, vintage: The curves' forms, or None where the model has no such term.
        modes: The failure modes that have rates of their own.
        left_out: For each term that was asked for and that the log cannot inform, the reason.
    """

    def __init__(self, history: History, options: Options) -> None:
        self.coding = Coding(history, options.covariates, options.exposure)
        self._observe(history)
        if not len(self._stretches):
            raise DataError("No system was under observation for any time, so there is nothing to fit.")
        self.start = float(self.dates(self._stretches.system, self._stretches.start).min())
        self.stop = float(self.dates(self._stretches.system, self._stretches.stop).max())
        self.changes = self._changes(options.changes)

        self.left_out: dict[str, str] = dict.fromkeys(self.coding.constant, "it has one value throughout")
        steps = (self.failures.upper - self.failures.lower) * self.unit
        coarseness = float(np.median(steps)) if len(steps) else 0.0
        self.periods = self._periods(options.period, coarseness)
        undated = not self.is_dated and "the log has no dates"
        self.has_season = options.season and self._informed(
            "season",
            undated
            or (self.stop - self.start < 2 * YEAR - 2 and "the log covers under two years")
            or (coarseness > 0.6 * YEAR and "the log does not say when in the year its failures fell"),
        )
        self.grid = Grid(self.periods, self.start, self.stop, by_month=self.has_season)
        self.has_drift = options.drift and self._informed(
            "calendar", undated or (self.grid.size < 3 and "the log covers under three periods")
        )
        self.is_smooth = options.age == "smooth"
        self.known = self.at_risk.take(~np.isnan(self.at_risk.installed))
        self.age = None if options.age == "constant" else self._age_curve()
        self.vintage = self._vintage_curve(undated) if options.vintage else None
        self.has_unknown_ages = 0 < len(self.known) < len(self.at_risk) and bool(self.age or self.vintage)
        self.modes = self._modes() if options.mechanisms else pd.Index([], dtype="str")

    def _observe(self, history: History) -> None:
        self.history, self.seen = history, observed(history)
        self.is_dated = self.seen.installed is not None
        self.unit = float(self.seen.days_per_unit or 1.0)
        self._origin = np.zeros(len(history)) if self.seen.installed is None else np.round(self.seen.installed, 6)
        self.installed = np.where(self.seen.age_known, self._origin, np.nan)
        self.today = float(self.dates(np.arange(len(history)), arrays(history).end).max()) if self.is_dated else 0.0
        self.failures = self.seen.events.of(FAILURE)
        self.counts = self.failures.totals(len(history))
        self._stretches, self._table = self.seen.pieces(self.coding)

    def on(self, part: History) -> "Plane":
        """A part of this log, with the periods, knots and levels of the whole."""
        other = copy(self)
        other.coding, other._first_cell = self.coding.on(part), self._first_cell
        other._observe(part)
        positions = self.history.systems.get_indexer(part.systems)
        other.changes = {label: dates[positions] for label, dates in self.changes.items()}
        for cached in ("at_risk", "failure_pieces"):
            vars(other).pop(cached, None)
        return other

    @cached_property
    def at_risk(self) -> Pieces:
        """The time under observation, by system."""
        return self.pieces(self._stretches.system, self._stretches.start, self._stretches.stop, self._table)

    def dates(self, system: Any, ages: Any) -> np.ndarray:
        """The dates at which systems had these ages. They are rounded, so that midnight stays on its edge."""
        return np.round(self._origin[system] + ages * self.unit, 6) if self.is_dated else np.array(ages, float)

    def ages(self, system: Any, dates: Any) -> np.ndarray:
        return (dates - self._origin[system]) / self.unit

    def pieces(
        self,
        system: np.ndarray,
        start: np.ndarray,
        stop: np.ndarray,
        table: np.ndarray,
        owner: np.ndarray | None = None,
    ) -> Pieces:
        """Systems' stretches of age with their rows of the coded table, split at the changes. Each owns its own."""
        dates = self.dates(system, start), self.dates(system, stop)
        pieces = Pieces(np.arange(len(system)), self.installed[system], *dates, *self.coding.split(table))
        for changed in self.changes.values():
            pieces = pieces.with_change(changed[system[pieces.owner]])
        return replace(pieces, owner=(system if owner is None else owner)[pieces.owner])

    @cached_property
    def failure_pieces(self) -> Pieces:
        """For each of ``failures``, its instant or the observed parts of its interval."""
        events, stretches = self.failures, self._stretches
        exact = np.flatnonzero(events.lower == events.upper)
        system, time = events.system[exact], events.upper[exact]
        instants = self.pieces(system, time, time, self.seen.in_force(self.coding, events.take(exact)))
        counted = np.flatnonzero(events.lower < events.upper)
        bounds = (self.dates(events.system[counted], ages[counted]) for ages in (events.lower, events.upper))
        at_risk = replace(stretches, system=self.at_risk.owner, start=self.at_risk.start, stop=self.at_risk.stop)
        event, piece, start, stop = at_risk.overlaps(events.system[counted], *bounds)
        pieces = replace(instants, owner=exact).then(
            self.at_risk.take(piece, owner=counted[event], start=start, stop=stop)
        )
        idle = np.bincount(pieces.owner, pieces.exposure, len(events)) == 0
        if idle.any():
            raise DataError(
                f"The exposure {self.coding.exposure!r} is 0 where system "
                f"{listing(self.history.systems[np.unique(events.system[idle])])} has a failure, which cannot then "
                "happen. Correct the exposure or the failure's time, or give a small exposure to idle time."
            )
        return pieces.take(np.argsort(pieces.owner, kind="stable"))

    @property
    def failure_modes(self) -> pd.Index:
        """The mode of each of ``failures``, where the log gives it."""
        return pd.Index(extra_columns(self.history)["mechanism"].iloc[self.failures.row].astype("str"))

    def _modes(self) -> pd.Index:
        if "mechanism" not in extra_columns(self.history):
            raise DataError(
                "mechanisms=True needs each failure's mode, and the log has no column of them. Name it when reading, "
                "as in columns={'mechanism': 'Fault code'}, or leave the option out."
            )
        modes = self.failure_modes.dropna().unique().sort_values()
        return (
            modes
            if self._informed("mechanisms", len(modes) < 2 and "the log has under two failure modes")
            else modes[:0]
        )

    def cell_ages(self, steps: np.ndarray) -> np.ndarray:
        """The age of a cohort so many periods after that of its installation."""
        return self.periods.length * np.where(steps > 0, steps + self._first_cell[0], self._first_cell[1])

    def cohort_dates(self, cohorts: np.ndarray) -> np.ndarray:
        return (self.periods.edge(cohorts) + self.periods.edge(cohorts + 1)) / 2

    @cached_property
    def _first_cell(self) -> tuple[float, float]:
        """In periods: the systems' mean age in the middle of their first, and their geometric mean age during it."""
        installed = self.known.installed if len(self.known) else self.grid.edges[:1]
        cohorts = self.periods.holding(installed)
        opens, closes = self.periods.edge(cohorts), self.periods.edge(cohorts + 1)
        rest = (closes - installed) / (closes - opens)
        return float(rest.mean() - 0.5), float(np.exp(np.average(np.log(rest), weights=rest) - 1))

    def _informed(self, term: str, reason: str | bool) -> bool:
        if reason:
            self.left_out[term] = str(reason)
        return not reason

    def _periods(self, period: str | float | None, coarseness: float) -> Periods:
        if period is None:
            if not self.is_dated:
                return Periods((self.stop - self.start) / _AGE_CELLS)
            return Periods.suited(self.start, self.stop, int(self.counts.sum()), coarseness)
        if isinstance(period, str) and not self.is_dated:
            raise DataError(f"period={period!r} needs dates, and the log has only ages. {_DATES}, or leave period out.")
        periods = Periods.named(period) if isinstance(period, str) else Periods(period * self.unit, 0, self.start)
        if (count := (self.stop - self.start) / periods.length) > _MOST_PERIODS:
            raise DataError(
                f"period={period!r} cuts this log into {count:,.0f} periods, and {_MOST_PERIODS:,} is the most. "
                "Give a longer one, or leave it out."
            )
        return periods

    def _changes(self, changes: Any) -> dict[str, np.ndarray]:
        if changes and not self.is_dated:
            raise DataError(
                f"changes= needs dates, and the log has only ages. {_DATES}, or code the change as a covariate."
            )
        systems, found = self.history.systems.astype("str"), {}
        if isinstance(changes, Mapping) and changes:
            positions = systems.get_indexer(pd.Index(list(changes)))
            if (positions < 0).any():
                strays = [label for label, position in zip(changes, positions, strict=True) if position < 0]
                raise DataError(f"changes= names the system {listing(strays)}, but the systems are {listing(systems)}.")
            found[OWN_DATES] = np.full(len(systems), np.inf)
            found[OWN_DATES][positions] = [as_days(date) for date in changes.values()]
        else:
            found = {date: np.full(len(systems), as_days(date)) for date in changes}
        for label, dates in found.items():
            # A system that was changed before the log began has its first day, as long as others were changed later.
            is_early = (
                dates < self.start
                if label == OWN_DATES and dates[np.isfinite(dates)].max() > self.start
                else dates <= self.start
            )
            if len(outside := np.unique(dates[np.isfinite(dates) & (is_early | (dates >= self.stop))])):
                first, last, *strays = as_timestamps([self.start, self.stop, *outside]).strftime("%Y-%m-%d")
                raise DataError(
                    f"The change on {listing(strays)} lies outside the log, which runs from {first} to {last}, so "
                    "the log cannot compare before with after. Correct the date, or leave that change out."
                    + f" For a system that was changed before the log began, give {first}."
                    * (label == OWN_DATES)
                )
        return found

    def _age_curve(self) -> AgeCurve | None:
        known = self.known
        if not self._informed("age", not len(known) and "no system's age is known"):
            return None
        cohorts = self.periods.holding(known.installed) - self.grid.first
        first = self.grid.period[self.grid.slot(known.start)] - cohorts
        last = self.grid.period[self.grid.slot(known.stop, closing=True)] - cohorts
        if not self._informed("age", last.max() <= first.min() and "the log covers a single period of age"):
            return None
        typical = np.average((known.start + known.stop) / 2 - known.installed, weights=known.stop - known.start)
        youngest, oldest = self.cell_ages(np.array([first.min(), last.max()])).tolist()
        return AgeCurve(youngest, oldest, float(typical))

    def _vintage_curve(self, undated: str | bool) -> VintageCurve | None:
        known = self.known
        dates = self.cohort_dates(self.periods.holding(known.installed))
        reason = (not len(known) and "no system's date of installation is known") or (
            np.ptp(dates) == 0 and f"all systems were installed in one {self.periods.name}"
        )
        if not self._informed("vintage", undated or reason):
            return None
        return VintageCurve(dates.min(), dates.max(), np.average(dates, weights=known.stop - known.start))


class Cells:
    """The ages and the cohorts that some systems have on a grid. Those of unknown age come last in both.

    Attributes:
        ages: The known ages, after which come as many unknown ones as there are periods.
        vintages: The date of each known cohort, after which comes one unknown.
    """

    def __init__(self, plane: Plane, grid: Grid, installed: np.ndarray) -> None:
        self.grid = grid
        self._cohorts = np.unique(grid.periods.holding(installed[~np.isnan(installed)]))
        ends = self._cohorts[[-1, 0]] - grid.first if len(self._cohorts) else np.array([0, grid.size])
        self._youngest = max(-int(ends[0]), 0)
        self.ages = plane.cell_ages(np.arange(self._youngest, grid.size - ends[1]))
        self.vintages = plane.cohort_dates(self._cohorts)

    def place(self, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """Each piece's cohort, and what must be added to a period to give its position among the ages."""
        unknown = np.isnan(pieces.installed)
        cohorts = self.grid.periods.holding(np.where(unknown, 0, pieces.installed))
        return (
            np.where(unknown, len(self._cohorts), np.searchsorted(self._cohorts, cohorts)),
            np.where(unknown, len(self.ages), self.grid.first - cohorts - self._youngest),
        )

    def by_cohort(self) -> np.ndarray:
        """Cohorts by slots: the position among the ages, which is negative before the cohort was installed."""
        shifts = np.r_[self.grid.first - self._cohorts - self._youngest, len(self.ages)]
        return shifts[:, None] + self.grid.period

    def windows(self, pieces: Pieces) -> tuple[Windows, np.ndarray]:
        return windows(pieces, self.grid, *self.place(pieces))
