"""What can be asked of a fit of ``FleetModel`` alone."""

from typing import TYPE_CHECKING

from bayesrepair.inference.posterior import Fitted

if TYPE_CHECKING:
    from bayesrepair.families.fleet.effects import Effect


class FleetAnswers(Fitted):
    def effects(self, term: str, level: float = 0.95) -> "Effect":
        """For FleetModel: what one term does to the rate of failures, with all the others held still.

        Args:
            term: ``"age"``, ``"calendar"``, ``"season"``, ``"vintage"``, ``"changes"``, or the name of a covariate.
            level: The mass of the intervals.

        Returns:
            A result with ``.table``, ``.draws`` and ``.plot()``.
        """
        from bayesrepair.families.fleet.effects import effects

        return self._ask("effects", effects)(term, level)
