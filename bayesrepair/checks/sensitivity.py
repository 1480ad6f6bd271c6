"""How much the posterior owes to the priors, by power-scaling (Kallioinen and others, 2024)."""

from typing import TYPE_CHECKING, Any

import arviz_stats  # noqa: F401  (it gives arrays their azstats)
import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import is_number
from bayesrepair.data.labels import listing
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.draws import prepared
from bayesrepair.inference.groups import scalars
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.values import log_priors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THRESHOLD = 0.05  # ArviZ's
_BLOCK, _POWERS = 2048, (0.99, 1.01)
_DIAGNOSES = {
    "both": "The priors have a say in {}, beside the data: the data are few, or pull against a prior. Fit again with "
    "other priors that you could believe, to see whether your decision changes.",
    "prior": "The priors decide {}, and the data say little. Make sure that you believe them.",
}


class Sensitivity(Result):
    """How far each parameter's posterior moves if the priors, or the data, count a little more or less.

    Attributes:
        table: By parameter, the sensitivity to the ``prior`` and to the ``likelihood``, and what it ``rests_on``:
            ``"data"``, ``"prior"`` or ``"both"``. A sensitivity above 0.05 matters.
        idata: The free parameters' draws with ``log_prior`` and the whole ``log_likelihood``, for
            ArviZ's ``psense`` and its plots.
        passed: Whether no parameter is sensitive to the priors.
    """

    def __init__(self, fit: Posterior) -> None:
        binding, draws = prepared(fit), fit.draws
        if fit.foreign and "log_prior" in fit.idata:
            terms = scalars(fit.idata["log_prior"].to_dataset())
            priors = {key: each.ravel() for key, each in terms.items()}
        elif fit.foreign:
            raise NotApplicableError(
                "sensitivity() needs the priors, and these draws came from your own PyMC run. Call "
                "pm.compute_log_prior(idata) in your model before from_idata()."
            )
        else:
            fit.need_priors("sensitivity()")
            priors = log_priors(binding, fit.record.priors, draws | fit.latent)
        # The law of a latent vector given its spread is part of the model. Only the priors above it are in question.
        priors = {key: each for key, each in priors.items() if key.split("[")[0] not in binding.latent}
        keys = [p.key for p in binding.parameters if not is_number(fit.record.priors.get(p.key))]
        with silence():
            layout = binding.pooled
        loglik: Any = sum(
            layout.pointwise(fit.thetas, first, first + _BLOCK) @ layout.weights[first : first + _BLOCK]
            for first in range(0, layout.size, _BLOCK)
        )
        groups: dict[str, dict[str, np.ndarray]] = {
            "posterior": {key: draws[key] for key in keys},
            "log_prior": priors,
            "log_likelihood": {"history": loglik},
        }
        # A label may hold a slash, which a DataTree reads as a path.
        names = {key: key.replace("/", "∕") for key in [*keys, *priors, "history"]}
        self.idata = xr.DataTree.from_dict(
            {
                group: xr.Dataset({names[key]: fit.by_draw(each) for key, each in members.items()})
                for group, members in groups.items()
            }
        )
        table = pd.DataFrame(0.0, pd.Index(keys, name="parameter"), ["prior", "likelihood"])
        total: Any
        for group, total in (("prior", sum(priors.values())), ("likelihood", loglik)):
            if np.ptp(total) > 1e-9:  # a flat prior stays flat at any power
                found = _sensitivities(self.idata["posterior"].to_dataset(), fit.by_draw(total))
                table[group] = [float(found[names[key]]) for key in keys]
        moved = table >= THRESHOLD
        self.table = table.assign(
            rests_on=np.where(moved["prior"], np.where(moved["likelihood"], "both", "prior"), "data")
        )
        self.table.loc[~moved.any(axis=1), "rests_on"] = "prior"
        self.passed = bool((self.table["rests_on"] == "data").all())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each parameter's two sensitivities, against the threshold."""
        from bayesrepair.plotting import style

        table = self.table
        ax, rows = style.axes(ax, size=(7.0, 1.6 + 0.4 * len(table))), np.arange(len(table))
        ax.barh(rows - 0.18, table["prior"], 0.34, color=style.COLOURS[0], label="To the priors")
        ax.barh(
            rows + 0.18, table["likelihood"], 0.34, color="white", edgecolor=style.INK, hatch="//", label="To the data"
        )
        ax.axvline(THRESHOLD, color=style.INK, linestyle="--", linewidth=1, label="Matters above this")
        ax.set_yticks(rows, [style.plain(key, 30) for key in table.index])
        ax.invert_yaxis()
        ax.set(xlabel="Sensitivity of the posterior", ylabel="Parameter")
        style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
        return ax

    def _sentences(self) -> list[str]:
        named = {kind: self.table.index[self.table["rests_on"] == kind] for kind in _DIAGNOSES}
        found = [_DIAGNOSES[kind].format(listing(keys, 12)) for kind, keys in named.items() if len(keys)]
        return found or ["The data decide every parameter: a small change in the priors' weight moves none of them."]

    def _shown(self) -> pd.DataFrame:
        return self.table


def _sensitivities(draws: xr.Dataset, log_density: xr.DataArray) -> xr.Dataset:
    """The steps of ArviZ's ``psense``, which itself reads a DataTree in a way that xarray warns of."""
    dims = ["chain", "draw"]
    lower, upper = (np.exp(log_density.azstats.power_scale_lw(alpha=power, dim=dims)) for power in _POWERS)
    weights = {"lower_w": lower / lower.sum(), "upper_w": upper / upper.sum()}
    return draws.azstats.power_scale_sense(**weights, lower_alpha=_POWERS[0], upper_alpha=_POWERS[1], sample_dims=dims)
