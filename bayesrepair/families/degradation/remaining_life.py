"""How long each unit has left, given its own readings."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import age_list, check_level
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.wording import estimate
from bayesrepair.data.labels import counted, listing
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import link
from bayesrepair.engine.threads import in_threads
from bayesrepair.errors import DataError, NotApplicableError
from bayesrepair.families.degradation import units as slots
from bayesrepair.families.degradation.binding import DegradationBinding
from bayesrepair.families.degradation.runs import lives_left
from bayesrepair.inference.caution import ANSWERS, Caution
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.simulation import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class RemainingLife(Result):
    """The time from each working unit's last row to its failure, if it has no more PM.

    Attributes:
        lives: Draws of that time, by chain, draw and system. It is 0 for a unit that is already past the threshold.
        frailty: The unit's frailty in the same draws.
    """

    lives: xr.DataArray
    frailty: xr.DataArray
    _unit: str | None
    _last: pd.DataFrame
    _failed: int
    _doubts: tuple[Caution, ...] = ()

    _format = {"max_rows": 20, "float_format": "{:.5g}".format}

    def _flat(self) -> np.ndarray:
        return self.lives.to_numpy().reshape(-1, self.lives.sizes["system"])

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """By system: its ``age`` and last ``level``, and the ``median`` life left, between ``lower`` and ``upper``."""
        check_level(level)
        median, lower, upper = np.quantile(self._flat(), [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
        return self._last.assign(median=median, lower=lower, upper=upper)

    def p_fails(self, within: float) -> pd.Series:
        """Each unit's chance of failing within this much more time. Their sum is the expected number of failures."""
        if np.ndim(within):
            raise ValueError(f"within must be one length of time, not {within!r}.")
        return pd.Series(np.mean(self._flat() <= age_list(within, "within"), axis=0), self._last.index, name="p_fails")

    def plot(self, ax: "Axes | None" = None, *, most: int = 30) -> "Axes":
        """The median and the 50% and 95% intervals, for the ``most`` units that are due soonest."""
        from bayesrepair.plotting import style

        if not most >= 1:
            raise ValueError(f"most must be at least 1, not {most!r}.")
        wide, narrow = self.table(), self.table(0.5)
        shown = wide.sort_values("median", kind="stable").index[:most]
        ax, rows = style.axes(ax, size=(7.0, 1.6 + 0.2 * len(shown))), np.arange(len(shown))
        for table, width, label in ((wide, 1.0, "95% interval"), (narrow, 3.5, "50% interval")):
            lower, upper = table.loc[shown, ["lower", "upper"]].to_numpy().T
            ax.hlines(rows, lower, upper, style.COLOURS[0], lw=width, label=label)
        ax.plot(wide.loc[shown, "median"], rows, "o", color=style.INK, markersize=4, label="Median", clip_on=False)
        ax.set_yticks(rows, [style.plain(label, 24) for label in shown])
        some = "" if len(shown) == len(wide) else f" (the first {len(shown)} due, of {len(wide):,})"
        ax.set(xlabel=style.with_unit("Life left", self._unit), ylabel=f"System{some}", ylim=(len(shown) - 0.4, -0.6))
        ax.set_xlim(left=0)
        style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        return ax

    def _sentences(self) -> list[str]:
        medians, found = self.table()["median"].to_numpy(), []
        if past := int(np.sum(medians == 0)):
            found.append(f"Probably past the threshold already: {counted(past, 'system')}.")
        if past < len(medians):
            first = int(np.argmin(np.where(medians > 0, medians, np.inf)))
            left = (
                f"the life left to it{f' ({self._unit})' if self._unit else ''} is {estimate(self._flat()[:, first])}"
            )
            found.append(f"System {self._last.index[first]} is due {'next' if past else 'first'}: {left}.")
        left_out = [f"Left out: {counted(self._failed, 'system')} that failed."] if self._failed else []
        return [*found, *left_out, *self._doubts]

    def _shown(self) -> pd.DataFrame:
        return self.table().sort_values("median", kind="stable")


def _present(binding: DegradationBinding) -> np.ndarray:
    """Each unit's wear at its last reading. One that has been past a fixed threshold stays failed."""
    units = binding.record.units
    if binding.path.is_curve:
        return np.zeros(len(units.latest))
    peak = np.maximum.reduceat(units.wear, units.starts[:-1])
    return np.where(peak >= (binding.record.span or np.inf), peak, units.wear[units.starts[1:] - 1])[units.latest]


def _seen_working(binding: DegradationBinding) -> np.ndarray:
    """The units whose ``end`` says that they work, where the likelihood had to leave that out."""
    record = binding.record
    if not record.ignores_closes:
        return np.zeros(len(record.last), bool)
    far_past = record.system[record.wear > record.span + 6 * record.rough_noise]
    return record.watched & ~record.failed & ~np.isin(np.arange(len(record.last)), far_past)


def _given_working(binding: DegradationBinding, seen: np.ndarray, frailty: str | None) -> Layout:
    units = binding.record.units
    units = replace(units, closes=np.where(seen, slots.WORKING, slots.OPEN).repeat(np.diff(units.latest, prepend=-1)))
    link(FRAILTIES[frailty].functions("poisson_draw"))
    return units.packed(replace(binding.record.model, frailty=frailty, priors={}))


def _outlived(systems: pd.Index) -> tuple[Caution, ...]:
    text = (
        f"The model puts {counted(len(systems), 'system')} past the threshold that the log saw working "
        f"({listing(systems)}). The life left to those comes from their own readings. Fit again with frailty='gamma'."
    )
    return (Caution("misfit", text, ANSWERS),) if len(systems) else ()


def remaining_life(fit: Posterior[DegradationBinding], random_seed: Seed) -> RemainingLife:
    fit.need_data("remaining_life()")
    if fit.differs and not fit.family.record.failed.all():
        return _by_group(fit, np.random.default_rng(random_seed))
    binding = fit.family
    record, layout, working = binding.record, binding.layout, ~binding.record.failed
    if not working.any():
        raise NotApplicableError("Every system in the data has failed. For a new one use survival().")
    thetas, options = fit.futures()[0].copy(), binding.new_units().ints
    seeds = np.random.default_rng(random_seed).integers(1, 2**31, (2, len(thetas)))
    thetas[:, slots.SEED] = seeds[0]
    wear, passed = _present(binding)[working], record.units.close_times[record.units.latest][working]
    lives, frailty = np.empty((2, len(thetas), len(wear)))
    seen, outlived = _seen_working(binding), np.zeros(lives.shape, bool)
    # A unit that was seen working has a frailty that keeps it short of the threshold. Where the model has no such
    # level, its readings choose one, under an exponential prior.
    retries = [_given_working(binding, seen, each) for each in (record.model.frailty, "gamma")] if seen.any() else []

    def times(hidden: np.ndarray) -> np.ndarray:
        return hidden[:, slots.VIRTUAL_AGE].copy() if binding.path.is_curve else passed

    def again(draw: int, retry: Layout, theta: np.ndarray) -> np.ndarray:
        values, hidden = (each[working] for each in retry.with_jacobian(theta))
        redrawn, life = seen[working] & (lives[draw] == 0) & np.isfinite(values), np.empty(len(wear))
        lives_left(theta, retry.ints, hidden, wear, times(hidden), seeds[1, draw], life)
        lives[draw, redrawn], frailty[draw, redrawn] = life[redrawn], hidden[redrawn, slots.DRAWN_FRAILTY]
        return redrawn

    def work(rows: slice) -> None:
        for draw in range(len(thetas))[rows]:
            theta = thetas[draw]
            values, hidden = (each[working] for each in layout.with_jacobian(theta))
            if np.isinf(values).any():
                label = binding.systems[working][np.argmin(values)]
                raise DataError(f"These parameters cannot give the readings of system {label}. Check their units.")
            frailty[draw] = hidden[:, slots.DRAWN_FRAILTY]
            lives_left(theta, options, hidden, wear, times(hidden), seeds[1, draw], lives[draw])
            if not lives[draw, seen[working]].all():
                again(draw, retries[0], theta)
            if not lives[draw, seen[working]].all():
                outlived[draw] = again(
                    draw, retries[1], np.r_[theta[: slots.FIRST_FRAILTY], 1.0, theta[slots.WEAR_KEPT :]]
                )

    in_threads(work, len(thetas))
    # A level from before a unit's last PM is no longer its own.
    is_current = record.cycle == record.units.latest[record.system]
    levels = pd.Series(np.where(is_current, record.level, np.nan)).groupby(record.system).last().to_numpy()
    last = pd.DataFrame({"age": record.age[record.last], "level": levels}, binding.systems)[working]
    systems = last.index.to_numpy()
    draws = (fit.by_draw(lives, "remaining_life", system=systems), fit.by_draw(frailty, "frailty", system=systems))
    doubts = _outlived(last.index[outlived.mean(axis=0) > 0.05])
    return RemainingLife(*draws, binding.data.unit, last, int(np.sum(~working)), doubts)


def _by_group(fit: Posterior[Any], generator: np.random.Generator) -> RemainingLife:
    """Where units have their own parameters: each set that shares them in turn."""
    failed = fit.family.record.failed
    parts = [remaining_life(fit.select(group), generator) for group in fit.binding.groups if not failed[group].all()]
    last = pd.concat([part._last for part in parts]).loc[fit.family.systems[~failed]]
    lives, frailty = (
        xr.concat([getattr(part, name) for part in parts], "system").sel(system=last.index.to_numpy())
        for name in ("lives", "frailty")
    )
    doubts = tuple(doubt for part in parts for doubt in part._doubts)
    return RemainingLife(lives, frailty, fit.data.unit, last, int(failed.sum()), doubts)
