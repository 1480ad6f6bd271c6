"""What can be asked of a fit of a model of a History."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrepair.checks.backtest import Backtest
from bayesrepair.checks.backtest_windows import windows_of
from bayesrepair.checks.check import Check
from bayesrepair.checks.prior_check import PriorCheck
from bayesrepair.checks.replicates import replicate
from bayesrepair.checks.residuals import Residuals
from bayesrepair.checks.sensitivity import Sensitivity
from bayesrepair.data.history import History
from bayesrepair.decisions.curves import curve
from bayesrepair.decisions.forecast import Forecast, forecast
from bayesrepair.decisions.growth import Growth, mtbf
from bayesrepair.decisions.intensity import Intensity, intensity
from bayesrepair.decisions.priorities import Priorities, Terms, priorities
from bayesrepair.decisions.systems import systems
from bayesrepair.inference.posterior import Fitted
from bayesrepair.inference.simulation import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HistoryAnswers(Fitted):
    def systems(self, level: float = 0.95) -> pd.DataFrame:
        """How each system compares with the fleet, given its own history.

        Args:
            level: The mass of the interval.

        Returns:
            One row a system: its ``failures``, its posterior mean ``frailty`` from ``lower`` to ``upper``, and for a
            two-point frailty the chance ``p_bad``. A frailty of 1 is the fleet's mean, and without a frailty in the
            model every system has it. ``relative``, from ``relative_lower`` to ``relative_upper``, is the frailty over
            the mean of the other systems in the log, and is the one by which to name the bad ones.
        """
        return self._ask("systems", systems, of_data=True)(level)

    def forecast(
        self,
        horizon: Any,
        *,
        every: Any = None,
        by: str | None = None,
        planned: Any = None,
        covariates: Any = None,
        systems: Any = None,
        new_units: Any = None,
        random_seed: Seed = None,
    ) -> Forecast:
        """The failures to come, with each system going on from its own history. Retired systems are left out.

        Args:
            horizon: How long after each system's end to look: a number in the log's unit, a dict with one for each
                system, a length such as ``"12 months"``, or the date up to which to look.
            every: The step of ``.timeline``: ``"day"``, ``"week"``, ``"month"``, ``"quarter"`` or ``"year"`` of the
                calendar; a number or a length such as ``"6 weeks"``, counted from the log's end; or ``"auto"``.
            by: What ``.groups`` and ``.spares_by`` are by: a column, ``"mechanism"`` or ``"system"``.
            planned: The planned PM to come: an interval, counted from each system's last PM; a list of ages; a dict
                of ages by system; or ``[]`` for none. It is required where the model used the log's planned PM.
            covariates: Values from now on, by column: one for all, or a dict by system. Or a table of readings, with
                ``time`` (an age) and perhaps ``system``. By default each system keeps its last values. Where
                ``new_units`` is a number, these are the new units' values.
            systems: A label or several. By default all; ``[]`` for new units alone.
            new_units: Units to add, from age 0: how many, or a table of their covariates with one row each. Known
                parameters without data have one by default.
            random_seed: Makes the futures repeatable.

        Returns:
            A result with ``.counts``, ``.total``, ``.table()``, ``.spares(level)`` and ``.plot()``, and where the log
            has costs ``.cost`` and ``.budget(level)``.
        """
        return self._ask("forecast", forecast)(horizon, planned, covariates, systems, new_units, random_seed, every, by)

    def priorities(
        self,
        horizon: Any,
        *,
        cost_failure: Any = None,
        cost_replace: Any = None,
        budget: float | None = None,
        discount: float = 0.0,
        replacement: Mapping[str, Any] | None = None,
        exposure: str | None = None,
        planned: Any = None,
        systems: Any = None,
        random_seed: Seed = 0,
    ) -> Priorities:
        """The systems in service in the order of what their failures will cost, and the best ones to replace now.

        A replacement is a new unit of today's vintage, with a new frailty. Its saving is the cost of the failures that
        it avoids within the horizon, less its price.

        Args:
            horizon: As for ``forecast``. To judge replacements, look as far ahead as the systems would be kept.
            cost_failure: The cost of one failure: a number, the name of a column, or a dict by system. By default it
                is the mean that the log's costs show, or 1 where the log has none.
            cost_replace: The price of a new unit, in the same forms.
            budget: The most to spend on replacements. By default every one that pays is chosen.
            discount: The yearly rate at which later costs count for less, such as 0.05. Where the log's unit is not
                one of time, it is the rate for one such unit.
            replacement: The new units' covariates by column: one value for all, or a dict by system. By default each
                has the last values of the system that it replaces.
            exposure: A column, such as a length, by which to divide the risk. By default it is the model's own.
            planned: As for ``forecast``. With ``cost_replace`` it must be an interval, or ``[]``.
            systems: A label or several. By default all.
            random_seed: Makes the list repeatable.

        Returns:
            A result with ``.table``, ``.write(path)`` and ``.plot()``.
        """
        terms = Terms(cost_failure, cost_replace, budget, discount, replacement, exposure)
        return self._ask("priorities", priorities, of_data=True)(horizon, terms, planned, systems, random_seed)

    def expected_failures(
        self, times: ArrayLike, *, covariates: Any = None, planned: Any = None, random_seed: Seed = 0
    ) -> xr.DataArray:
        """The mean number of failures of a new system by each age: for a renewal process, the renewal function.

        Args:
            times: Ages.
            covariates: A value for each column, or a table of readings with ``time``. By default the curve is
                averaged over the fleet's values.
            planned: Planned PM: an interval, or a list of ages. By default there is none.
            random_seed: For the models whose curve is simulated.

        Returns:
            One curve for each draw, by chain, draw and time.
        """
        return self._ask("expected_failures", curve)(times, covariates, planned, random_seed, rate=False)

    def rocof(
        self, times: ArrayLike, *, covariates: Any = None, planned: Any = None, random_seed: Seed = 0
    ) -> xr.DataArray:
        """The rate of occurrence of failures: the slope of ``expected_failures``, whose arguments it takes.

        At the age of a planned PM it is the rate just before. At age 0 it may be infinite.
        """
        return self._ask("rocof", curve)(times, covariates, planned, random_seed, rate=True)

    def plot_expected_failures(
        self, times: ArrayLike | None = None, *, level: float = 0.95, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw ``expected_failures`` with its band, over the fleet's own mean cumulative function.

        Args:
            times: Ages. By default they reach the oldest observed.
            level: The mass of the band.
            ax: Where to draw.
            **options: ``covariates``, ``planned`` and ``random_seed``, and a ``label`` for the curve.
        """
        from bayesrepair.decisions.curve_plots import plot_curve

        return self._ask("plot_expected_failures", plot_curve)(times, level, ax, rate=False, **options)

    def plot_rocof(
        self, times: ArrayLike | None = None, *, level: float = 0.95, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Draw ``rocof`` with its band. The arguments are those of ``plot_expected_failures``."""
        from bayesrepair.decisions.curve_plots import plot_curve

        return self._ask("plot_rocof", plot_curve)(times, level, ax, rate=True, **options)

    def mtbf(
        self, times: ArrayLike, *, covariates: Any = None, planned: Any = None, random_seed: Seed = 0
    ) -> xr.DataArray:
        """The mean time between failures at each age: one over ``rocof``, whose arguments it takes.

        This is the instantaneous MTBF: what a system would show if its rate stayed as it is at that age.

        Returns:
            One curve for each draw, by chain, draw and time.
        """
        return self._ask("mtbf", mtbf)(times, covariates, planned, random_seed)

    def growth(
        self, target: float | None = None, *, covariates: Any = None, planned: Any = None, random_seed: Seed = 0
    ) -> Growth:
        """The MTBF that a test has reached, whether it is growing, and how far off a target is.

        "Now" is the end of the log: the oldest age that any system has reached.

        Args:
            target: The MTBF that is required, in the log's unit.
            covariates: As for ``expected_failures``.
            planned: As for ``expected_failures``.
            random_seed: For the models whose curve is simulated.

        Returns:
            A result with ``.mtbf``, ``.growth_rate``, ``.p_met``, ``.further_time``, ``.table`` and ``.plot()``.
        """
        return self._ask("growth", Growth, of_data=True)(target, covariates, planned, random_seed)

    def intensity(self, system: Any = None, times: ArrayLike | None = None, *, level: float = 0.95) -> Intensity:
        """One system's rate of failure at each age, given all that had happened to it by then.

        Args:
            system: Its label. A log of one system needs none.
            times: Ages within its records. At the age of an event the intensity is that just before it.
            level: The mass of the band.

        Returns:
            A result with ``.table``, ``.draws`` and ``.plot()``.
        """
        return self._ask("intensity", intensity, of_data=True)(system, times, level)

    def residuals(self) -> Residuals:
        """The intensity summed from each event to the next. If the model is right these are exponential, of mean 1.

        Returns:
            A result with ``.table``, ``.passed`` and ``.plot()``.
        """
        return self._ask("residuals", Residuals, of_data=True)()

    def simulate(self, *, random_seed: Seed = None) -> History:
        """A replicate of the log from one draw, with the same systems, times of observation, planned PM and covariates.

        A record that ended in an event runs to as many events. A list of sojourns draws its censoring from the
        Kaplan-Meier estimate of it.
        """
        return self._ask("simulate", replicate, of_data=True)(random_seed)

    def check(self, *, replicates: int | None = None, random_seed: Seed = 0) -> Check:
        """Compare the log with replicates from the fit, and say what the model misses.

        Args:
            replicates: How many. By default 500, or 200 for a large log.
            random_seed: Makes the replicates repeatable.

        Returns:
            A result with ``.table``, ``.passed`` and ``.plot()``.
        """
        return self._ask("check", Check, of_data=True)(replicates, random_seed)

    def prior_check(self, *, random_seed: Seed = 0) -> PriorCheck:
        """What the priors alone expect of this fleet. The model's ``prior_check(data)`` does so before any fit."""
        return self._ask("prior_check", lambda fit, seed: PriorCheck(fit.binding, seed), of_data=True)(random_seed)

    def sensitivity(self) -> Sensitivity:
        """How much each parameter owes to the priors, by ArviZ's power-scaling. It needs no refit.

        Returns:
            A result with ``.table``, ``.plot()``, and ``.idata`` with the group ``log_prior``.
        """
        return Sensitivity(self._posterior)

    def backtest(
        self,
        at: Any = None,
        horizon: Any = None,
        *,
        cuts: int | None = None,
        executor: Executor | None = None,
        random_seed: Seed = 0,
        progressbar: bool = True,
    ) -> Backtest:
        """Fit the log as it stood on a date or at an age, forecast what followed, and set that beside what happened.

        Args:
            at: Where the log is cut: a date, an age, or a list of either. By default it is the age by which 70% of the
                time observed had passed.
            horizon: How far to forecast: a number in the log's unit, or a length such as ``"12 months"``. By default
                up to the next cut, or to each system's end.
            cuts: In place of ``at``, a number of cuts that lie one horizon apart and reach up to the log's end. They
                are dates where the log has dates.
            executor: Where to run the refits. The result does not depend on it.
            random_seed: Makes the refits and the forecasts repeatable.
            progressbar: Whether long work shows a bar.

        Returns:
            A result with ``.cuts``, ``.passed``, ``.beats_naive`` and ``.plot()``, and for the last cut its ``.table``,
            ``.fit`` and ``.forecast``.
        """
        run = self._ask("backtest", Backtest, of_data=True)
        return run(windows_of(self._posterior.data, at, horizon, cuts), executor, random_seed, progressbar, type(self))
