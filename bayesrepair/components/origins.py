"""Covariates whose zero is so far away, as a year's is, that a scale at zero would leave the range of numbers.

Their effects are counted from a round value among the data. That *origin* is a fixed parameter whose label holds it,
as ``origin[year=2019]``, so that it goes wherever a fit or its parameters go.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrepair.components.parameter import Parameter
from bayesrepair.data.covariates import Design
from bayesrepair.data.observed import Observed
from bayesrepair.data.rows import FAILURE

DIM = "origin_of"
_FARTHEST = 120.0  # in the log of the rate, between the data and zero. Numbers end at 700, and a shape may divide it


def far_origins(design: Design, seen: Observed) -> dict[str, float]:
    """An origin for each covariate that a rough estimate of its coefficient shows to need one."""
    failures = seen.events.of(FAILURE)
    found: dict[str, float] = {}
    if not (design.labels and len(seen.stretches)):
        return found
    pieces, values = seen.pieces(design) if design.varying else (seen.stretches, design.entry[seen.stretches.system])
    at_failures = seen.in_force(design, failures) if design.varying else design.entry[failures.system]
    count, lengths = max(failures.count.sum(), 1), pieces.stop - pieces.start
    for label, own, failed in zip(design.labels, values.T, at_failures.T, strict=True):
        mean = np.average(own, weights=lengths)
        spread = math.sqrt(np.average((own - mean) ** 2, weights=lengths))
        if spread > 1e-9 * abs(mean):
            effect = abs(failures.count @ (failed - mean)) / (count * spread) + 4 / math.sqrt(count)
            if effect * abs(mean) / spread > _FARTHEST and abs(mean) > 20 * spread and not label.endswith("]"):
                found[label] = float(f"{round(float(mean), -math.floor(math.log10(3 * spread))):.12g}")
    return found


def origins_in(labels: Sequence[str] | None) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in (label.rsplit("=", 1) for label in labels or ())}
    except ValueError:
        raise ValueError("origin must be as mle().params has it, such as {'year=2019': 2019}.") from None


def origin_parameters(origins: Mapping[str, float], slot: int) -> list[Parameter]:
    meaning = "the value from which this covariate's effect is counted, since zero is too far away"
    found: dict[str, Any] = {f"{name}={value:.12g}": value for name, value in origins.items()}
    return [
        Parameter("origin", slot, meaning, value, -math.inf, label=label, dim=DIM, idle=value)
        for label, value in found.items()
    ]


def from_origins(design: Design, origins: Mapping[str, float]) -> Design:
    if not origins:
        return design
    shift = np.array([origins.get(label, 0.0) for label in design.labels])
    return replace(design, rows=design.rows - shift, entry=design.entry - shift)
