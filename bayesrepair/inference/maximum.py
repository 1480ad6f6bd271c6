"""Maximum likelihood: the highest maximum from several starts, and its profiles."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import check_level
from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import number
from bayesrepair.errors import ConvergenceWarning, DataError, silence, warn
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.mode_search import find_modes
from bayesrepair.inference.profiles import Profiler
from bayesrepair.inference.target import Target
from bayesrepair.inference.values import nested, users_priors

_STALLED = (
    "The search for the maximum stopped where the likelihood was still rising, so these estimates may not be the "
    "maximum. It may lie at the edge of what the model allows. Use fit(), or a simpler model."
)


@dataclass(frozen=True)
class Highest:
    """The highest maximum: its log-likelihood, each parameter's value by key, and how many are free."""

    loglik: float
    values: dict[str, float]
    free: int
    profilers: Sequence[Profiler]

    def unbounded(self) -> list[str]:
        """The keys along which the likelihood rises without end."""
        return [key for each in self.profilers for key in each.unbounded()]

    def stalled(self) -> bool:
        """Whether the search ended where a step of Newton's method still promises a real gain."""
        for each in self.profilers:
            target, top = each.target, each.modes[0]
            slope = target.evaluate(top.point)[1][0] if target.size else np.empty(0)
            slope *= ~(target.held | np.where(slope < 0, top.point <= target.lower, top.point >= target.upper))
            if slope @ top.covariance @ slope > 1.0 and not each.unbounded():
                return True
        return False


def highest(binding: Binding, also: Mapping[str, Any] | None = None) -> Highest:
    """``also`` gives further starts, as a value or an array for each key."""
    values: dict[str, Any] = {}
    profilers = []
    for part in binding.parts:
        target = Target(part, posterior=False)
        modes = find_modes(target, also=None if also is None else target.points(also))
        profilers.append(Profiler(target, modes))
        values |= target.fixed | {key: float(value) for key, value in target.values(modes[0].point).items()}
    loglik = sum(profiler.modes[0].height for profiler in profilers)
    ordered = {parameter.key: values[parameter.key] for parameter in binding.parameters}
    return Highest(loglik, ordered, sum(profiler.target.size for profiler in profilers), profilers)


def check_representable(binding: Binding, values: Mapping[str, Any]) -> None:
    """Refuse a result whose scale, at covariates of zero, nears the end of the range of numbers."""
    for each in binding.hints.reparameterisations:
        if each.means and each.scale in values and np.abs(np.log10(values[each.scale])).max() > 130:
            pulls = {key: np.abs(mean * values.get(key, 0.0)).max() for key, mean in each.means.items()}
            key = max(pulls, key=pulls.__getitem__)
            if pulls[key] > 20 and not key.startswith("coef["):
                raise DataError(
                    f"With this {key}, {each.scale} at age 0 is beyond the range of numbers: the ages in the log are "
                    "far from 0 for their span. Count them from about where the log begins."
                )
            if pulls[key] > 20:
                raise DataError(
                    f"The covariate {key[5:-1]!r} lies far from zero for its spread (its mean is "
                    f"{each.means[key]:.6g}), and the scale at zero is beyond the range of numbers. Subtract a "
                    f"reference value such as {each.means[key]:.4g} from that column; no coefficient will change."
                )


def maximum_likelihood(binding: Binding) -> "MaximumLikelihood":
    said = users_priors(binding)
    for parameter in binding.parameters:
        if parameter.default is None and isinstance(said.get(parameter.key, Prior("Normal")), Prior):
            raise DataError(
                f"These data have no maximum likelihood for {parameter.key}; use fit() instead. {parameter.needs}"
            )
    binding.check_fittable()
    _ = binding.layout
    best = highest(binding)
    check_representable(binding, best.values)
    if best.stalled():
        warn(_STALLED, ConvergenceWarning)
    return MaximumLikelihood(binding, best)


def _found_again(model: Any, data: Any) -> "MaximumLikelihood":
    with silence():
        return model.mle(data)


class MaximumLikelihood:
    """What ``mle`` gives.

    Priors play no part in it, except that a fixed parameter stays fixed, and that a prior which reaches beyond the
    default one's range lets the estimate go there too.
    """

    def __init__(self, binding: Binding, best: Highest) -> None:
        self._binding, self._best = binding, best

    def __reduce__(self) -> tuple[Any, ...]:
        # A target holds addresses, which mean nothing in another process. The search is quick and has no seed.
        return _found_again, (self._binding.model, self._binding.data)

    @property
    def params(self) -> dict[str, Any]:
        """The estimates, in the form that ``loglik``, ``simulate`` and ``at`` take."""
        return nested(self._shown, self._best.values)

    @property
    def _shown(self) -> list[Parameter]:
        """Those that only serve a prior are left out, unless the user fixed them."""
        values = self._best.values
        return [p for p in self._binding.parameters if not (isinstance(p.default, Prior) and values[p.key] == p.idle)]

    @property
    def loglik(self) -> float:
        """The log-likelihood at the maximum."""
        return self._best.loglik

    def _profiler(self, key: str) -> Profiler:
        for profiler in self._best.profilers:
            if key in profiler.keys:
                return profiler
        free = ", ".join(key for profiler in self._best.profilers for key in profiler.keys)
        raise ValueError(f"{key!r} is not a free parameter of this model. Those are {free}.")

    def _without_maximum(self) -> str:
        keys = self._best.unbounded()
        if not keys:
            return ""
        return (
            f"The data do not settle {' and '.join(keys)}. The likelihood has no maximum: it rises without end, since "
            "the model can match these few events exactly. The estimates are only where the search stopped, and have "
            "no intervals. Use fit(), or a simpler model."
        )

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Profile-likelihood intervals, in the columns ``lower`` and ``upper``.

        Where the data leave an end open, it is the parameter's bound, or infinite. Where the likelihood has several
        maxima, the interval reaches over all that are high enough.
        """
        check_level(level)
        if endless := self._without_maximum():
            raise DataError(endless)
        rows = {key: each.interval(key, level) for each in self._best.profilers for key in each.keys}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["lower", "upper"])
        return table.loc[[key for key in self._best.values if key in rows]]

    def profile(self, *names: str, grid: Mapping[str, Sequence[float]] | None = None) -> xr.DataArray:
        """The log-likelihood over one parameter or two, at its best in all the others.

        Args:
            *names: One or two parameters, a labelled one written as ``"coef[batch]"``.
            grid: The values to take, by name. By default they span the 99.5% interval.
        """
        if len(set(names)) != len(names) or len(names) not in (1, 2):
            raise ValueError("A profile takes one parameter or two different ones, such as profile('shape').")
        if strays := set(grid or ()) - set(names):
            raise ValueError(f"grid names {', '.join(strays)}, which is not being profiled.")
        profilers = [self._profiler(name) for name in names]
        axes = {
            name: np.array(grid[name], float)
            if grid and name in grid
            else each.grid(name, 61 if len(names) == 1 else 25)
            for name, each in zip(names, profilers, strict=True)
        }
        if profilers[0] is profilers[-1]:
            drops = profilers[0].drops(axes)
        else:
            first, second = (each.drops({name: axes[name]}) for name, each in zip(names, profilers, strict=True))
            drops = np.add.outer(first, second)
        return xr.DataArray(self.loglik - drops, axes, names, name="loglik")

    def _lines(self) -> list[str]:
        others = [
            mode.height - each.modes[0].height + self.loglik
            for each in self._best.profilers
            for mode in each.modes[1:]
            if 1e-3 < each.modes[0].height - mode.height < 3
        ]
        model = self._binding.model
        lines = [f"Maximum likelihood of {model!r} on {model._wording.data(self._binding)}: {self.loglik:.4f}"]
        width = max(map(len, self._best.values))
        lines += [f"  {p.key:<{width}}  {number(self._best.values[p.key], 5)}" for p in self._shown]
        lines += [_STALLED] * self._best.stalled()
        if endless := self._without_maximum():
            return [*lines, endless]
        for key in (key for each in self._best.profilers for key in each.runaways()):
            lines.append(f"The likelihood is as high far beyond this {key}: the data do not settle it.")
        if jumps := self._binding.hints.discontinuous:
            lines.append(f"The likelihood jumps along {' and '.join(jumps)}, so intervals() are rough. Prefer fit().")
        elif others and math.isfinite(max(others)):
            lines.append(f"Another maximum is nearly as high, at {max(others):.4f}. See profile().")
        return lines

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
