"""Any other continuous distribution of PyMC's, as a prior.

Many have no distribution function or quantile in PyMC, but all have a density and draws. So the curve is tabulated
from the density, on cells that the draws place. It serves the printed priors and the checks, never the posterior.
"""

import math
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from inspect import signature
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pytensor.compile import Mode

from bayesrepair.components.distributions import TABULATED, Distribution

_PLAIN = Mode("py", "fast_compile")  # compiling would take far longer than these few evaluations
_DRAWS = 2000


@dataclass(frozen=True, kw_only=True)
class PyMCDistribution(Distribution):
    name: str
    arguments: tuple[tuple[str, float], ...]

    def _curve(self, which: int, x: Any) -> Any:
        table = _table(self.name, self.arguments)
        return np.interp(x, table[which], table[1 - which])

    def _log_density(self, x: np.ndarray) -> np.ndarray:
        return _log_density(self.name, self.arguments, x)


def _variable(name: str, arguments: tuple[tuple[str, float], ...]) -> Any:
    return getattr(pm, name).dist(**dict(arguments))


def _log_density(name: str, arguments: tuple[tuple[str, float], ...], x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return pm.logp(_variable(name, arguments), x).eval(mode=_PLAIN)


def _support(variable: Any) -> tuple[float, float]:
    """The ends of the range onto which PyMC maps the sampler's coordinate."""
    transform = _default_transform(variable.owner.op, variable)
    if transform is None:
        return -math.inf, math.inf
    if transform.name == "circular":
        return -math.pi, math.pi
    with np.errstate(all="ignore"):
        ends = transform.backward(pt.constant(np.array([-1e4, 1e4])), *variable.owner.inputs)
        low, high = np.sort(pytensor.function([], ends, mode=_PLAIN)())
    return float(low), float(high)


@cache
def _table(name: str, arguments: tuple[tuple[str, float], ...]) -> tuple[np.ndarray, np.ndarray]:
    """Points, and the distribution function at each."""
    variable = _variable(name, arguments)
    low, high = _support(variable)
    drawn = np.unique(pm.draw(getattr(pm, name).dist(**dict(arguments), size=_DRAWS), random_seed=0, mode=_PLAIN))
    first, middle, last = np.quantile(drawn, [0.25, 0.5, 0.75])
    # The cells grow towards an open end, and shrink towards a bound, where the density may be infinite.
    growing, shrinking = np.geomspace(1, 1e12, 3000), np.geomspace(1, 1e-14, 3000)
    tails = [
        bound + (middle - bound) * shrinking if math.isfinite(bound) else middle + (far - middle) * growing
        for bound, far in ((low, first), (high, last))
    ]
    points = np.unique(np.hstack([drawn, *tails]))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    halves = np.diff(points) / 2
    density = np.exp(_log_density(name, arguments, points[:-1, None] + halves[:, None] * (1 + nodes)))
    shares = np.r_[0.0, np.cumsum(np.nan_to_num(density, posinf=0.0) @ weights * halves)]
    if not shares[-1] > 0.5:
        raise ValueError("it has no density with these values")
    return points, shares / shares[-1]


def from_pymc(name: str, arguments: dict[str, float]) -> PyMCDistribution:
    names = [each for each in pm.distributions.continuous.__all__ if "Flat" not in each]
    if name not in names:
        close = get_close_matches(str(name).lower(), {each.lower() for each in names}, 1)
        guess = "".join(f" Did you mean {each!r}?" for each in names if [each.lower()] == close)
        raise ValueError(
            f"Unknown distribution {name!r}.{guess} A prior is a proper, continuous distribution of one number, by "
            f"PyMC's name: {', '.join(sorted(names))}. For anything else write your own model with observe()."
        )
    accepted = [each.name for each in signature(getattr(pm, name).dist).parameters.values() if "*" not in str(each)]
    own = tuple(sorted(arguments.items()))
    try:
        if strays := set(arguments) - set(accepted):
            raise ValueError(f"it has no argument {min(strays)!r}")
        _table(name, own)
    except Exception as fault:  # PyMC, PyTensor and SciPy each have their own ways to refuse
        reason = str(fault).partition("\n")[0].rstrip(".")
        raise ValueError(f"The prior {name}: {reason}. Its arguments are {', '.join(accepted)}.") from None
    return PyMCDistribution(TABULATED, 0.0, 0.0, 0.0, *_support(_variable(name, own)), name=name, arguments=own)
