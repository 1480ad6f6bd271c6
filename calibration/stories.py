"""Systems that live from age 0 by each model's story, with no code of the package's, and logs that see part of that.

A story takes the parameters, a system's end, the ages of its PM and a generator, and gives the ages of its failures.
Every trend and hazard is the power law.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

type Story = Callable[[Mapping[str, float], float, Sequence[float], np.random.Generator], list[float]]


def _frailty(truth: Mapping[str, float], generator: np.random.Generator) -> float:
    variance = truth.get("frailty_variance")
    return generator.gamma(1 / variance, variance) if variance else 1.0


def renewals(law: str) -> Story:
    """Gaps of mean 1 on the clock of the trend."""

    def story(
        truth: Mapping[str, float], end: float, pm: Sequence[float], generator: np.random.Generator
    ) -> list[float]:
        shape, frailty, clock, ages = truth["renewal_shape"], _frailty(truth, generator), 0.0, []
        while True:
            is_weibull = law == "weibull"
            clock += (
                generator.weibull(shape) / math.gamma(1 + 1 / shape) if is_weibull else generator.gamma(shape) / shape
            )
            if clock > frailty * (end / truth["scale"]) ** truth["shape"]:
                return ages
            ages.append(truth["scale"] * (clock / frailty) ** (1 / truth["shape"]))

    return story


def kijima(kind: int) -> Story:
    """An event takes its share off the last gain in virtual age under the first kind, and off all under the second."""

    def story(
        truth: Mapping[str, float], end: float, pm: Sequence[float], generator: np.random.Generator
    ) -> list[float]:
        scale, shape, frailty, now, age, ages = truth["scale"], truth["shape"], _frailty(truth, generator), 0.0, 0.0, []
        for stop in [*pm, end]:
            while True:
                wait = scale * ((age / scale) ** shape + generator.exponential() / frailty) ** (1 / shape) - age
                fails, wait = now + wait < stop, min(wait, stop - now)
                effect = truth["repair_effect"] if fails else truth.get("pm_effect", 0.0)
                now, age = now + wait, age + wait - effect * (wait + age * (kind == 2))
                if not fails:
                    break
                ages.append(now)
        return ages

    return story


def brown_proschan(
    truth: Mapping[str, float], end: float, pm: Sequence[float], generator: np.random.Generator
) -> list[float]:
    """Each repair renews the unit with the chance ``p_perfect``, and otherwise leaves its age as it is."""
    renewed, load, ages = 0.0, 0.0, []
    while True:
        load += generator.exponential()
        if (age := renewed + truth["scale"] * load ** (1 / truth["shape"])) > end:
            return ages
        ages.append(age)
        if generator.random() < truth["p_perfect"]:
            renewed, load = age, 0.0


def seen(
    system: int, failures: Sequence[float], pm: Sequence[float], edges: Sequence[float]
) -> list[tuple[int, float, str]]:
    """The rows of one system. ``edges`` are its entry, the two ends of each gap, and its end."""
    kinds = ["start", *["paused", "resumed"] * (len(edges) // 2 - 1), "end"]
    rows = [(system, age, kind) for age, kind in zip(edges, kinds, strict=True) if age > 0]
    events = [*((age, "failure") for age in failures), *((age, "planned") for age in pm)]
    return rows + [(system, age, kind) for age, kind in events if np.searchsorted(edges, age) % 2]


def as_table(rows: Sequence[tuple[int, float, str]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["system", "time", "event"])
