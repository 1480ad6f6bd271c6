"""The ways in which covariates enter a virtual-age model's intensity."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesrepair.components.coefficients import coefficient_findings, coefficients
from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import estimate, number
from bayesrepair.data.covariates import Design


def link_coefficients(link: str, design: Design, first_slot: int, totals: np.ndarray, failures: int) -> list[Parameter]:
    """One parameter a label. ``totals`` has the integral of each covariate's size over the time under watch."""
    found = coefficients(design, first_slot)
    if link == "accelerated":
        meaning = "the change in the log of the speed of ageing for one unit of this covariate"
        return [replace(parameter, meaning=meaning) for parameter in found]
    if link == "additive":
        # At failures / total a covariate would account for every failure by itself.
        return [
            replace(
                parameter,
                meaning="the failures per unit of time that one unit of this covariate adds",
                default=Prior("HalfNormal", sigma=max(failures, 1) / total) if total > 0 else None,
                closed=True,
            )
            for parameter, total in zip(found, totals, strict=True)
        ]
    return found


def link_findings(link: str, design: Design, draws: Mapping[str, np.ndarray]) -> list[str]:
    if link != "additive":
        what = "the speed of ageing" if link == "accelerated" else "the rate"
        return [
            each.replace("multiplies the rate", f"multiplies {what}") for each in coefficient_findings(design, draws)
        ]
    clear, unclear = [], []
    for label in design.labels:
        coef = draws[f"coef[{label}]"]
        # Under a prior that starts at 0 every draw is above it, so an effect is clear only if it is set off from there.
        if np.quantile(coef * np.sign(np.median(coef)), 0.025) > 0.2 * abs(np.median(coef)):
            subject = label if label.endswith("]") else f"Each unit of {label}"
            clear.append(f"{subject} adds {number(np.median(coef))} failures per unit of time (coef {estimate(coef)}).")
        else:
            unclear.append(label)
    return clear + ([f"No clear effect is seen of {', '.join(unclear)}."] if unclear else [])
