"""A posterior, or a likelihood, as a function of coordinates in which it is easy to climb and to sample."""

import copy
import math
from collections.abc import Mapping

import numpy as np

from bayesrepair.components.distributions import LOG_NORMAL, NORMAL, Distribution
from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.components.prior import Prior
from bayesrepair.engine.differenced import Differenced, plain
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.threads import in_threads
from bayesrepair.inference import density as d
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.values import priors_in_force, reparameterisations_in_force, users_priors, within_range

# How far the search for a maximum goes in each kind of coordinate. A maximum out there lies at the range's open end.
_FARTHEST = {d.LINEAR: 1e6, d.ABOVE: 16.0, d.BELOW: 16.0, d.BETWEEN: 22.0, d.REPARAMETERISED: 600.0}


class Target:
    """The log posterior of a binding or, without ``posterior``, its log-likelihood.

    For a posterior every coordinate is unbounded. For a likelihood a parameter with a closed range keeps its natural
    scale, between ``lower`` and ``upper``, so that a maximum can lie on the bound itself.

    Args:
        fixed: Values, by key, at which to hold parameters, beside those that the model fixes.
    """

    def __init__(self, binding: Binding, *, posterior: bool, fixed: Mapping[str, float] | None = None) -> None:
        self.binding, self.posterior = binding, posterior
        said = users_priors(binding)
        priors = priors_in_force(binding) if posterior else said
        self.fixed = {key: prior for key, prior in priors.items() if not isinstance(prior, Prior)} | dict(fixed or {})
        if not posterior:
            self.fixed = {p.key: p.idle for p in binding.parameters if p.idle is not None} | self.fixed
        self.free = [parameter for parameter in binding.parameters if parameter.key not in self.fixed]
        self.guides = [_guide(parameter, priors.get(parameter.key), posterior) for parameter in self.free]
        self.size = len(self.free)
        #: The coordinates along which the density jumps.
        self.held = np.array([parameter.key in binding.hints.discontinuous for parameter in self.free], bool)

        self._template = binding.thetas({p.key: self.fixed.get(p.key, 0.0) for p in binding.parameters})[0]
        self._means = np.zeros(len(self._template))
        self._table = np.zeros((self.size, d.COLUMNS))
        self.lower, self.upper = np.full(self.size, -math.inf), np.full(self.size, math.inf)
        reparameterisations = reparameterisations_in_force(binding)
        for row, (parameter, guide) in enumerate(zip(self.free, self.guides, strict=True)):
            bounds = (guide.lower, guide.upper) if posterior else search_range(parameter, said.get(parameter.key))
            self._describe(row, parameter, guide, *bounds)
            if parameter.key in reparameterisations and (
                bounds == (0, math.inf) or reparameterisations[parameter.key].pooled_by
            ):
                self._reparameterisation(
                    row, reparameterisations[parameter.key], guide, is_default=parameter.key not in said
                )
            if not posterior:
                farthest = _FARTHEST[int(self._table[row, d.MAP])]
                self.lower[row], self.upper[row] = max(self.lower[row], -farthest), min(self.upper[row], farthest)
        self._layout = binding.pooled
        self._point_at(np.zeros(self.size), np.eye(self.size))

    def _describe(self, row: int, parameter: Parameter, guide: Distribution, low: float, high: float) -> None:
        first, middle, third = guide.quantile([0.16, 0.5, 0.84])
        if (parameter.closed and not self.posterior) or (low, high) == (-math.inf, math.inf):
            origin = low if math.isfinite(low) else high if math.isfinite(high) else middle
            form = (d.LINEAR, origin, (third - first) / 2)
            # Just inside: on the bound itself the gradient need not exist.
            self.lower[row], self.upper[row] = (low - origin) / form[2] + 1e-10, (high - origin) / form[2] - 1e-10
        elif math.isfinite(low) and math.isfinite(high):
            form = (d.BETWEEN, low, high - low)
        else:
            form = (d.ABOVE, low, middle - low) if math.isfinite(low) else (d.BELOW, high, high - middle)
        self._table[row, : d.LOG_AGE] = (parameter.slot, *form, guide.family, guide.a, guide.b, guide.c)

    def _reparameterisation(
        self, row: int, reparameterisation: Reparameterisation, guide: Distribution, *, is_default: bool
    ) -> None:
        slots = {parameter.key: parameter.slot for parameter in self.binding.parameters}
        if reparameterisation.previous and is_default and self.posterior:
            self._table[row, d.MAP] = d.POOLED if reparameterisation.pooled_by else d.WALKED
            self._table[row, d.PREVIOUS :][:3] = (
                slots[reparameterisation.previous],
                slots[reparameterisation.pooled_by or "roughness"],
                reparameterisation.precision,
            )
            return
        if reparameterisation.pooled_by:
            return
        for key, mean in reparameterisation.means.items():
            self._means[slots[key]] = mean
        low, high = guide.quantile([0.16, 0.84])
        # Where the prior says more than the data, following the data's ridge would bend the prior's.
        follows = not self.posterior or (reparameterisation.events >= 3 and high > math.e * low)
        age, count = (
            (reparameterisation.age, reparameterisation.count)
            if follows or reparameterisation.means
            else (math.sqrt(low * high), 1.0)
        )
        keys = (
            reparameterisation.power if follows else None,
            reparameterisation.spread if follows else None,
            reparameterisation.means_power,
        )
        self._table[row, d.MAP] = d.REPARAMETERISED
        self._table[row, d.LOG_AGE :] = (
            math.log(age),
            math.log(count),
            *(-1 if key is None else slots[key] for key in keys),
            is_default,
        )

    def _point_at(self, centre: np.ndarray, factor: np.ndarray) -> None:
        layout = self._layout
        self.centre, self.factor = np.array(centre, float), np.array(factor, float, order="C")
        # The handle holds bare addresses: these references keep the arrays alive for as long as it is.
        self._arrays = (layout.reals, layout.ints, layout.weights, self._template, self._means, self._table)
        described = [n for array in (*self._arrays, self.centre, self.factor) for n in (array.ctypes.data, array.size)]
        self.handle = np.array(
            [layout.kernel.address, self.posterior, self.size, *described, d.evaluate.address], np.int64
        )

    def whitened(self, centre: np.ndarray, covariance: np.ndarray) -> "Target":
        """The same function of coordinates in which a posterior with these moments is round."""
        other = copy.copy(self)
        other._point_at(centre, np.linalg.cholesky(covariance))
        return other

    @property
    def is_differenced(self) -> bool:
        """Whether the gradient costs a pass for each parameter."""
        return isinstance(self._layout, Differenced)

    def without_gradient(self) -> "Target":
        """The same function, for a sampler that reads only its values."""
        other = copy.copy(self)
        other._layout = plain(self._layout)
        other._point_at(self.centre, self.factor)
        return other

    def _run(self, points: np.ndarray, with_likelihood: bool, cores: int | None) -> tuple[np.ndarray, ...]:
        points = np.array(points, float, order="C", ndmin=2)
        values, gradients = np.empty(len(points)), np.empty(points.shape)
        thetas = np.empty((len(points), len(self._template)))

        def work(rows: slice) -> None:
            d.evaluate_all(self.handle, points[rows], with_likelihood, values[rows], gradients[rows], thetas[rows])

        is_heavy = with_likelihood and len(points) * self._arrays[0].size > 200_000
        in_threads(work, len(points), cores if is_heavy else 1, 1 if self._arrays[0].size > 50_000 else 32)
        return values, gradients, thetas

    def evaluate(self, points: np.ndarray, cores: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The log density and its gradient at each row."""
        values, gradients, _ = self._run(points, True, cores)
        return values, gradients

    def with_terms(self, points: np.ndarray, cores: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The log density at each row, and the log-likelihood of each system (columns) there."""
        bare, layout = copy.copy(self), self.binding.layout
        bare._layout = Layout(self._layout.kernel, self._layout.reals, self._layout.ints, np.empty(0))
        bare._point_at(self.centre, self.factor)
        priors, _, thetas = bare._run(points, True, 1)
        terms, possible = np.full((len(thetas), layout.size), -math.inf), np.isfinite(priors)
        terms[possible] = layout.pointwise(thetas[possible], cores=cores)
        return priors + terms @ layout.weights, terms

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The free parameters at points, by key, in the shape of the points less their last axis."""
        thetas = self._run(np.reshape(points, (math.prod(np.shape(points)[:-1]), self.size)), False, 1)[2]
        return {parameter.key: thetas[:, parameter.slot].reshape(np.shape(points)[:-1]) for parameter in self.free}

    def points(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The coordinates of parameter values: the inverse of ``values``."""
        thetas = self.binding.thetas({**values, **self.fixed})
        padded = np.column_stack([thetas, np.ones(len(thetas))])
        points = np.empty((len(thetas), self.size))
        with np.errstate(all="ignore"):
            for column, row in enumerate(self._table):
                x = thetas[:, int(row[d.SLOT])]
                share = (x - row[d.ORIGIN]) / row[d.WIDTH]
                if row[d.MAP] == d.REPARAMETERISED:
                    power, spread, divisor = padded[:, row[d.POWER : d.CENTRED_PRIOR].astype(int)].T
                    centred = np.log(x) - thetas @ self._means / divisor
                    share = 2 / (1 + 1 / spread) * (power * (row[d.LOG_AGE] - centred) - row[d.LOG_COUNT])
                elif row[d.MAP] >= d.WALKED:
                    previous, roughness = thetas[:, row[d.PREVIOUS : d.PRECISION].astype(int)].T
                    odds = (1 - previous) / (1 - x) if row[d.MAP] == d.POOLED else 1.0
                    share = np.log(odds * x / previous) * np.sqrt(roughness**-2 + row[d.PRECISION])
                elif row[d.MAP] != d.LINEAR:
                    share = np.log(share / (1 - share) if row[d.MAP] == d.BETWEEN else np.abs(share))
                points[:, column] = share
        return np.clip(points, self.lower, self.upper)

    def starts(self, count: int, skip: int = 0) -> np.ndarray:
        """Points spread evenly through the priors, the first at their medians. They depend on no seed and no unit."""
        # A Kronecker sequence, with steps from the generalised golden ratio (Roberts, 2018).
        ratio = 2.0
        for _ in range(30):
            ratio = (1 + ratio) ** (1 / (self.size + 1))
        shares = (0.5 + np.arange(skip, skip + count)[:, None] * ratio ** -np.arange(1.0, self.size + 1)) % 1
        values = {}
        for parameter, guide, share in zip(self.free, self.guides, shares.T, strict=True):
            if math.isfinite(guide.lower) and math.isfinite(guide.upper):
                # Modes crowd near the ends of a chance's range, so the starts do too.
                share = np.sin(np.pi / 2 * (0.03 + 0.94 * share)) ** 2
            else:
                share = 0.5 + (share - 0.5) * (0.9 if parameter.label is None or parameter.lower == 0 else 0.2)
            values[parameter.key] = guide.quantile(share)
        points = self.points(values)
        reparameterised = self._table[:, d.MAP] >= d.REPARAMETERISED
        points[:, reparameterised] = 2 * shares[:, reparameterised] - 1
        return points


def _guide(parameter: Parameter, prior: Prior | float | None, posterior: bool) -> Distribution:
    """The distribution that says where a parameter may be: its prior, or for a likelihood its default prior."""
    for candidate in (prior,) if posterior else (parameter.default, prior):
        if isinstance(candidate, Prior):
            return within_range(parameter, candidate)
    family = LOG_NORMAL if parameter.lower == 0 else NORMAL
    return Distribution(family, 0.0, 1.0, 0.0, parameter.lower, parameter.upper)


def search_range(parameter: Parameter, prior: Prior | float | None) -> tuple[float, float]:
    """Where a maximum is sought: the default prior's range, which the user's prior can widen and never narrow."""
    if parameter.default is None:
        return parameter.lower, parameter.upper
    ranges = [within_range(parameter, each) for each in (parameter.default, prior) if isinstance(each, Prior)]
    return min(each.lower for each in ranges), max(each.upper for each in ranges)
