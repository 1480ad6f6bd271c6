"""The options that the models of Weibull lives share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesrepair.arguments import column_names
from bayesrepair.components.coefficients import checked_reference
from bayesrepair.data.history import History
from bayesrepair.history_model import HistoryModel
from bayesrepair.inference.binding import Labels


@dataclass(frozen=True, repr=False, eq=False)
class LifeModel(HistoryModel):
    """Covariates multiply the hazard of a life by exp(coef · x)."""

    covariates: Sequence[str] = field(default=(), kw_only=True)
    reference: Mapping[str, Any] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "covariates", column_names(self.covariates))
        object.__setattr__(self, "reference", checked_reference(self.reference, self.covariates))
        super().__post_init__()

    @property
    def _coefficients(self) -> list[str]:
        return ["coef"] * bool(self.covariates)


@dataclass(frozen=True, repr=False, eq=False)
class CrewModel(LifeModel):
    """Each level of the column ``crew`` has its own parameters for the quality of the work."""

    crew: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not (self.crew is None or (isinstance(self.crew, str) and self.crew)):
            raise ValueError(f"crew must be the name of one column, such as 'plant', not {self.crew!r}.")
        super().__post_init__()

    def _blank(self, given: Labels) -> History:
        if self.crew is None:
            return super()._blank(given)
        raise ValueError(
            f"With crew={self.crew!r} the parameters depend on the system, so give the data too: at(params, data). "
            "For one crew's figures, leave out crew= and give that crew's values."
        )
