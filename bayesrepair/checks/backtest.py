"""Forecasts from the log as it once stood, beside what then happened."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from bayesrepair.checks.backtest_forecast import forecast_after, known_at, refit
from bayesrepair.checks.backtest_windows import Window, failures_between
from bayesrepair.checks.naive import error_of, naive_totals
from bayesrepair.components.wording import chance
from bayesrepair.data.history import History
from bayesrepair.data.labels import counted, listing
from bayesrepair.errors import ConvergenceWarning, warn
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.executors import results, root_seed, seed_for
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_DRAWS = 500  # a chain, below which the refits of a rolling backtest keep all of the fit's own


class Backtest(Result):
    """How forecasts made at earlier dates or ages would have fared. ``Fit.backtest`` makes it.

    A forecast is told the planned PM and the covariates that followed, and nothing else.

    Attributes:
        at: The age or the date of the last cut.
        fit: The fit to the log until then.
        forecast: Its forecast, for the systems that were observed on both sides of the cut.
        table: That forecast's table, with the ``actual`` failures.
        cuts: One row a cut: the ``systems`` forecast, their ``actual`` failures, the ``median`` forecast with its 90%
            interval from ``lower`` to ``upper``, whether that ``held``, and its ``error``. Beside them are the
            ``naive`` forecast, which repeats the rate of the period before, and its ``naive_error``. An error is the
            continuous ranked probability score of log(1 + failures): about the share by which a forecast is off.
        passed: Whether the intervals held as often as can be asked of a right model. With one cut, whether it held.
        beats_naive: Whether the mean error is below that of the naive forecast.
    """

    def __init__(
        self,
        fit: Posterior[Any],
        windows: Sequence[Window],
        executor: Executor | None,
        random_seed: Seed,
        progressbar: bool,
        as_fit: Callable[[Posterior[Any]], Any],
    ) -> None:
        root = root_seed(random_seed)
        refits = _refits(fit, windows, executor, root, progressbar)
        self._score(fit.data, windows, refits, [own.record.converged for own in refits], root, progressbar, as_fit)

    @classmethod
    def _of(cls, *scored: Any) -> "Backtest":
        """From fits of the cuts that were made elsewhere, with the arguments of ``_score``."""
        made = cls.__new__(cls)
        made._score(*scored)
        return made

    def _score(
        self,
        data: History,
        windows: Sequence[Window],
        refits: Sequence[Posterior[Any]],
        sound: Sequence[bool],
        root: int,
        progressbar: bool,
        as_fit: Callable[[Posterior[Any]], Any],
    ) -> None:
        rows = []
        with progress("Forecasting from each cut", len(windows), show=progressbar) as bar:
            for window, earlier in zip(windows, refits, strict=True):
                generator = np.random.default_rng(seed_for(root, "forecast", window.at))
                self.forecast, self._biased = forecast_after(earlier, data, window, generator)
                actual = failures_between(data, window.start, window.stop)[window.systems]
                rows.append(self._row(int(actual.sum()), naive_totals(data, window)))
                bar.update()
        self._window, self._unit = windows[-1], data.unit
        self.at, self.fit = windows[-1].at, as_fit(refits[-1])
        self.table = self.forecast.table().assign(actual=actual)
        self.cuts = pd.DataFrame(rows, pd.Index([window.at for window in windows], name="at"))
        held = int(self.cuts["held"].sum())
        self.passed = bool(held if len(rows) == 1 else bdtr(held, len(rows), 0.9) >= 0.05)
        self.beats_naive = bool(self.cuts["error"].sum() < self.cuts["naive_error"].sum())
        self._unsound = [each.name for each, is_sound in zip(windows, sound, strict=True) if not is_sound]
        if self._unsound:
            warn(str(self._unsound_sentence()), ConvergenceWarning)

    def _row(self, actual: int, naive: np.ndarray) -> dict[str, Any]:
        lower, median, upper = map(self.forecast._quantile, (0.05, 0.5, 0.95))
        return {
            "systems": len(self.forecast.systems),
            "actual": actual,
            "lower": lower,
            "median": median,
            "upper": upper,
            "held": lower <= actual <= upper,
            "error": error_of(self.forecast._failures, actual),
            "naive": np.median(naive),
            "naive_error": error_of(naive, actual),
        }

    def plot(self) -> "Figure":
        """What happened within each cut's interval or, for a single cut, within the forecast of the worst systems."""
        from bayesrepair.decisions.forecast_plot import plot_forecast
        from bayesrepair.plotting import style

        if len(cuts := self.cuts) == 1:
            return plot_forecast(self.forecast, self.table["actual"])
        figure, (ax,) = style.panels()
        at, blue = cuts.index, style.COLOURS[0]
        top = cuts[["actual", "naive", "upper"]].replace(np.inf, np.nan).max(axis=None)
        ax.vlines(
            at, cuts["lower"], cuts["upper"].clip(upper=2 * top), color=blue, alpha=0.3, lw=9, label="90% interval"
        )
        ax.plot(at, cuts["median"], "_", color=blue, markersize=12, markeredgewidth=2, label="Forecast")
        ax.plot(
            at, cuts["naive"], "o", color=style.MUTED, markerfacecolor="none", label="The same as the period before"
        )
        for held, marker, colour, label in (
            (True, "o", style.INK, "What happened"),
            (False, "X", style.COLOURS[1], "A miss"),
        ):
            if len(rows := cuts[cuts["held"] == held]):
                ax.plot(rows.index, rows["actual"], marker, color=colour, label=label)
        dated = isinstance(at, pd.DatetimeIndex)
        ax.set_xlabel("Date of the forecast" if dated else style.with_unit("Age at the forecast", self._unit))
        ax.set(ylabel="Failures in the period that followed", ylim=(0, 1.08 * top + 0.5))
        if dated:
            figure.autofmt_xdate()
        style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        return figure

    def _unsound_sentence(self) -> str:
        return Caution(
            "convergence",
            f"The sampler's checks failed for the log up to {listing(self._unsound)}, so the forecast from there is "
            "rough. Fit with more draws, or cut later.",
        )

    def _sentences(self) -> list[str]:
        found = self._of_one() if len(self.cuts) == 1 else self._of_several()
        if self._biased:
            found.append(
                "Records that end at a failure tend to hold a few more failures than a forecast for that time expects."
            )
        found += [self._unsound_sentence()] if self._unsound else []
        return found + [self.forecast._cap_sentence()] * bool(self.forecast._capped.any())

    def _of_one(self) -> list[str]:
        table, totals = self.table, self.forecast._failures
        actual = int(table["actual"].sum())
        found = [f"From the log as it stood: {self.forecast._headline().replace('For', 'for', 1)}"]
        if self.passed:
            found.append(f"In fact there {'was' if actual == 1 else 'were'} {actual:,}, so the forecast held.")
        else:
            high = actual > np.median(totals)
            share = np.mean(totals >= actual if high else totals <= actual)
            found.append(
                f"In fact there {'was' if actual == 1 else 'were'} {actual:,}, so the forecast was too "
                f"{'low' if high else 'high'}: it gave so {'many' if high else 'few'} a chance of {chance(share)}. "
                "A right model misses one time in ten; see what check() says."
            )
        found.append(
            f"Repeating the rate of the period before would have given {self.cuts['naive'].iloc[0]:,.0f}, which "
            f"scores {'worse' if self.beats_naive else 'better'}. One cut proves little: cuts=5 tries five."
        )
        if len(table) > 1:
            inside = int(table["actual"].between(table["lower"], table["upper"]).sum())
            found.append(f"{inside:,} of the {len(table):,} systems are within their own 90% intervals.")
        return found

    def _of_several(self) -> list[str]:
        cuts = self.cuts
        count, ratio = len(cuts), cuts["error"].sum() / cuts["naive_error"].sum()
        verdict = "as often as can be expected" if self.passed else "too seldom: do not rely on this model's intervals"
        found = [
            f"The 90% interval of the fleet's failures held at {cuts['held'].sum():,} of {count:,} cuts, which is "
            f"{verdict}.",
            f"The model {'beat' if self.beats_naive else 'did not beat'} the naive forecast, which repeats the rate of "
            f"the period before. Its error was {ratio:.2f} times that one's, and it did better at "
            f"{counted(int((cuts['error'] < cuts['naive_error']).sum()), 'cut')}.",
        ]
        low, high = (cuts["actual"] > cuts["upper"]).sum(), (cuts["actual"] < cuts["lower"]).sum()
        if max(low, high) > 1 and not min(low, high):
            found.append(f"Where it missed, the forecast was always too {'low' if low else 'high'}.")
        return found

    def _shown(self) -> pd.DataFrame | None:
        if len(self.cuts) > 1:
            counts = self.cuts[["lower", "median", "upper", "naive"]].map("{:,.0f}".format)
            return self.cuts.assign(**counts.to_dict("series"))
        return self.table.nlargest(5, "actual") if len(self.table) > 1 else None


def _refits(
    fit: Posterior[Any], windows: Sequence[Window], executor: Executor | None, root: int, progressbar: bool
) -> list[Posterior[Any]]:
    if fit.known:
        return [known_at(fit, window) for window in windows]
    alone = len(windows) == 1
    settings = Settings(**fit.record.settings, cores=1 if executor else None, progressbar=progressbar and alone)
    if not alone:  # The total's quantiles need far fewer draws than a parameter's tails.
        draws = max(settings.draws // 2, min(settings.draws, _FEWEST_DRAWS))
        settings = replace(settings, draws=draws, pointwise=False)
    about = (fit.binding.model.to_json(), fit.data, fit.record.labels)
    tasks = {window.at: (*about, window, settings, seed_for(root, window.at)) for window in windows}
    return list(results(refit, tasks, executor, description="Fitting each cut", progressbar=progressbar).values())
