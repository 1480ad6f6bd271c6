"""Exact draws from a latent normal model, at a few evaluations of the likelihood each."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from bayesrepair.engine.cache import folder
from bayesrepair.engine.threads import available_cores
from bayesrepair.families.fleet.field import Field
from bayesrepair.families.fleet.laplace import Approximation, chances, new_chain, room
from bayesrepair.families.fleet.likelihood import Likelihood
from bayesrepair.families.fleet.sweeps import TAILS, WHITE, Chain, Kept, sweep
from bayesrepair.inference.diagnostics import Diagnostics, diagnose
from bayesrepair.inference.sampling import Settings
from bayesrepair.progress import progress

# The chains learn from each other, so each needs only this share of the tuning that a lone chain would.
_TUNING_SHARE = 0.15
_STAGES = (0.15, 0.3, 0.55)  # the shares of the tuning, after each of which the proposals are fitted again
_ACCEPT, _CAREFUL = 0.65, 0.9
_MOST_STEPS, _DIVERGENT = 32, 1000.0
_THINNINGS = (1, 2, 4, 8)
_AT_ONCE = 100  # sweeps, between which a run shows its progress and can be stopped
_SUSPECTS = 5


class Sampler:
    """Chains that are tuned together. Their draws do not depend on the number of threads."""

    def __init__(
        self, likelihood: Likelihood, field: Field, settings: Settings, generator: np.random.Generator
    ) -> None:
        self._field, self._approximation, self._cores = field, Approximation(likelihood, field), settings.cores
        self._target, self._stride, self._steps = self._approximation.target, 0.8, 2
        self._generators = generator.spawn(settings.chains)
        top = self._approximation.height(new_chain(likelihood, field))
        self._chains = [self._start(own, top) for own in self._generators]

    def _start(self, generator: np.random.Generator, top: float) -> Chain:
        """A draw from the approximation, or a point nearer its centre if that is far worse than it supposes."""
        chain = new_chain(self._target.likelihood, self._field)
        standard, white = generator.standard_normal(len(self._field.free)), generator.standard_normal(self._field.size)
        for nearer in (*0.7 ** np.arange(20), 0.0):
            chain.places[0], chain.states[0, WHITE] = nearer * standard, nearer * white
            if self._approximation.height(chain) + nearer**2 * (white @ white) / 2 > top - 30:
                break
        return chain

    def run(self, draws: int, thin: int, advance: Callable[[int], object]) -> Kept:
        """Go on with each chain, and keep every ``thin``-th sweep. ``advance`` is told of the sweeps that are done."""
        kept, size = room(self._field, len(self._chains), draws), max(_AT_ONCE // thin, 1)

        def work(chain: int, first: int) -> None:
            sweeps = thin * min(size, draws - first)
            numbers = chances(self._field, sweeps, self._stride, self._steps, self._generators[chain])
            sweep(self._target, self._chains[chain], numbers, made := room(self._field, sweeps))
            for whole, part in zip(kept, made, strict=True):
                whole[chain, first : first + size] = part[thin - 1 :: thin]

        with ThreadPoolExecutor(self._cores or available_cores()) as pool:
            for first in range(0, draws, size):
                list(pool.map(work, range(len(self._chains)), [first] * len(self._chains)))
                advance(len(self._chains) * thin * min(size, draws - first))
        return kept

    def adapt(self, run: Kept, target_accept: float) -> None:
        """Fit the proposals and the number of steps to a run."""
        centre, root, steps = self._target.centre, self._target.root, self._steps
        accepted, moved = np.exp(-np.maximum(run.statistics[..., 0], 0)).mean(), run.statistics[..., 2].mean()
        # The error in the energy falls with the square of the step.
        wanted = steps * math.sqrt((1.001 - accepted) / (1.001 - target_accept))
        self._steps = int(np.clip(math.ceil(wanted), max(steps - 1, 1), _MOST_STEPS))
        if size := len(centre):
            standard = (run.places.reshape(-1, size) - centre) @ self._target.inverse_root.T
            trust = len(standard) * moved / (len(standard) * moved + 6 * size)
            shift = trust * standard.mean(axis=0)
            change = np.linalg.cholesky(
                trust * np.cov(standard.T, ddof=0) * (TAILS - 1) / TAILS + (1 - trust) * np.eye(size)
            )
            centre, root = centre + root @ shift, root @ change
            self._target = self._target._replace(centre=centre, root=root, inverse_root=np.linalg.inv(root))
            self._stride = float(np.clip(self._stride * moved / 0.25, 0.1, 1.0))


def statistics(run: Kept) -> dict[str, np.ndarray]:
    """ArviZ's ``sample_stats``."""
    errors, steps, moved = np.moveaxis(run.statistics, -1, 0)
    return {
        "diverging": errors > _DIVERGENT,
        "energy_error": errors,
        "acceptance_rate": np.exp(-np.maximum(errors, 0)),
        "n_steps": steps.astype(np.int64),
        "spreads_acceptance_rate": moved,
    }


def sample(
    likelihood: Likelihood, field: Field, settings: Settings, generator: np.random.Generator
) -> tuple[Kept, Diagnostics]:
    """Draws that pass the checks, if more sweeps can make them. A short run is not run again for being short."""
    tuning = max(round(_TUNING_SHARE * settings.tune), min(settings.tune, 60))
    total, accept = settings.chains * (tuning + settings.draws), settings.target_accept or _ACCEPT
    if not sweep.signatures and not any(folder().glob(f"{sweep.__module__}.*")):
        with progress("Compiling, on first use only", 1, show=settings.progressbar, at_once=True):
            Approximation(likelihood, field)
    # Matrices this small lose time when LAPACK shares them out.
    with np.errstate(all="ignore"), threadpool_limits(1), progress("Sampling", total, show=settings.progressbar) as bar:
        sampler = Sampler(likelihood, field, settings, generator)
        for share in _STAGES:
            sampler.adapt(sampler.run(max(round(share * tuning), 1), 1, bar.update), accept)
        run = sampler.run(settings.draws, 1, bar.update)
        for thin in (*_THINNINGS, 0):
            found = _diagnosed(run, field)
            is_short = found.draws < 4000 and not found.divergences and found.ess > 0.05 * found.draws
            if found.clean or is_short or settings.draws < 100 or not thin:
                break
            sampler.adapt(run, max(accept, _CAREFUL) if found.divergences else accept)
            bar.total = bar.n + settings.chains * settings.draws * thin
            more = sampler.run(settings.draws, thin, bar.update)
            # The chains are now twice as long, and every other draw is kept. A run that diverged is not kept at all.
            both = (np.concatenate(pair, axis=1)[:, 1::2].copy() for pair in zip(run, more, strict=True))
            run = more if found.divergences else Kept(*both)
    return run, found


def _diagnosed(run: Kept, field: Field) -> Diagnostics:
    """ArviZ's measures cost milliseconds each, so of the field they are taken where quick ones find mixing worst."""
    values = {key: run.values[..., position] for position, key in enumerate(field.free)}
    chains, draws, size = run.points.shape
    places, moving = {"calendar": slice(0, field.periods), **field.places}, np.ones(size, bool)
    for name in field.blocks.keys() & {*field.free, *field.fixed}:
        moving[places[name]] = False
    if draws >= 8:
        spread, parts = run.points.var(axis=(0, 1)), run.points[:, : draws - draws % 4].reshape(4 * chains, -1, size)
        apart, lagged = parts.mean(axis=1).var(axis=0), (np.diff(run.points, axis=1) ** 2).mean(axis=(0, 1))
        for badness in (apart / spread, parts.std(axis=1).var(axis=0) / spread, -lagged / spread):
            for position in np.flatnonzero(moving)[np.argsort(-badness[moving])[:_SUSPECTS]]:
                name, place = next(item for item in places.items() if item[1].start <= position < item[1].stop)
                values[name if place.stop == place.start + 1 else f"{name}[{position - place.start}]"] = run.points[
                    ..., position
                ]
    return diagnose(values or {"scale": run.points[..., 0]}, statistics(run)["diverging"])
