"""What can be asked of a fit of the models of degradation and of load sharing."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrepair.decisions.survival import plot_survival, survival
from bayesrepair.inference.posterior import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesrepair.families.degradation.remaining_life import RemainingLife
    from bayesrepair.families.degradation.wear_costs import WearPolicy
    from bayesrepair.families.degradation.wear_pm import WearPM


class WearAnswers(Fitted):
    def survival(
        self, times: ArrayLike, *, load: float | None = None, sharing: bool = True, progressbar: bool = True
    ) -> xr.DataArray:
        """The chance that a new system still works, by chain, draw and time. For Degradation and LoadSharing.

        Args:
            times: Ages.
            load: For LoadSharing, a load other than the model's. It is needed where the load is a column.
            sharing: If False, each component keeps the load that it had at first: a plain k-out-of-m system.
            progressbar: Whether long work shows a bar.
        """
        return self._ask("survival", survival)(times, load, sharing, progressbar)

    def plot_survival(
        self, times: ArrayLike | None = None, *, load: float | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The mean of ``survival`` with its 95% band. A load-sharing system is drawn beside a plain one."""
        return self._ask("plot_survival", plot_survival)(times, load, ax)

    def scales(self, *, load: float | None = None) -> xr.DataArray:
        """For LoadSharing: a component's Weibull scale, by chain, draw and the number of components ``working``."""
        from bayesrepair.families.load_sharing.answers import scales

        return self._ask("scales", scales)(load)

    def survivor_ages(
        self, failures: ArrayLike | None = None, *, system: Any = None, load: float | None = None
    ) -> xr.DataArray:
        """For LoadSharing: the virtual age of the survivors just after each failure, by chain, draw and failure.

        It is the age at which they would have the same integrated hazard had they always carried their new load.
        After the failure that stops the system it is NaN.

        Args:
            failures: The ages at which components fail.
            system: In place of those, the label of a system in the data.
            load: With ``failures``, a load other than the model's.
        """
        from bayesrepair.families.load_sharing.answers import survivor_ages

        return self._ask("survivor_ages", survivor_ages)(failures, system, load)

    def remaining_life(self, *, random_seed: int | np.random.Generator | None = None) -> "RemainingLife":
        """For Degradation: how long each working unit has left after its last row, given its own readings."""
        from bayesrepair.families.degradation.remaining_life import remaining_life

        return self._ask("remaining_life", remaining_life)(random_seed)

    def wear_pm(
        self,
        interval: float,
        wear_kept: float | None = None,
        *,
        cycles: int = 20,
        random_seed: int | np.random.Generator | None = None,
    ) -> "WearPM":
        """For Degradation: the failure rate under periodic PM, whether it settles, and the cut in virtual age.

        A failure renews the unit under a fixed threshold, and is repaired minimally under a Weibull one. PM keeps to
        its calendar.

        Args:
            interval: The time between two PM actions.
            wear_kept: The part of the wear that each leaves: 0 makes the unit as new. By default it is the fit's own,
                where the readings went across PM.
            cycles: How many intervals to follow a new unit for.
            random_seed: Makes the simulation repeatable.
        """
        from bayesrepair.families.degradation.wear_pm import wear_pm

        return self._ask("wear_pm", wear_pm)(interval, wear_kept, cycles, random_seed)

    def optimal_wear_pm(
        self,
        *,
        cost_failure: float,
        cost_pm: float,
        cost_removed: float = 0.0,
        cost_power: float = 1.0,
        interval: float | None = None,
        wear_kept: float | str | None = None,
        horizon: float | None = None,
        level: float = 0.95,
        random_seed: int | np.random.Generator | None = 0,
        progressbar: bool = True,
    ) -> "WearPolicy":
        """For Degradation: the interval and the share of ``wear_pm`` with the least posterior mean cost.

        A PM costs ``cost_pm + cost_removed * removed ** cost_power``, where ``removed`` is the wear that it takes away.

        Args:
            cost_failure: The cost of one failure.
            cost_pm: The fixed cost of one PM.
            cost_removed: The cost of removing one unit of wear.
            cost_power: Above 1, a deep PM costs more than in proportion.
            interval: Holds the interval, so that only the share is searched.
            wear_kept: Holds the share, so that only the interval is searched. With both, that policy is costed. By
                default it is the fit's own, where it has one; ``"any"`` then searches it.
            horizon: The time from new over which costs count. By default about ten median lives without PM.
            level: PM is recommended only where the chance that it pays is above this.
            random_seed: Makes the simulation repeatable.
            progressbar: Whether long work shows a bar.
        """
        from bayesrepair.families.degradation.wear_costs import optimal_wear_pm

        prices = {
            "cost_failure": cost_failure,
            "cost_pm": cost_pm,
            "cost_removed": cost_removed,
            "cost_power": cost_power,
        }
        return self._ask("optimal_wear_pm", optimal_wear_pm)(
            prices, interval, wear_kept, horizon, level, random_seed, progressbar
        )
