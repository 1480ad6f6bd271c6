"""A fit's model fitted again to part of its data, under the very same priors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.inference.binding import Binding, Inherited
from bayesrepair.inference.fitting import draw
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.record import Record
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.specification import from_json
from bayesrepair.inference.values import reparameterisations_in_force


@dataclass(frozen=True)
class Refitter:
    """All that a refit needs of a fit. It has no draws, so that it is light to send to another process."""

    model: str
    data: Any
    record: Record
    inherited: Inherited
    cores: int | None
    is_latent: bool

    @classmethod
    def of(cls, fit: Posterior, cores: int | None = None) -> "Refitter":
        if fit.foreign:
            fit.need_priors("A comparison of so few systems, which fits their earlier part again,")
        is_latent = bool(fit.binding.latent) or fit.record.sampler == "blocks"
        inherited = Inherited(fit.record.priors, reparameterisations_in_force(fit.binding))
        return cls(fit.binding.model.to_json(), fit.binding.data, fit.record, inherited, cores, is_latent)

    def bind(self, data: Any) -> Binding:
        """The model, with the fit's parameters, on other data."""
        if self.is_latent:  # the vectors mean the same only on the periods and levels of the whole
            return self._whole.on(data)
        return from_json(self.model)._bind(data, self.record.labels)

    @cached_property
    def _whole(self) -> Binding:
        return from_json(self.model)._bind(self.data, self.record.labels)

    def posterior(self, binding: Binding, seed: int) -> tuple[dict[str, np.ndarray], bool]:
        """A flat array or a fixed value for each key, and whether the draws can be trusted."""
        settings = Settings(**self.record.settings, cores=self.cores, progressbar=False)
        for each in (binding, *binding.parts):
            each.inherited = self.inherited
        if self.is_latent:
            refit = from_json(self.model)._sample(binding, replace(settings, pointwise=False), seed)
            return refit.draws | refit.latent, refit.record.converged
        samples = draw(binding, settings, seed)
        values: dict[str, Any] = dict(self.record.priors)
        values |= {key: draws.ravel() for sample in samples for key, draws in sample.values.items()}
        return values, all(sample.sound for sample in samples)
