"""Reliability growth: the MTBF that a test has reached, and the test time that a target still needs."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import positive
from bayesrepair.components.wording import SURE, chance, estimate, number
from bayesrepair.data.history import arrays
from bayesrepair.decisions.curves import curve
from bayesrepair.decisions.extrapolation import beyond_for_new
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.caution import ANSWERS, Caution, undermining
from bayesrepair.inference.posterior import HistoryPosterior, asked
from bayesrepair.inference.result import Result, duration, span
from bayesrepair.inference.simulation import Seed
from bayesrepair.nonparametric.mcf import mcf

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RECENT = 1.25  # the growth rate is taken from the present age over this, up to the present age
#: Times the present age, up to which a target is looked for: by formula, and where every failure is simulated.
_REACH, _SIMULATED_REACH = 1e6, 10.0
_FREE_CURVE = (
    "A free curve learns nothing of the ages past the log's end, so the further test time comes from its prior. To "
    "project growth, fit br.TrendRenewal() or br.TrendRenewal('change_point')."
)
_BAND = ("mtbf", "lower", "upper")


def mtbf(fit: HistoryPosterior, times: Any, covariates: Any, planned: Any, random_seed: Seed) -> xr.DataArray:
    rates = asked(fit, "rocof", curve)(times, covariates, planned, random_seed, rate=True)
    with np.errstate(divide="ignore"):
        return rates.copy(data=1 / rates.to_numpy()).rename("mtbf")


def _crossing(ages: np.ndarray, values: np.ndarray, target: float) -> np.ndarray:
    """For each row the first age at which it reaches the target. In logs, so that a power law is exact."""
    logs, rows = np.log(np.clip(values, 1e-300, 1e300) / target), np.arange(len(values))
    after = np.argmax(logs >= 0, axis=1)
    before = np.maximum(after - 1, 0)
    share = -logs[rows, before] / np.where(after > 0, logs[rows, after] - logs[rows, before], math.inf)
    return np.where(logs[rows, after] >= 0, ages[before] * (ages[after] / ages[before]) ** share, math.inf)


class Growth(Result):
    """Where a reliability growth test stands. ``Fit.growth`` makes it.

    Attributes:
        age: The present age: the test time so far.
        mtbf: The instantaneous MTBF at that age, by chain and draw.
        growth_rate: The power of the age by which the MTBF has grown over the last fifth of the test, by chain and
            draw. Under a power law it is Duane's slope, ``1 - shape``.
        target: The MTBF that is required, or None. Without one, ``p_met`` and ``further_time`` are None too.
        p_met: The chance that the MTBF is at or above the target now.
        further_time: The test time from now until the target is reached, if growth goes on as fitted, by chain and
            draw. It is 0 where the target is met, and ``inf`` where it is out of reach.
    """

    def __init__(
        self, fit: HistoryPosterior, target: float | None, covariates: Any, planned: Any, random_seed: Seed
    ) -> None:
        self.target = None if target is None else positive("target", target, meaning="the MTBF that is required")
        self._fit, self._options, self._unit = fit, (covariates, planned, random_seed), fit.binding.data.unit
        self.age = float(arrays(fit.binding.data).end.max())
        if not self.age > 0:
            raise NotApplicableError("No system has had any time on test. For the MTBF at given ages, use mtbf().")
        recent = mtbf(fit, [self.age / _RECENT, self.age], *self._options)
        self._assumes = recent.attrs.get("assumes", "")
        earlier, now = recent.to_numpy().reshape(-1, 2).T
        self.mtbf = fit.by_draw(now, "mtbf")
        with np.errstate(all="ignore"):
            self.growth_rate = fit.by_draw(np.log(now / earlier) / math.log(_RECENT), "growth_rate")
        self.p_met: float | None = None
        self.further_time: xr.DataArray | None = None
        if self.target is not None:
            self.p_met = float(np.mean(now >= self.target))
            self.further_time = fit.by_draw(self._further(now, self.target), "further_time")

    @property
    def _reach(self) -> float:
        binding = self._fit.binding
        by_formula = binding.simulator.mean_function and not binding.view.has_memory and self._options[1] is None
        return _REACH if by_formula else _SIMULATED_REACH

    def _curve(self, ages: np.ndarray, *, rate: bool) -> np.ndarray:
        """The rate, or the expected failures, by draw and age."""
        with silence():  # whatever there is to say was said of the present age
            found = asked(self._fit, "rocof" if rate else "expected_failures", curve)(ages, *self._options, rate=rate)
        return found.to_numpy().reshape(-1, len(ages))

    def _further(self, now: np.ndarray, target: float) -> np.ndarray:
        if (now >= target).all():
            return np.zeros(len(now))
        ages = self.age * self._reach ** (np.linspace(0, 1, 200 if self._reach == _REACH else 30) ** 2)
        with np.errstate(divide="ignore"):
            values = np.column_stack([now, 1 / self._curve(ages[1:], rate=True)])
        return _crossing(ages, values, target) - self.age

    def time_to_target(self, probability: float = 0.9) -> float:
        """The further test time by which the target is reached with this chance. It is ``inf`` if none will do."""
        if self.further_time is None:
            raise NotApplicableError("There is no target. Give one: fit.growth(target).")
        if not positive("probability", probability) < 1:
            raise ValueError(f"probability must lie between 0 and 1, such as 0.9, not {probability!r}.")
        return float(np.quantile(self.further_time, probability, method="inverted_cdf"))

    @cached_property
    def _first(self) -> float:
        return float(arrays(self._fit.binding.data).start.min())

    def _table_at(self, ages: np.ndarray) -> pd.DataFrame:
        means = self._curve(np.r_[self._first, ages], rate=False)
        with np.errstate(all="ignore"):
            cumulative = np.median((ages - self._first) / (means[:, 1:] - means[:, :1]), axis=0)
            bounds = np.quantile(1 / self._curve(ages, rate=True), [0.5, 0.025, 0.975], axis=0, method="inverted_cdf")
        return pd.DataFrame({"time": ages, "cumulative": cumulative, **dict(zip(_BAND, bounds, strict=True))})

    @cached_property
    def _observed(self) -> pd.Series:
        """The log's cumulative MTBF at its failures, or at the ends of its counts."""
        with silence():
            seen = mcf(self._fit.binding.data).table
        seen = seen[(seen["mcf"] > 0) & (seen["time"] > self._first)]
        seen = seen.iloc[np.unique(np.geomspace(1, len(seen), 1000).round().astype(int)) - 1] if len(seen) else seen
        return ((seen["time"] - self._first) / seen["mcf"]).set_axis(seen["time"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """The numbers of the Duane plot, by ``time``: at each failure or end of a count, and at the present age.

        ``observed`` is the cumulative MTBF: the time on test over a system's mean failures so far. ``cumulative`` is
        the model's median for that. ``mtbf`` is its instantaneous MTBF, with the 95% interval ``lower`` to ``upper``.
        A long log is thinned.
        """
        table = self._table_at(np.union1d(self._observed.index, [self.age]))
        table.insert(1, "observed", table["time"].map(self._observed))
        return table

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The Duane (1964) plot: the MTBF against the test time, on log scales, where a power law is a straight line.

        It has the log's cumulative MTBF and the model's, the instantaneous MTBF, and its way on to a target.
        """
        from matplotlib.ticker import LogFormatter

        from bayesrepair.plotting import style

        ax, seen, now, known = style.axes(ax), self._observed, self.age, self._fit.known
        youngest = min(seen.index.min() if len(seen) else now, self._first + (now - self._first) / 4)
        past = self._table_at(np.geomspace(youngest, now, 150))
        ax.plot(seen.index, seen, "o", color=style.INK, markersize=3.5, label="Cumulative MTBF, observed")
        style.curve(
            ax, past["time"], past["cumulative"], label="Cumulative MTBF, model", color=style.MUTED, linewidth=1.2
        )
        label = "Instantaneous MTBF" + ("" if known else ", with 95% band")
        style.curve(ax, past["time"], past["mtbf"], past["lower"], past["upper"], label=label)
        if self.target is not None:
            ax.axhline(self.target, label="Target", **style.line_style(1))
            if 0 < (further := self.time_to_target(0.5)) < np.inf:
                ahead = self._table_at(np.geomspace(now, min(now + further, 100 * now), 30))
                band = ahead["mtbf"], ahead["lower"], ahead["upper"]
                style.curve(ax, ahead["time"], *band, label="If growth goes on", linestyle=":")
        ax.set(xscale="log", yscale="log")
        ax.set(xlabel=style.with_unit("Test time", self._unit), ylabel=style.with_unit("MTBF", self._unit))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:,.10g}")
            axis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
        style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
        return ax

    def _sentences(self) -> list[str]:
        now, unit = self.mtbf.to_numpy(), self._unit
        first = f"After {span(self.age, unit)} the MTBF is {estimate(now)}" + (f" ({unit})." if unit else ".")
        scope = [f"That is for {self._assumes}."] if self._assumes else []
        if self._fit.binding.frailty.names or len(self._fit.binding.systems) > 1:
            scope.append("It is the MTBF of one average system, at the oldest age that any has reached.")
        ahead = self.time_to_target(0.5) if self.target else 0.0
        last = self.age + (ahead if math.isfinite(ahead) else 0.0)
        far = beyond_for_new(self._fit, self.age, last, what="the projection" if last > self.age else "the MTBF")
        if "beyond" in self._fit.draws and self.target and self.time_to_target(0.9) and not self._fit.known:
            far = Caution("prior", _FREE_CURVE, ANSWERS)
        return [*filter(None, [" ".join([first, *scope]), self._trend(), *self._outlook(), far])]

    def _trend(self) -> str:
        rates = self.growth_rate.to_numpy()
        rising, falling = np.mean(rates > 1e-9), np.mean(rates < -1e-9)
        if not (rising or falling):
            return "Under this model the MTBF has not changed over the last fifth of the test."
        evidence = f"growth rate {estimate(rates)}"
        if max(rising, falling) < SURE:
            return f"Growth is not shown ({evidence}; the chance that reliability is growing is {chance(rising)})."
        way = "growing" if rising > falling else "falling"
        if undermining(self._fit.cautions):
            return f"Reliability may be {way}, but the fit is in doubt ({evidence})."
        return f"Reliability is {way} ({evidence})."

    def _outlook(self) -> list[str]:
        if self.target is None or self.p_met is None:
            return []
        goal, likely, sure = span(self.target, self._unit), self.time_to_target(0.5), self.time_to_target(0.9)
        if self._fit.known:
            said = f"The target of {goal} is {'met' if self.p_met else 'not met'}."
        else:
            said = f"The chance that the target of {goal} is met is {chance(self.p_met)}."
        if sure == 0:
            return [said]
        if math.isinf(likely):
            limit = "" if self._reach == _REACH else f" within {self._reach:g} times the test time so far"
            return [said, f"As things are going, more testing will probably not reach it{limit}."]
        needs = f"If growth goes on as fitted, it takes about {duration(likely, self._unit)} more"
        if self._fit.known:
            return [said, f"{needs}."]
        if math.isinf(sure):
            reached = np.isfinite(np.asarray(self.further_time)).mean()
            out = f"chance that it is out of reach is {chance(1 - reached)}."
            return [said, f"{needs}, but the {out}" if likely else f"The {out}"]
        if likely:
            return [said, f"{needs}, and {number(sure)} for a chance of 90%."]
        return [said, f"If growth goes on as fitted, {duration(sure, self._unit)} more would raise that to 90%."]
