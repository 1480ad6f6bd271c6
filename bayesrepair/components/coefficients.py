"""The coefficients of covariates that multiply a rate by exp(coef · x)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import SURE, estimate, is_fixed, number
from bayesrepair.data.covariates import Design


def checked_reference(reference: Any, covariates: Sequence[str]) -> dict[str, Any] | None:
    """A model's option ``reference``, in a form that JSON holds."""
    if reference is not None and not isinstance(reference, Mapping):
        raise ValueError(f"reference must be a dict by column, such as {{'site': 'south'}}, not {reference!r}.")
    levels = {
        name: level.item() if isinstance(level, np.generic) else level for name, level in (reference or {}).items()
    }
    for name, level in levels.items():
        if name not in covariates:
            raise ValueError(f"reference= names {name!r}. Add that to covariates=, or leave it out.")
        if not isinstance(level, str | int | float):
            raise ValueError(f"The reference of {name!r} must be one of its levels, not {level!r}.")
    return levels or None


def coefficients(design: Design, first_slot: int) -> list[Parameter]:
    """One parameter a label. By default, a change of one standard deviation may well change the rate e-fold."""
    parameters = []
    for column, label in enumerate(design.labels):
        values = np.r_[design.entry[:, column], design.rows[:, column] if design.varying else ()]
        # A rare level has a small standard deviation, but no larger an effect for that.
        spread = np.ptp(values) / 2 if np.isin(values, (values.min(), values.max())).all() else values.std()
        parameters.append(
            Parameter(
                "coef",
                first_slot + column,
                "the change in the log of the rate for one unit of this covariate",
                Prior("Normal", mu=0, sigma=1 / spread) if spread > 1e-9 * np.abs(values).max() else None,
                -math.inf,
                label=label,
                dim="covariate",
                needs=f"The covariate {label!r} has one value throughout, but for rounding, so it can explain "
                "nothing. Leave it out.",
            )
        )
    return parameters


def covariate_means(design: Design) -> dict[str, float]:
    """The mean of each covariate, by its coefficient's key, for a ``Reparameterisation``."""
    values = design.rows if design.varying else design.entry
    return {f"coef[{label}]": float(mean) for label, mean in zip(design.labels, values.mean(axis=0), strict=True)}


def _telling_step(size: float) -> float:
    """One unit, or a power of ten where a unit's factor would print as 1 (a kilometre run) or be astronomical."""
    return 1.0 if 0.01 <= size <= 10 else 10.0 ** math.ceil(math.log10(0.1 / size))


def coefficient_findings(design: Design, draws: Mapping[str, np.ndarray]) -> list[str]:
    clear, unclear = [], []
    for label in design.labels:
        coef = draws[f"coef[{label}]"]
        if max(np.mean(coef > 0), np.mean(coef < 0)) >= SURE:
            step = 1.0 if label.endswith("]") else _telling_step(abs(float(np.median(coef))))
            amount = "unit of" if step == 1 else f"rise of {number(step)} in"
            subject = label if label.endswith("]") else f"Each {amount} {label}"
            factor = estimate(np.exp(np.clip(step * coef, -700, 700)))
            clear.append(f"{subject} multiplies the rate by {factor}{', by assumption' * is_fixed(coef)}.")
        elif not is_fixed(coef):
            unclear.append(label)
    return clear + ([f"No clear effect is seen of {', '.join(unclear)}."] if unclear else [])
