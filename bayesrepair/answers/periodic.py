"""What can be asked of a fit of a periodically tested system."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesrepair.inference.posterior import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesrepair.families.periodic_test.proof_interval import IntervalChoice


class PeriodicAnswers(Fitted):
    def measures(self, interval: Any) -> xr.Dataset:
        """The long-run measures of a system that is tested at an interval, or at each of several, by chain and draw.

        ``unavailability`` is the share of time in a critical state. ``mtbf_critical`` is the interval over the share
        of tests that find a critical state, and ``critical_rate`` its inverse: a failure left unrepaired counts again
        at the next test. ``mtbf_new_critical`` counts each failure once.

        The stationary laws have a variable for each state: ``found[ok]`` is the share of tests that find the state
        ``ok``, and ``left[ok]`` the share that leave it.
        """
        from bayesrepair.families.periodic_test.answers import measures

        return self._ask("measures", measures)(interval)

    def unavailability(self, times: Any, interval: float) -> xr.DataArray:
        """The chance of being in a critical state at ages from new, by chain, draw and time.

        At the age of a test it is the chance just before that test.
        """
        from bayesrepair.families.periodic_test.answers import unavailability

        return self._ask("unavailability", unavailability)(times, interval)

    def plot_unavailability(self, interval: float, tests: int = 8, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the unavailability from new over a number of tests, with its band and its long-run average."""
        from bayesrepair.families.periodic_test.answers import plot_unavailability

        return self._ask("plot_unavailability", plot_unavailability)(interval, tests, ax)

    def longest_interval(self, target: float, probability: float = 0.9) -> "IntervalChoice":
        """The longest interval between tests that keeps the long-run unavailability at or under a target.

        Args:
            target: The share of time in a critical state, such as 0.001.
            probability: The posterior probability with which the target must be met.
        """
        from bayesrepair.families.periodic_test.proof_interval import longest_interval

        return self._ask("longest_interval", longest_interval)(target, probability)

    def cheapest_interval(self, *, cost_test: float, cost_downtime: float) -> "IntervalChoice":
        """The interval between tests with the least posterior mean cost per unit of time.

        Args:
            cost_test: The cost of one test.
            cost_downtime: The cost of each unit of time in a critical state.
        """
        from bayesrepair.families.periodic_test.proof_interval import cheapest_interval

        return self._ask("cheapest_interval", cheapest_interval)(cost_test, cost_downtime)
