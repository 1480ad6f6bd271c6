"""From a target to draws: find the modes, choose the sampler, and try again with more care if need be."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import softmax

from bayesrepair.arguments import check_choice
from bayesrepair.engine.threads import available_cores
from bayesrepair.inference.close_proposals import CloseProposal, close_chains
from bayesrepair.inference.diagnostics import Diagnostics, diagnose
from bayesrepair.inference.metropolis import Mixture, PoorMixture, metropolis_hastings, population
from bayesrepair.inference.mode_search import Mode, ascend, find_modes
from bayesrepair.inference.near_normal import matched
from bayesrepair.inference.nuts import nuts
from bayesrepair.inference.sieve import MOST_SIEVED, learnt, reach_the_tails
from bayesrepair.inference.target import Target

# A mode is visited if its rough mass is above this share of the largest, and named if its true share is above that.
_LEAST_VISITED, _LEAST_NAMED = 1e-4, 0.01
_PILOT_DRAWS = 250
_ASCENTS = 250
_MANY = 50  # systems, from which a costly likelihood's posterior is most often smooth enough for close proposals
_LARGE = 5000  # numbers in a likelihood's data, from which its evaluations are most of a fit's time


@dataclass(frozen=True)
class Settings:
    """The arguments of ``fit`` that say how to sample.

    ``pointwise=False`` keeps ``log_likelihood`` out of the result, for backtests and refits, which do not read it.
    """

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    progressbar: bool = True
    pointwise: bool = True
    sampler: str | None = None

    def __post_init__(self) -> None:
        for name in ("draws", "tune", "chains", "cores"):
            value = getattr(self, name)
            if not (isinstance(value, Integral) and int(value) >= 1) and (name, value) != ("cores", None):
                raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
        check_choice("sampler", self.sampler, (None, "pymc"))
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise ValueError(f"target_accept must be between 0 and 1, such as 0.95, not {self.target_accept!r}.")

    @property
    def recorded(self) -> dict[str, Any]:
        """Those on which the draws depend, in the form that a fit keeps for its refits."""
        kept: dict[str, Any] = {name: int(getattr(self, name)) for name in ("draws", "tune", "chains")}
        kept["target_accept"] = self.target_accept and float(self.target_accept)
        return kept | ({"sampler": self.sampler} if self.sampler else {})


@dataclass(frozen=True)
class Sample:
    """Draws of the free parameters by key, and for each of several modes its share and its parameters.

    ``latent`` is a Dataset of the binding's latent vectors, where PyMC made the draws. ``pointwise`` has the
    log-likelihood by draw and system, where the sampler worked that out on its way.
    """

    points: np.ndarray
    values: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    diagnostics: Diagnostics
    sampler: str
    modes: list[tuple[float, dict[str, float]]] = field(default_factory=list)
    latent: Any = None
    pointwise: np.ndarray | None = None

    @property
    def sound(self) -> bool:
        """As good as this many draws can be expected to be. A short run is not run again for being short."""
        found = self.diagnostics
        return found.clean or (found.draws < 2000 and not found.divergences and found.ess > 0.1 * found.draws)


@dataclass(frozen=True)
class _Run:
    target: Target
    settings: Settings
    generator: np.random.Generator
    advance: Callable[[float], None]

    @property
    def cores(self) -> int:
        return self.settings.cores or available_cores()

    def _nuts(
        self, centre: np.ndarray, covariance: np.ndarray, accept: float, draws: int, tune: int, chains: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return nuts(
            self.target.whitened(centre, covariance),
            draws=int(draws),
            tune=int(tune),
            chains=int(chains),
            cores=int(self.cores),
            target_accept=float(accept),
            seed=int(self.generator.integers(2**62)),
            advance=self.advance,
        )

    def by_nuts(self, centre: np.ndarray, covariance: np.ndarray, accept: float) -> Sample:
        size = (self.settings.draws, self.settings.tune, self.settings.chains)
        points, statistics = self._nuts(centre, covariance, accept, *size)
        values = self.target.values(points)
        return Sample(points, values, statistics, diagnose(values, statistics["diverging"]), "NUTS")

    def by_normal(self, mode: Mode) -> Sample | None:
        """None unless the posterior is nearly normal, and the chains mix nearly as well as those of NUTS would."""
        return self._by_close(matched(self.target, mode, self.generator, self.cores), "normal")

    def by_sieve(self, mode: Mode) -> Sample | None:
        """The same for a posterior of any smooth form, if it has few parameters."""
        if self.settings.draws * self.settings.chains < 500:  # too few to show a tail
            return None
        found = self._by_close(learnt(self.target, mode, self.generator, self.cores), "gradient-free")
        return found if found and reach_the_tails(found.points, found.statistics["lp"]) else None

    def _by_close(self, proposal: CloseProposal | None, sampler: str) -> Sample | None:
        if proposal is None:
            return None
        points, statistics, pointwise = close_chains(
            self.target,
            proposal,
            draws=self.settings.draws,
            chains=self.settings.chains,
            cores=self.cores,
            pointwise=self.settings.pointwise,
            generator=self.generator,
            advance=self.advance,
        )
        found = self._if_well_mixed(points, statistics, sampler)
        return found and replace(found, pointwise=pointwise)

    def by_mixture(self, mode: Mode) -> Sample | None:
        """The same for a posterior that is skewed or bent, but which a mixture still follows closely."""
        if self.settings.draws < 100:
            return None
        for care in (1, 3):  # Chains that stuck by chance cost less to run again than NUTS would.
            try:
                points, statistics, _ = self._metropolis([self.about(mode)], care, on_trial=True)
            except PoorMixture:
                return None
            if found := self._if_well_mixed(points, statistics, "gradient-free"):
                return found
        return None

    def _metropolis(
        self, pilots: list[np.ndarray], care: int, *, on_trial: bool = False
    ) -> tuple[np.ndarray, dict[str, np.ndarray], Mixture]:
        size = {"draws": self.settings.draws, "chains": self.settings.chains, "cores": self.cores, "care": care}
        return metropolis_hastings(
            self.target, pilots, **size, generator=self.generator, advance=self.advance, on_trial=on_trial
        )

    def _if_well_mixed(self, points: np.ndarray, statistics: dict[str, np.ndarray], sampler: str) -> Sample | None:
        values = self.target.values(points)
        found = Sample(points, values, statistics, diagnose(values, statistics["diverging"]), sampler)
        return found if found.sound and found.diagnostics.ess > 0.25 * found.diagnostics.draws else None

    def about(self, mode: Mode) -> np.ndarray:
        """A pilot that costs nothing."""
        return self.generator.multivariate_normal(mode.point, 1.5 * mode.covariance, 2 * _PILOT_DRAWS)

    def pilot(self, mode: Mode) -> np.ndarray:
        points, _ = self._nuts(mode.point, mode.covariance, 0.8, _PILOT_DRAWS, 150, 2)
        return points.reshape(-1, self.target.size)

    def by_metropolis(self, pilots: list[np.ndarray], modes: list[Mode]) -> Sample:
        name = "gradient-free" if self.target.is_differenced else "jumps"
        for care in (1, 3):
            points, statistics, mixture = self._metropolis(pilots, care)
            values = self.target.values(points)
            diagnostics = diagnose(values, statistics["diverging"])
            sample = Sample(points, values, statistics, diagnostics, name, self._modes(points, mixture, modes))
            if sample.sound:
                break
        return sample

    def _modes(self, points: np.ndarray, mixture: Mixture, modes: list[Mode]) -> list[tuple[float, dict[str, float]]]:
        """A draw belongs to the mode up which it climbs.

        A mode search from each would cost more than the fit. The starts are drawn component by component, so only the
        components that lie across a saddle add any error to the shares.
        """
        if len(modes) == 1:
            return []
        points = points.reshape(-1, self.target.size)
        shares = [held for held in mixture.shares(points) if held.sum() > 1e-9]
        counts = [4 + round(_ASCENTS * held.mean()) for held in shares]
        strata = zip(shares, counts, strict=True)
        starts = np.vstack([self.generator.choice(points, count, p=held / held.sum()) for held, count in strata])
        if self.target.is_differenced:  # too costly to climb: each goes to the mode whose normal is highest there
            factors = np.linalg.cholesky([mode.covariance for mode in modes])
            masses = softmax([mode.log_mass for mode in modes])
            nearest = Mixture(masses, np.array([mode.point for mode in modes]), factors).shares(starts).argmax(axis=0)
        else:
            tops = ascend(self.target, starts, self.cores)[0]
            nearest = np.argmin([np.linalg.norm(tops - mode.point, axis=1) for mode in modes], axis=0)
        held = np.repeat(np.mean(shares, axis=1) / counts, counts)
        values = self.target.values(np.array([mode.point for mode in modes]))
        binding = self.target.binding
        # The mode that fits best is named however light it is: mle() goes there, and another prior may favour it.
        best = np.argmax(binding.pooled.pointwise(binding.thetas(values | self.target.fixed)) @ binding.pooled.weights)
        found = [
            (float(share), {key: float(each[position]) for key, each in values.items()})
            for position, share in enumerate(np.bincount(nearest, held, len(modes)))
            if share >= _LEAST_NAMED or (position == best and share > 0)
        ]
        return sorted(found, key=lambda mode: -mode[0]) if len(found) > 1 else []


def _nearly_normal(target: Target, mode: Mode) -> bool:
    """Whether the density falls as a normal one does, three standard deviations out along each axis."""
    spreads, axes = np.linalg.eigh(mode.covariance)
    offsets = 3 * (axes * np.sqrt(spreads)).T
    drops = mode.height - target.evaluate(mode.point + np.vstack([offsets, -offsets]))[0]
    return bool(np.all((drops > 3) & (drops < 7)))


def sample(
    target: Target, settings: Settings, generator: np.random.Generator, advance: Callable[[float], None]
) -> Sample:
    run = _Run(target, settings, generator, advance)
    modes = find_modes(target, run.cores)
    if target.held.any():
        return run.by_metropolis([population(target, modes, generator, run.cores)], modes[:1])
    largest = max(mode.log_mass for mode in modes)
    modes = [mode for mode in modes if mode.log_mass > largest + np.log(_LEAST_VISITED)]
    if target.is_differenced and settings.target_accept is None:
        by_close = run.by_sieve if target.size <= MOST_SIEVED else run.by_normal
        if len(modes) == 1 and target.binding.pooled.size >= _MANY and (quick := by_close(modes[0])):
            return quick
        about = [run.about(mode) for mode in modes]
        # With many parameters it may fail, and NUTS is then worth its gradients.
        if (found := run.by_metropolis(about, modes)).sound or len(modes) > 1 or settings.draws < 100:
            return found
    if len(modes) > 1:
        return run.by_metropolis([run.pilot(mode) for mode in modes], modes)

    is_costly = target.binding.pooled.reals.size >= _LARGE or target.binding.hints.costly
    # The roughness of a random walk bends the posterior into a funnel, in which those chains stick.
    is_walk = any(each.previous for each in target.binding.hints.reparameterisations)
    may_be_quick = is_costly and not (is_walk or target.is_differenced) and settings.target_accept is None
    if may_be_quick and (quick := run.by_normal(modes[0]) or run.by_mixture(modes[0])):
        return quick
    accept = settings.target_accept or (0.8 if _nearly_normal(target, modes[0]) else 0.92)
    tries = [run.by_nuts(modes[0].point, modes[0].covariance, accept)]
    if tries[0].sound or settings.target_accept is not None or min(settings.draws, settings.tune) < 100:
        return tries[0]
    pool = tries[0].points.reshape(-1, target.size)
    if tries[0].diagnostics.divergences < 0.005 * len(pool):
        covariance = np.atleast_2d(np.cov(pool.T)) + 1e-3 * modes[0].covariance
        tries.append(run.by_nuts(pool.mean(axis=0), covariance, 0.99))
    if not tries[-1].sound:
        tries.append(run.by_metropolis([tries[-1].points.reshape(-1, target.size)], modes))
    return max(tries, key=lambda each: (each.sound, each.diagnostics.ess))
