"""The terms of the log rate: their parameters, their default priors and their bases.

Every term is linear in some coordinates. This file fixes their order, which is that of ``likelihood.Bases``.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesrepair.components.distributions import LOG_NORMAL, NORMAL, Distribution
from bayesrepair.components.parameter import Parameter, scale_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.families.fleet import modes
from bayesrepair.families.fleet.field import Block, Field
from bayesrepair.families.fleet.periods import YEAR
from bayesrepair.families.fleet.plane import Cells, Plane
from bayesrepair.families.fleet.smooths import HARMONICS, KNOTS
from bayesrepair.inference.values import within_range

#: The levels above which a category is kept out of the sampler's dense matrix.
_WIDE = 80

_SPREADS = {
    "age_sd": ("how far the log of the rate by age bends away from a power law", 0.3),
    "vintage_sd": ("how far the log of the rate by vintage bends away from a line", 0.2),
    "season_sd": ("the spread of the log of the rate over the months of the year", 0.2),
    "drift_sd": ("how far the log of the fleet's level wanders in an ordinary year", 0.1),
    "period_sd": ("the spread of good and bad periods about that level", 0.1),
    "category_sd": ("the spread of the log of the rate over this category's levels", 0.5),
    "mode_sd": ("the spread of the logs of the failure modes' shares", 1.5),
    "mode_age_sd": ("how much the failure modes differ in their shape", 0.3),
    "mode_drift_sd": ("how much the failure modes' shares move over the calendar", 0.3),
}


def spread(name: str, label: str | None = None) -> Parameter:
    """A spread, whose default prior has weight near 0 and lets the log show a far larger one."""
    meaning, size = _SPREADS[name]
    # A sharp turn in a curve, such as one bad decade, takes many times the spread of a gentle one.
    default = Prior("HalfStudentT", nu=2 if name in ("age_sd", "vintage_sd") else 4, sigma=size)
    return Parameter(name, 0, meaning, default, closed=True, label=label, dim=label and "category")


def _effect(name: str, meaning: str, sigma: float, label: str | None = None, dim: str | None = None) -> Parameter:
    return Parameter(name, 0, meaning, Prior("Normal", mu=0, sigma=sigma), -math.inf, label=label, dim=dim)


def parameters(plane: Plane, *, frailty: bool) -> list[Parameter]:
    """The scalar parameters that this log gives the model, in the order in which they are shown."""
    exposure = plane.at_risk.exposure @ (plane.at_risk.stop - plane.at_risk.start) / plane.unit
    meaning = "the mean time between failures of a typical system" + bool(plane.coding.exposure) * " of exposure 1"
    found = [scale_parameter(0, meaning, exposure, int(plane.counts.sum()))]
    if plane.age:
        meaning = "of the power law in age: above 1 the rate rises" + plane.is_smooth * ", before its bends"
        found.append(Parameter("shape", 0, meaning, Prior("Normal", mu=1, sigma=1), -math.inf))
        found += [spread("age_sd")] * plane.is_smooth
    if plane.vintage:
        years = (plane.vintage.last - plane.vintage.first) / YEAR
        meaning = "the change in the log of the rate for each year of later installation"
        found += [_effect("vintage_slope", meaning, 2 / years), spread("vintage_sd")]
    if plane.has_unknown_ages:
        found.append(_effect("unknown_age", "the log of the rate of systems of unknown age over a typical one's", 1.0))
    if plane.has_drift:
        meaning = "the share of a departure of the fleet's level that is left a year later"
        persistence = Parameter("persistence", 0, meaning, Prior("Beta", alpha=4, beta=0.5), 0.0, 1.0, True)
        found += [spread("drift_sd"), persistence, spread("period_sd")]
    found += [spread("season_sd")] * plane.has_season
    meaning = "the change in the log of the rate for one unit of this covariate"
    found += [_effect("coef", meaning, 1 / size, name, "covariate") for name, size in plane.coding.spreads.items()]
    found += [spread("category_sd", name) for name in plane.coding.levels]
    meaning = "the log of the rate after this change over the rate before"
    found += [_effect("change", meaning, 1.0, label, "change_date") for label in plane.changes]
    if frailty:
        default = Prior("HalfStudentT", nu=3, sigma=1)
        found.append(
            Parameter("frailty_variance", 0, "how much systems differ: 0 if they are alike", default, closed=True)
        )
    found += [spread(block.scaled_by) for block in modes.blocks(plane) if block.scaled_by]
    return [replace(parameter, slot=slot) for slot, parameter in enumerate(found)]


def blocks(plane: Plane) -> list[Block]:
    """The coordinates after the calendar's. A block that no spread scales is the parameter of its name."""
    found = [Block("shape", plain=1.0)] * bool(plane.age)
    found += [Block("age_bends", KNOTS, "age_sd")] * bool(plane.age and plane.is_smooth)
    found += [Block("unknown_age")] * plane.has_unknown_ages
    found += [Block("vintage_slope"), Block("vintage_bends", KNOTS, "vintage_sd")] * bool(plane.vintage)
    found += [Block("season_waves", len(HARMONICS), "season_sd")] * plane.has_season
    found += [Block("scale", plain=None), *(Block(f"coef[{name}]") for name in plane.coding.means)]
    found += [Block(f"change[{label}]") for label in plane.changes]
    for name, levels in plane.coding.levels.items():
        found.append(Block(f"category_effect[{name}]", len(levels), f"category_sd[{name}]"))
    return found


def distributions(own: Sequence[Parameter], priors: Mapping[str, Prior | float]) -> dict[str, Distribution | float]:
    given = {parameter: priors[parameter.key] for parameter in own}
    return {each.key: within_range(each, prior) if isinstance(prior, Prior) else prior for each, prior in given.items()}


def field(plane: Plane, hyperparameters: Mapping[str, Distribution | float]) -> Field:
    """The prior of the coordinates. A parameter whose prior is not normal in its coordinate stays a hyperparameter."""
    hyperparameters, settled = dict(hyperparameters), blocks(plane)
    for position, block in enumerate(settled):
        prior, is_log = hyperparameters.get(block.name), block.plain is None
        if isinstance(prior, Distribution) and prior.mass == 1 and prior.family == (LOG_NORMAL if is_log else NORMAL):
            del hyperparameters[block.name]
            settled[position] = replace(block, centre=-prior.a if is_log else block.coordinate(prior.a), spread=prior.b)
    wide = sum(len(levels) > _WIDE for levels in plane.coding.levels.values())
    return Field(hyperparameters, settled, plane.grid.size * plane.has_drift, plane.periods.length / YEAR, wide)


def age_basis(plane: Plane, ages: np.ndarray) -> np.ndarray:
    """By known ages. A smooth curve is level below the youngest age of the log, which says nothing of them."""
    if plane.age is None:
        return np.empty((0, len(ages)))
    if not plane.is_smooth:
        return plane.age.power(ages)[None]
    return np.vstack([plane.age.power(np.maximum(ages, plane.age.youngest)), plane.age.bends(ages)])


def vintage_basis(plane: Plane, dates: np.ndarray) -> np.ndarray:
    if plane.vintage is None:
        return np.empty((0, len(dates)))
    return np.vstack([plane.vintage.line(dates) / YEAR, plane.vintage.bends(dates)])


def cell_bases(plane: Plane, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bases by the cells' ages and cohorts, with the unknown ones, and by months."""
    age = np.pad(age_basis(plane, cells.ages), [(0, 0), (0, cells.grid.size)])
    if plane.has_unknown_ages:
        age = np.vstack([age, np.arange(age.shape[1]) >= len(cells.ages)])
    vintage = np.pad(vintage_basis(plane, cells.vintages), [(0, 0), (0, 1)])
    return age, vintage, HARMONICS if plane.has_season else np.empty((0, 12))
