"""Periodic PM that cuts the wear to a share of itself."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import is_number, positive
from bayesrepair.components.wording import chance, estimate, number
from bayesrepair.engine.threads import in_threads
from bayesrepair.families.degradation.binding import DegradationBinding
from bayesrepair.families.degradation.runs import under_pm
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.simulation import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARTS, _MOST_CYCLES = 16, 250  # steps of the intensity in one cycle, and cycles that are shown


def check_share(wear_kept: Any) -> None:
    if not (is_number(wear_kept) and 0 <= wear_kept < 1):
        raise ValueError(f"wear_kept is the share that PM leaves: from 0 (as new) to below 1, not {wear_kept!r}.")


def run_cycles(
    binding: DegradationBinding,
    thetas: np.ndarray,
    seeds: np.ndarray,
    policy: tuple[float, ...],
    weights: np.ndarray,
    parts: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Each future's failures (in all, or in each of every cycle's ``parts``), and the sum of what PM removed."""
    bins = np.arange(len(weights) * parts) if parts else np.zeros(len(weights), np.int64)
    failures, removed = np.zeros((len(thetas), bins[-1] + 1)), np.zeros(len(thetas))
    ints, settings = binding.new_units().ints, (tuple(map(float, policy)), parts or 1, weights, bins)
    in_threads(
        lambda rows: under_pm(thetas[rows], ints, seeds[rows], *settings, failures[rows], removed[rows]), len(thetas)
    )
    return failures, removed


@dataclass(frozen=True, eq=False, repr=False)
class WearPM(Result):
    """What periodic PM does to the failure rate of a new unit.

    Attributes:
        interval: The time between two PM actions.
        wear_kept: The part of the wear that each leaves: the posterior median, where it is the fit's own.
        table: By cycle: the ``age`` at its end, the mean ``rate`` of failures in it, and its simulation ``error``.
        intensity: The mean rate of failures by age, in 16 steps a cycle.
        age_kept: By chain and draw, the part of its virtual age that a unit keeps at each PM once its wear has
            settled: PM acts as Kijima II with the effect 1 - age_kept. NaN where the wear does not settle.
    """

    interval: float
    wear_kept: float
    table: pd.DataFrame
    intensity: pd.Series
    age_kept: xr.DataArray
    _unit: str | None
    _renews: bool

    _format = {"max_rows": 10, "float_format": "{:.4g}".format}

    @property
    def p_settles(self) -> float:
        """The chance that PM alone keeps the wear from growing without limit, and so the intensity too."""
        return float(self.age_kept.notnull().mean())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The intensity over age, with each cycle's mean."""
        from bayesrepair.plotting import style

        ax = style.axes(ax)
        style.curve(ax, self.intensity.index, self.intensity, label="Intensity", linewidth=1.2)
        rates = self.table["rate"].to_numpy()
        style.curve(
            ax, np.r_[0, self.table["age"]], np.r_[rates, rates[-1]], label="Mean over a cycle", index=1, step=True
        )
        ax.set(xlabel=style.with_unit("Age", self._unit), ylabel=style.with_unit("Failure rate", self._unit, per=True))
        ax.set_ylim(bottom=0)
        ax.margins(x=0)
        style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        return ax

    def _sentences(self) -> list[str]:
        policy = (
            f"With PM every {self.interval:g}{f' {self._unit}' if self._unit else ''} leaving {self.wear_kept:.3g} of "
            "the wear"
        )
        settles, shares = self.p_settles, self.age_kept.to_numpy()
        outcome = {0.0: "the wear does not settle", 1.0: "the wear settles, and the failure rate levels off"}
        found = [f"{policy}, {outcome.get(settles, f'the chance that the wear settles is {chance(settles)}')}."]
        if settles < 1:
            until = "until a failure renews the unit" if self._renews else "without limit, and the failure rate with it"
            found.append(f"Where it does not, it grows {until}." if settles else f"It grows {until}.")
        if settles:
            found.append(f"Each PM then cuts the virtual age to the share {estimate(shares[~np.isnan(shares)])}.")
        rates = self.table["rate"].to_numpy()
        return [
            *found,
            f"The mean failure rate is {number(rates[0])} in the first cycle and {number(rates[-1])} in the last.",
        ]

    def _shown(self) -> pd.DataFrame:
        return self.table


def wear_pm(
    fit: Posterior[DegradationBinding], interval: float, wear_kept: float | None, cycles: int, random_seed: Seed
) -> WearPM:
    positive("interval", interval)
    shares = fit.draws.get("wear_kept") if wear_kept is None else None
    if shares is not None:
        wear_kept, share = float(np.median(shares)), math.nan
    elif wear_kept is None:
        raise ValueError("This fit has seen no PM, so give wear_kept: the share of the wear that PM leaves.")
    else:
        check_share(share := wear_kept)
    if not (is_number(cycles) and cycles in range(1, _MOST_CYCLES + 1)):
        raise ValueError(f"cycles must be a whole number from 1 to {_MOST_CYCLES}, not {cycles!r}.")
    binding, thetas, cycles = fit.binding, fit.futures()[0], int(cycles)
    seeds = np.random.default_rng(random_seed).integers(2**32, size=len(thetas))
    failures = run_cycles(binding, thetas, seeds, (interval, share, 1.0), np.ones(cycles), _PARTS)[0]
    with np.errstate(all="ignore"):
        rates = failures.reshape(len(thetas), cycles, _PARTS).sum(axis=2) / interval
        error = (rates - rates[0]).std(axis=0) / math.sqrt(len(thetas))
        columns = {"age": interval * np.arange(1, cycles + 1), "rate": rates.mean(axis=0), "error": error}
        ages = pd.Index((np.arange(cycles * _PARTS) + 0.5) * interval / _PARTS, name="age")
        intensity = pd.Series(failures.mean(axis=0) * _PARTS / interval, ages, name="intensity")
    table = pd.DataFrame(columns, pd.RangeIndex(1, cycles + 1, name="cycle"))
    age_kept = fit.by_draw(
        binding.path.age_share(fit.thetas[:, 1], interval, share if shares is None else shares), "age_kept"
    )
    return WearPM(interval, wear_kept, table, intensity, age_kept, binding.data.unit, binding.record.span is not None)
