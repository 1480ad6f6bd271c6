"""Whether a trend shows in the systems' own histories, or only between old systems and young ones."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from bayesrepair.checks.cautions.remedies import fleet_model, refit_with
from bayesrepair.components.wording import SURE, number
from bayesrepair.data.history import FAILURE, arrays
from bayesrepair.data.observed import Events
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.posterior import HistoryPosterior

_CLEAR = 1.96


class PowerOfAge:
    """The likelihood of a power of age, given the number of failures, in its two independent parts.

    ``within`` is from where the failures fall in each system's own history, and ``between`` from how they are shared
    among the systems.
    """

    def __init__(self, fit: HistoryPosterior, failures: Events) -> None:
        view = fit.binding.view
        self._pieces, values = view.observed.pieces(view.design)
        effects = values @ np.array([np.median(fit.draws.get(f"coef[{label}]", 0.0)) for label in view.design.labels])
        self._weights, self._oldest = np.exp(effects - effects.max()), self._pieces.stop.max()
        self._counts, exact = failures.totals(len(fit.data)), failures.lower == failures.upper
        self._steps, self._exact = failures.take(~exact), failures.count[exact].sum()
        self._logs = failures.count[exact] @ np.log(failures.upper[exact] / self._oldest)
        self._failed = np.flatnonzero(self._counts)

    def _rise(self, start: np.ndarray, stop: np.ndarray, shape: float) -> np.ndarray:
        return (stop / self._oldest) ** shape - (start / self._oldest) ** shape

    def _means(self, shape: float) -> np.ndarray:
        rises = self._weights * self._rise(self._pieces.start, self._pieces.stop, shape)
        return np.bincount(self._pieces.system, rises, len(self._counts))

    def within(self, shape: float) -> float:
        placed = self._steps.count @ np.log(self._rise(self._steps.lower, self._steps.upper, shape))
        placed += self._exact * np.log(shape) + shape * self._logs
        return float(placed - self._counts[self._failed] @ np.log(self._means(shape)[self._failed]))

    def between(self, shape: float) -> float:
        means = self._means(shape)
        return float(self._counts[self._failed] @ np.log(means[self._failed] / means.sum()))

    def both(self, shape: float) -> float:
        return self.within(shape) + self.between(shape)

    def dispersion(self, shape: float) -> float:
        """How many times more the systems' counts vary than by chance, and at least 1."""
        means = self._means(shape)
        means *= self._counts.sum() / means.sum()
        return max(float(np.sum((self._counts - means) ** 2) / means.sum()), 1.0)


def _best(loglik: Callable[[float], float]) -> float:
    return float(np.exp(minimize_scalar(lambda x: -loglik(np.exp(x)), bounds=(-4, 3), options={"xatol": 1e-3}).x))


def _evidence(loglik: Callable[[float], float], best: float) -> float:
    """The signed root of the likelihood ratio against no trend, which is about standard normal where there is none."""
    return float(np.sign(best - 1) * np.sqrt(max(2 * (loglik(best) - loglik(1.0)), 0.0)))


def vintage(fit: HistoryPosterior) -> Caution | None:
    view, ends = fit.binding.view, arrays(fit.data).end
    failures = view.observed.events.of(FAILURE)
    inside = (failures.lower < ends[failures.system]) & (failures.upper > 0)
    # Where repairs or PM take age away, wear is learnt between them and not from the systems' real ages.
    follows_age = not view.has_memory or "renewal_shape" in fit.draws
    if not (follows_age and _states_trend(fit)) or len(ends) < 2 or inside.sum() < max(len(failures) / 2, 5):
        return None
    power = PowerOfAge(fit, failures.take(inside))
    with np.errstate(all="ignore"):
        pooled, own, others = map(_best, (power.both, power.within, power.between))
        claimed = float(np.median(fit.draws["shape"])) if _is_power_law(fit) else pooled
        side = np.sign(claimed - 1)
        in_all, shown = side * _evidence(power.both, pooled), side * _evidence(power.within, own)
        conflict = 2 * (power.within(own) + power.between(others) - power.both(pooled)) / power.dispersion(others)
    is_unseen = shown < _CLEAR and in_all - shown > 0.7
    is_weaker = conflict > 9 and side * (own - 1) < 0.8 * abs(claimed - 1)
    if not (in_all > _CLEAR and abs(claimed - 1) > 0.05 and (is_unseen or is_weaker)):
        return None
    seen = "there is no clear trend" if abs(shown) < _CLEAR else f"it is {number(own)}"
    way_out = fleet_model(fit) or refit_with(fit, frailty="gamma") or "`br.trend_tests(fit.data)`"
    return Caution(
        "vintage",
        f"The trend comes from comparing old systems with young ones. As a power of age it is {number(claimed)} over "
        f"the fleet, where 1 is no trend, but within the systems' own histories {seen}. The older ones may just be "
        f"{'worse' if side > 0 else 'better'} made. Name the batch as a covariate, or try {way_out}.",
    )


def _is_power_law(fit: HistoryPosterior) -> bool:
    return "shape" in fit.draws and not {"shape_after", "early_shape"} & fit.draws.keys()


def _states_trend(fit: HistoryPosterior) -> bool:
    """Whether the fit states a direction. A trend of several parameters is taken to."""
    if not (_is_power_law(fit) or "slope" in fit.draws):
        return any(name in fit.idata["posterior"] for name in ("rate", "shape_after", "early_shape"))
    if not any(name in fit.idata["posterior"] for name in ("shape", "slope")):
        return False
    above = np.mean(fit.draws["shape"] > 1 if _is_power_law(fit) else fit.draws["slope"] > 0)
    return bool(max(above, 1 - above) >= SURE - 0.025)
