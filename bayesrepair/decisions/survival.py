"""The life of a new system that fails once and for all."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import xarray as xr

from bayesrepair.arguments import age_list
from bayesrepair.inference.draws import spread_draws
from bayesrepair.inference.posterior import Posterior
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLOCK = 500  # draws between two looks at the progress bar
#: From rows of ``theta`` and ages, the chance that a new system works: draws by ages.
type Survival = Callable[[np.ndarray, np.ndarray], np.ndarray]


class HasLife(Protocol):
    """What a binding gives where its system fails once and for all."""

    def typical_life(self, thetas: np.ndarray, load: Any = None) -> np.ndarray:
        """For each draw, an age of the order of the system's life."""

    def plotted_load(self, load: Any) -> Any:
        """The load that was given or, where the data have several, their median."""

    def life_curves(self, load: Any, sharing: bool = True) -> dict[str, Survival]:
        """The survival that was asked for, and then any that a plot sets beside it, by their labels."""


def survival(fit: Posterior, times: Any, load: Any, sharing: bool, progressbar: bool) -> xr.DataArray:
    binding: HasLife = fit.binding
    ages, thetas, blocks = age_list(times, "times"), fit.thetas, []
    curve = next(iter(binding.life_curves(load, sharing).values()))
    with progress("Survival", len(thetas), show=progressbar) as bar:
        for first in range(0, len(thetas), _BLOCK):
            blocks.append(curve(thetas[first : first + _BLOCK], ages))
            bar.update(len(blocks[-1]))
    return fit.by_draw(np.vstack(blocks), "survival", time=ages)


def age_survived(fit: Posterior, chance: float, load: Any = None) -> float:
    """Roughly the age to which a new system survives with this chance, under the longest-lived of its curves."""
    binding: HasLife = fit.binding
    thetas = spread_draws(fit, min(len(fit.thetas), 40))
    curves = binding.life_curves(load).values()
    ages = np.median(binding.typical_life(thetas, load)) * np.geomspace(1e-3, 1e3, 13)
    for _ in range(2):
        chances = np.max([curve(thetas, ages).mean(axis=0) for curve in curves], axis=0)
        above = int(np.clip(np.sum(chances > chance), 1, len(ages) - 1))
        ages = np.geomspace(ages[above - 1], ages[above], 13)
    return float(ages[len(ages) // 2])


def plot_survival(fit: Posterior, times: Any, load: Any, ax: "Axes | None") -> "Axes":
    """Each curve's mean with its 95% band."""
    from bayesrepair.plotting import style

    load = fit.binding.plotted_load(load)
    ages = np.linspace(0, age_survived(fit, 0.02, load) * 1.1, 81) if times is None else age_list(times, "times")
    ages, thetas = np.sort(ages), spread_draws(fit, min(len(fit.thetas), 500))
    curves = {label: curve(thetas, ages) for label, curve in fit.binding.life_curves(load).items()}
    ax, unit = style.axes(ax), fit.binding.data.unit
    for index, (label, values) in enumerate(curves.items()):
        band = np.quantile(values, [0.025, 0.975], axis=0)
        style.curve(ax, ages, values.mean(axis=0), *band, label=label if len(curves) > 1 else None, index=index)
    ax.set(xlabel=style.with_unit("Age", unit), ylabel="Chance that a new system still works", ylim=(0, 1.02))
    ax.margins(x=0)
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax
