"""The base of the bindings whose kernels need exact times, which makes them take rounded times and count rows too."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from bayesrepair.components.distributions import TABULATED
from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.data.history import History
from bayesrepair.data.labels import clipped, counted
from bayesrepair.engine.averaged import averaged
from bayesrepair.engine.differenced import plain
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import silence, warn
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.hidden_times import Copies
from bayesrepair.inference.history_binding import HistoryBinding, Simulator
from bayesrepair.inference.mode_search import Mode, find_modes
from bayesrepair.inference.placements import Placements, Placer, trial_rows
from bayesrepair.inference.specification import Specification
from bayesrepair.inference.target import Target
from bayesrepair.inference.values import users_priors

_CHAINS, _PILOT_COPIES, _PILOT_ROUNDS = 8, 16, 6
# The rows of all copies: those that a small log is given in any case, and those past which no more copies are added.
_USUAL_ROWS, _MOST_ROWS = 12_000, 500_000
_KNOWN_ROWS = 200_000  # for known parameters, where the likelihood is taken once and not thousands of times
_LONGEST, _MOST_TRIAL_ROWS = 600, 30_000_000
# What is aimed at, and what is warned of: a system's effective copies, and the error of an estimate in its own spreads.
_ENOUGH, _TOO_FEW, _FINE, _TOO_ROUGH = 8.0, 4.0, 0.18, 0.35


class PlacedBinding(HistoryBinding):
    """A subclass gives its layouts and simulator for ``view.log``, which always has exact times.

    Where the data's times are hidden within steps, ``layout`` and ``simulator`` average those over placements.
    """

    def __init__(self, model: Specification, data: History, given: Labels | None, **seen: Any) -> None:
        super().__init__(model, data, given, places_events=True, **seen)
        self._known: np.ndarray | None = None
        self._doubt: Caution | None = None

    @property
    @abstractmethod
    def exact_layout(self) -> Layout: ...

    @property
    def exact_pooled(self) -> Layout:
        return self.exact_layout

    @property
    @abstractmethod
    def exact_simulator(self) -> Simulator: ...

    @cached_property
    def layout(self) -> Layout:
        return self.placements.layout() if self.view.hides_times else self.exact_layout

    @cached_property
    def pooled(self) -> Layout:
        return self.layout if self.view.hides_times else self.exact_pooled

    @property
    def simulator(self) -> Simulator:
        exact = self.exact_simulator
        if not self.view.hides_times:
            return exact
        return exact._replace(process=averaged(exact.process, plain(self.exact_layout).kernel), counter=None)

    def expect(self, thetas: np.ndarray) -> None:
        self._known = thetas

    @property
    def doubt(self) -> Caution | None:
        if self.view.hides_times:
            _ = self.placements
        return self._doubt

    @cached_property
    def placements(self) -> Placements:
        _ = self.exact_layout  # what the family cannot serve is refused in the log's own terms
        sizes, rows = self.view.hidden.sizes, int((self.view.hidden.sizes + 1)[self.view.hidden.sizes > 0].sum())
        if sizes.max() > _LONGEST or trial_rows(sizes).sum() > _MOST_TRIAL_ROWS:
            raise self.view.too_many(sizes)
        placer = Placer(self.view.hidden, list(self.view.scheduled), self._layout_of)
        if not rows:
            return placer.draw(np.ones(len(sizes), np.int64))
        if self._known is None:
            thetas, probes = self._pilot(placer)
        else:
            thetas = probes = self._known
            placer.adapt(thetas)
        # Where the events are many, the posterior is narrow beside any one system's likelihood, and one chain serves.
        placer.adapt(thetas if rows < _USUAL_ROWS / 4 else probes[:1])
        usual = min(_USUAL_ROWS / rows, 1024) if self._known is None else min(_KNOWN_ROWS / rows, 4096)
        copies = np.where(sizes > 0, _CHAINS * int(max(usual, 16 if rows > _USUAL_ROWS else 24) / _CHAINS), 1)
        while True:
            found = placer.draw(copies)
            effective, error = found.errors(probes)
            effective = np.where(sizes > 0, effective, np.inf)
            more = np.where((effective < _ENOUGH) | ((sizes > 0) & (error > _FINE)), 3 * copies, copies)
            if (more == copies).all() or more.max() > 4096 or (more - copies) @ (sizes + 1) > _MOST_ROWS / 2:
                break
            copies = more
        if effective.min() < _TOO_FEW or error > _TOO_ROUGH:
            self._doubt = self._roughness(effective, error)
            warn(self._doubt)
        return found

    def _layout_of(self, copies: Copies) -> Layout:
        with silence():
            return self.on_copies(copies).exact_layout

    def _pilot(self, placer: Placer) -> tuple[np.ndarray, np.ndarray]:
        """Draws from about the modes; and the highest mode, then moved by each parameter's standard deviation.

        The chain and the modes are found in turn, until the modes stay.
        """
        trial, copies = copy.copy(self), np.where(self.view.hidden.sizes > 0, _PILOT_COPIES, 1)
        modes: list[Mode] = []
        for round_ in range(_PILOT_ROUNDS):
            trial.pooled = placer.draw(copies if round_ else np.minimum(copies, 4)).layout()
            with silence():
                target = Target(trial, posterior=self._has_compiled_priors())
            earlier = np.array([mode.point for mode in modes]) if modes else None
            modes = find_modes(target, 1, earlier)
            modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass - 8]
            placer.adapt(self._thetas_at(target, modes[0].point[None]))
            vars(trial)["hints"] = self.hints._replace(starts=1)
            if earlier is not None:
                moved = modes[0].point - earlier[0]
                if moved @ np.linalg.solve(modes[0].covariance, moved) <= 0.5 * target.size:
                    break
        generator, held = np.random.default_rng(0), np.cumsum(softmax([mode.log_mass / 2 for mode in modes]))
        chosen = [modes[at] for at in np.searchsorted(held, (np.arange(_CHAINS) + 0.5) / _CHAINS)]
        noise = np.kron(generator.standard_normal((_CHAINS // 2, target.size)), [[1], [-1]])
        points = [mode.point + np.linalg.cholesky(mode.covariance) @ z for mode, z in zip(chosen, noise, strict=True)]
        moves = modes[0].covariance / np.sqrt(np.diag(modes[0].covariance))[:, None]
        probes = modes[0].point + np.vstack([np.zeros(target.size), moves])
        return self._thetas_at(target, np.array(points)), self._thetas_at(target, probes)

    def _thetas_at(self, target: Target, points: np.ndarray) -> np.ndarray:
        return self.thetas(target.values(points.clip(target.lower, target.upper)) | target.fixed)

    def _has_compiled_priors(self) -> bool:
        """If not, as for some models that only PyMC can sample, the pilot follows the likelihood alone."""
        said = users_priors(self)
        priors = [said.get(parameter.key, parameter.default) for parameter in self.parameters]
        return all(
            p is not None and not (isinstance(p, Prior) and distribution_of(p).family == TABULATED) for p in priors
        )

    def _roughness(self, effective: np.ndarray, error: float) -> Caution:
        few, worst = int(np.sum(effective < _TOO_FEW)), clipped(str(self.systems[effective.argmin()]))
        why = (
            f"for {counted(few, 'system')} (the worst is {worst}) fewer than {_TOO_FEW:g} of the sets of times tried "
            "carry weight"
            if few
            else f"the estimates may be off by {error:.1f} of their standard deviations"
        )
        return Caution(
            "rounding",
            f"The sum over the times of events within their steps is rough: {why}. The steps are too coarse, or the "
            "histories too long, for this model. Do not rely on what it says of repairs or of the gaps between "
            "failures, nor on its rank among models. TrendRenewal() is exact for this log.",
        )
