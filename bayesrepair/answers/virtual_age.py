"""What can be asked of a fit of a virtual-age model."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from bayesrepair.inference.posterior import Fitted

if TYPE_CHECKING:
    from bayesrepair.families.virtual_age.answers import VirtualAgePath


class VirtualAgeAnswers(Fitted):
    def virtual_age(
        self, system: Any = None, times: ArrayLike | None = None, *, level: float = 0.95
    ) -> "VirtualAgePath":
        """One system's virtual age over time: the age of a never repaired unit that is as worn. For ``VirtualAge``.

        Args:
            system: Its label, which a log of one system does not need.
            times: Ages within its records. At an event's age the value is that after the work. By default they cover
                the time observed, with each event just before and just after.
            level: The share of the posterior in the band.

        Returns:
            A result with ``.table`` and ``.plot()``.
        """
        from bayesrepair.families.virtual_age.answers import virtual_age

        return self._ask("virtual_age", virtual_age, of_data=True)(system, times, level)
