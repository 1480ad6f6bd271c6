"""The naked failure rate beside the observed one, by the time since the last renewal."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import as_floats
from bayesrepair.data.labels import listing
from bayesrepair.decisions.pm.setting import setting_of
from bayesrepair.engine.expint_arrays import terms
from bayesrepair.inference.draws import quantiles, summary_table
from bayesrepair.inference.life_binding import LifeBinding
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.nonparametric.sojourns import sojourns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGES = 60
_LABELS = {"observed": "observed, with the crew", "naked": "naked, without the crew"}
_HUGE_LOAD = 1e8  # beyond it, exp(x) E_ν(x) is 1 / (x + ν) to the last digit, and its log would cancel against x


@dataclass(frozen=True, repr=False, eq=False)
class FailureRates(Result):
    """What ``fit.failure_rates`` returns.

    Attributes:
        draws: By chain, draw and ``age`` (and by crew and mechanism where there are several): ``naked``, the hazard
            of failure without the crew; ``observed``, that of failure as the log shows it; ``caught``, that of a catch.
    """

    draws: xr.Dataset
    _unit: str | None
    _notes: tuple[str, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """The ``median`` and the 95% interval (``lower``, ``upper``) of each rate at each age."""
        return summary_table(self.draws, "rate")

    def plot(self) -> "Figure":
        """The naked and the observed rate with their bands, in one panel for each crew and mechanism."""
        from bayesrepair.plotting import style

        draws = self.draws.sortby("age")
        dims = [dim for dim in ("crew", "mechanism") if dim in draws.dims]
        panels = list(itertools.product(*(draws[dim].to_numpy() for dim in dims)))
        count = len(panels)
        columns = min(count, 3)
        figure, axes = style.panels(-(-count // columns), columns)
        for position, ax in enumerate(axes):
            if position >= count:
                ax.remove()
                continue
            own = draws.sel(dict(zip(dims, panels[position], strict=True)))
            for index, (name, label) in enumerate(_LABELS.items()):
                style.curve(ax, own["age"], *quantiles(own[name]).to_numpy().T, label=label, index=index)
            ax.set_xlabel(style.with_unit("Age since the last renewal", self._unit))
            ax.set_ylabel(style.with_unit("Failure rate", self._unit, per=True))
            ax.set_xlim(left=0)
            ax.set_ylim(bottom=0)
            if count > 1:
                ax.set_title(style.plain(", ".join(panels[position]), 40))
        style.legend(axes[0])
        return figure

    def _sentences(self) -> list[str]:
        return [
            "Rates by the age since the last renewal, for a unit that has had no event since. The naked rate would "
            "hold without the crew; the observed rate is what the log shows.",
            *self._notes,
        ]

    def _shown(self) -> pd.DataFrame:
        return self.table


def failure_rates(fit: Posterior[LifeBinding], ages: Any, covariates: Any) -> FailureRates:
    binding, fleet = fit.binding, setting_of(cast(Any, fit), covariates, np.inf)
    labels, crews, lives = binding.view.mechanisms or (None,), np.unique(binding.crew_of), []
    for crew in crews:
        draws = binding.own_draws(fit.thetas, fleet.weights @ fleet.covariates, crew)
        lives += [{p.name: draws[p.key][:, None] for p in binding.own_parameters if p.label == m} for m in labels]
    if ages is None:
        longest = sojourns(binding.view.log, unseen_starts=True).length.max(initial=0.0)
        ages = np.linspace(0, longest or 2 * max(np.median(own["scale"]) for own in lives), _AGES + 1)[1:]
    ages = _checked(ages)
    rates = np.stack([_rates(own, ages) for own in lives], axis=2).reshape(3, -1, len(crews), len(labels), len(ages))
    coords = {"crew": [(binding.crews or [""])[crew] for crew in crews], "mechanism": list(labels), "age": ages}
    names = ("naked", "observed", "caught")
    found = xr.Dataset({name: fit.by_draw(each, **coords) for name, each in zip(names, rates, strict=True)})
    found = found.squeeze([dim for dim in ("crew", "mechanism") if found.sizes[dim] == 1], drop=True)
    left = [name for name in binding.view.covariates if name not in (covariates or ())]
    notes = (f"They are for the fleet's mean of {listing(left)}. Give covariates= for other values.",) * bool(left)
    return FailureRates(found, binding.data.unit, notes)


def _checked(given: Any) -> np.ndarray:
    ages = np.atleast_1d(as_floats(given))
    if ages.ndim > 1 or not ages.size or not ((ages > 0) & np.isfinite(ages)).all():
        raise ValueError("ages must be finite numbers above 0. At 0 itself a rate can be infinite.")
    return ages


def _rates(own: dict[str, np.ndarray], ages: np.ndarray) -> np.ndarray:
    """The densities of a failure and of a catch, each over the chance of no event so far."""
    scale, q, shape = own["scale"], own["p_caught"], own.get("shape", 1.0)
    order = own.get("alert_shape", shape) / shape
    with np.errstate(over="ignore"):
        load = np.clip((ages / scale) ** shape, 1e-300, 1e300)
        naked = shape / scale * (ages / scale) ** (shape - 1)
    spared = (1 - q) + q * order * _scaled_expint(order + 1, load)
    return np.stack([naked, naked * ((1 - q) / spared), naked * (q * order * _scaled_expint(order, load) / spared)])


def _scaled_expint(order: Any, x: np.ndarray) -> np.ndarray:
    held = np.minimum(x, _HUGE_LOAD)
    logs = terms(np.broadcast_to(order, x.shape).flatten(), held.flatten(), False)[0].reshape(x.shape)
    return np.where(x < _HUGE_LOAD, np.exp(logs + held), 1 / (x + order))
