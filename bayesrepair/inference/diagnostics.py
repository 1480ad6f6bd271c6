"""Whether draws can be trusted, by ArviZ's measures, and what to do if not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats

MOST_R_HAT = 1.01
LEAST_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample size over the parameters, whose they are, and the divergences."""

    r_hat: float
    r_hat_of: str
    ess: float
    ess_of: str
    divergences: int
    draws: int

    @property
    def clean(self) -> bool:
        return not self.problems()

    def problems(self) -> list[str]:
        found = []
        if self.r_hat > MOST_R_HAT:
            found.append(
                f"Independent runs of the sampler disagree about {self.r_hat_of} (R-hat {self.r_hat:.3f}; it should "
                f"be at most {MOST_R_HAT}). Fit again with more draws and tuning, such as draws=4000, tune=3000."
            )
        if self.ess < LEAST_ESS:
            more = max(2000, 1000 * math.ceil(self.draws * LEAST_ESS / max(self.ess, 10) / 2000))
            found.append(
                f"The draws of {self.ess_of} are worth only {self.ess:.0f} independent ones (the effective sample "
                f"size; {LEAST_ESS} are needed), so its interval is rough. Fit again with draws={more}."
            )
        if self.divergences:
            found.append(
                f"The sampler lost its way in {self.divergences:,} of {self.draws:,} steps (divergences), so it may "
                "have missed part of the answer. Fit again with target_accept=0.99. If that is not enough, the data "
                "are too few for this model: give priors, or use a simpler one."
            )
        return found

    def describe(self) -> str:
        if not self.clean:
            return " ".join(["Do not rely on this fit yet.", *self.problems()])
        agreement = f"its runs agree (R-hat {self.r_hat:.3f}), " if self.r_hat_of else ""
        return (
            f"The sampler's checks passed: {agreement}its {self.draws:,} draws are worth at least {self.ess:,.0f} "
            "independent ones, and none diverged."
        )


def tail_ess(draws: np.ndarray) -> np.ndarray:
    """At 5% and 95% (Vehtari and others, 2021). ArviZ's own default follows its setting for intervals."""
    return array_stats.ess(draws, method="tail", prob=(0.05, 0.95))


def diagnose(values: Mapping[str, np.ndarray], diverging: np.ndarray) -> Diagnostics:
    """From each free parameter's draws by chain. One chain has no R-hat."""
    keys, draws = list(values), np.stack(list(values.values()))
    r_hat, ess = np.ones(len(keys)), np.zeros(len(keys))
    if draws.shape[2] >= 8:
        with np.errstate(all="ignore"):
            bulk, tail = array_stats.ess(draws, method="bulk"), tail_ess(draws)
            ess = np.where(np.ptp(draws, axis=(1, 2)) > 0, np.nan_to_num(np.fmin(bulk, tail)), 0.0)
            if len(diverging) > 1:
                r_hat = np.nan_to_num(array_stats.rhat(draws), nan=99.0, posinf=99.0)
    worst = keys[r_hat.argmax()] if len(diverging) > 1 else ""
    return Diagnostics(
        float(r_hat.max()), worst, float(ess.min()), keys[ess.argmin()], int(diverging.sum()), diverging.size
    )
