"""What can be asked of a fit about reliability growth."""

from typing import TYPE_CHECKING, Any

import xarray as xr
from numpy.typing import ArrayLike

from bayesrepair.inference.posterior import Fitted
from bayesrepair.inference.simulation import Seed

if TYPE_CHECKING:
    from bayesrepair.decisions.growth import Growth


class GrowthAnswers(Fitted):
    def mtbf(
        self, times: ArrayLike, *, covariates: Any = None, planned: Any = None, random_seed: Seed = 0
    ) -> xr.DataArray:
        """The mean time between failures at each age: one over ``rocof``, whose arguments it takes.

        This is the instantaneous MTBF: what a system would show if its rate stayed as it is at that age.

        Returns:
            One curve for each draw, by chain, draw and time.
        """
        from bayesrepair.decisions.growth import mtbf

        return self._ask("mtbf", mtbf)(times, covariates, planned, random_seed)

    def growth(
        self, target: float | None = None, *, covariates: Any = None, planned: Any = None, random_seed: Seed = 0
    ) -> "Growth":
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
        from bayesrepair.decisions.growth import Growth

        return self._ask("growth", Growth, of_data=True)(target, covariates, planned, random_seed)
