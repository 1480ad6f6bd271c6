"""A fit's model fitted again to part of its data, under the very same priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from bayesrepair.components.parameter import Anchor
from bayesrepair.components.prior import Prior
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.fitting import draw
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.record import Record
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.specification import from_json


@dataclass(frozen=True)
class Refitter:
    """All that a refit needs of a fit. It has no draws, so that it is light to send to another process."""

    model: str
    data: Any
    record: Record
    anchors: Mapping[str, Anchor]
    cores: int | None

    @classmethod
    def of(cls, fit: Posterior, cores: int | None = None) -> "Refitter":
        if fit.foreign:
            fit.need_priors("A comparison of so few systems, which fits their earlier part again,")
        binding = fit.binding
        anchors = {anchor.scale: anchor for anchor in binding.hints.anchors}
        return cls(binding.model.to_json(), binding.data, fit.record, anchors, cores)

    def bind(self, data: Any) -> Binding:
        """The model, with the fit's parameters, on other data."""
        return from_json(self.model)._bind(data, self.record.labels)

    def posterior(self, binding: Binding, seed: int) -> tuple[dict[str, np.ndarray], bool]:
        """A flat array or a fixed value for each key, and whether the draws can be trusted."""
        settings = Settings(**self.record.settings, cores=self.cores, progressbar=False)
        samples = draw(cast(Binding, _SamePriors(binding, self)), settings, seed)
        values: dict[str, Any] = dict(self.record.priors)
        values |= {key: draws.ravel() for sample in samples for key, draws in sample.values.items()}
        return values, all(sample.sound for sample in samples)


class _SamePriors:
    """A binding on part of the data whose default priors are still those that the whole data gave.

    The default prior on a scale holds at the covariates' means, so those stay the whole data's too.
    """

    def __init__(self, binding: Binding, whole: Refitter) -> None:
        self._binding, self._whole = binding, whole
        priors = whole.record.priors
        self.parameters = [
            replace(parameter, default=prior) if isinstance(prior := priors[parameter.key], Prior) else parameter
            for parameter in binding.parameters
        ]
        own = {anchor.scale: anchor for anchor in binding.hints.anchors}
        anchors = [replace(own.get(key, anchor), means=anchor.means) for key, anchor in whole.anchors.items()]
        self.hints = binding.hints._replace(anchors=anchors)

    @property
    def parts(self) -> list["_SamePriors"]:
        return [self if part is self._binding else _SamePriors(part, self._whole) for part in self._binding.parts]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._binding, name)
