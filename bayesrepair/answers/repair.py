"""What can be asked of a fit of the models of hidden repairs and of PM that catches failures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrepair.inference.posterior import Fitted

if TYPE_CHECKING:
    from bayesrepair.families.hidden_repairs.answers import PerfectRepairs
    from bayesrepair.families.repair_alert.crew import CrewEffect
    from bayesrepair.families.repair_alert.failure_rates import FailureRates


class RepairAnswers(Fitted):
    def crew_effect(
        self,
        *,
        cost_failure: float | None = None,
        cost_pm: float | None = None,
        p_caught: ArrayLike | None = None,
        alert_shape: ArrayLike | None = None,
        planned: float | None = None,
        horizon: float | None = None,
        covariates: Mapping[str, Any] | None = None,
        random_seed: int | np.random.Generator | None = None,
    ) -> "CrewEffect":
        """Failures, sojourns and costs with the crew that catches failures, and without it.

        For ``RepairAlert`` and ``ImperfectMaintenance``. The first has exact long-run figures; all else is simulated.
        With ``crew=``, each crew is shown on the same equipment.

        Args:
            cost_failure: The cost of a failure. With ``cost_pm`` it adds the cost per unit of time.
            cost_pm: The cost of one PM, caught or planned.
            p_caught: A value, or a list of them, to try in place of the fitted one, for every mechanism.
            alert_shape: The same, for how late the crew acts.
            planned: The interval of planned PM, with the crew and without it. By default there is none.
            horizon: The figures are averages over a new unit's life up to this age; ``inf`` is the long run. The
                default is the long run, but for ``ImperfectMaintenance`` with data the oldest age observed.
            covariates: A value for some or all covariates. For the others the rates are averaged over the fleet.
            random_seed: Makes a simulated answer repeatable.

        Returns:
            A result with ``.table``, ``.draws`` and ``.plot()``.
        """
        from bayesrepair.families.repair_alert.crew import crew_effect

        tried = {"p_caught": p_caught, "alert_shape": alert_shape}
        ask = self._ask("crew_effect", crew_effect)
        return ask(cost_failure, cost_pm, tried, planned, horizon, covariates, random_seed)

    def failure_rates(
        self, ages: ArrayLike | None = None, *, covariates: Mapping[str, Any] | None = None
    ) -> "FailureRates":
        """The naked failure rate, which would hold without the crew, beside the observed one, by age.

        For ``RepairAlert`` and ``ImperfectMaintenance``.

        Args:
            ages: Times since the last renewal, above 0. By default they reach as far as the longest sojourn.
            covariates: A value for some or all covariates. The others are at the fleet's mean.

        Returns:
            A result with ``.table``, ``.draws`` and ``.plot()``.
        """
        from bayesrepair.families.repair_alert.failure_rates import failure_rates

        return self._ask("failure_rates", failure_rates)(ages, covariates)

    def perfect_repairs(self, systems: Any = None) -> "PerfectRepairs":
        """For each past repair or PM, the chance that it was perfect, given all that came before and after.

        For ``BrownProschan`` and ``ImperfectMaintenance``.

        Args:
            systems: A label or several. By default all.

        Returns:
            A result with ``.table`` and ``.plot(system)``.
        """
        from bayesrepair.families.hidden_repairs.answers import perfect_repairs

        return self._ask("perfect_repairs", perfect_repairs, of_data=True)(systems)
