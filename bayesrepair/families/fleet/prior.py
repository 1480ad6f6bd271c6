"""The latent vectors' prior, given the scalar parameters: to draw from, and as a density."""

from collections.abc import Mapping

import numpy as np

from bayesrepair.families.fleet import modes
from bayesrepair.families.fleet.level import JUMP_CHANCE, JUMP_SIZE, start_variance
from bayesrepair.families.fleet.periods import YEAR
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.terms import blocks

type Values = Mapping[str, np.ndarray]


def wander(plane: Plane, values: Values, level: np.ndarray, periods: int, generator: np.random.Generator) -> np.ndarray:
    """The level and the calendar in so many periods after one with this level: two by periods by draws."""
    kept, step = _steps(plane, values)
    found = generator.standard_normal((2, periods, len(level)))
    found[0] *= step * np.where(generator.random(found[0].shape) < JUMP_CHANCE, JUMP_SIZE, 1.0)
    for period in range(periods):
        found[0, period] = level = kept * level + found[0, period]
    found[1] = found[0] + values["period_sd"] * found[1]
    return found


def _steps(plane: Plane, values: Values) -> tuple[np.ndarray, np.ndarray]:
    years = plane.periods.length / YEAR
    return values["persistence"] ** years, values["drift_sd"] * years**0.5


def _spreads(plane: Plane, values: Values) -> dict[str, np.ndarray]:
    """Draws by coordinates, for each vector whose coordinates are independent."""
    found: dict[str, list[np.ndarray]] = {}
    for block in blocks(plane) + modes.blocks(plane):
        if block.scaled_by:
            found.setdefault(block.name.split("[")[0], []).append(
                np.outer(values[block.scaled_by], np.ones(block.size))
            )
    return {name: np.hstack(parts) for name, parts in found.items()}


def drawn(plane: Plane, values: Values, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Each latent vector, with a row for each of the parameters' draws."""
    found = {name: each * generator.standard_normal(each.shape) for name, each in _spreads(plane, values).items()}
    if plane.has_drift:
        kept, step = _steps(plane, values)
        first, luck = generator.standard_normal((2, len(kept)))
        first *= step * np.sqrt(start_variance(kept, plane.grid.size))
        level, calendar = wander(plane, values, first, plane.grid.size - 1, generator)
        found["calendar_level"] = np.vstack([first, level]).T
        found["calendar"] = np.vstack([first + values["period_sd"] * luck, calendar]).T
    return found


def weights(plane: Plane, values: Values) -> dict[str, np.ndarray]:
    """The standard variables that the graph scales into the latent vectors. Under a spread of 0 they are taken as 0."""
    found = {name: values[name] / spread for name, spread in _spreads(plane, values).items()}
    if plane.has_drift:
        level, (kept, step) = values["calendar_level"], _steps(plane, values)
        found["first_level"] = level[:, 0] / (step * np.sqrt(start_variance(kept, plane.grid.size)))
        found["level_steps"] = (level[:, 1:] - kept[:, None] * level[:, :-1]) / step[:, None]
        found["period_luck"] = (values["calendar"] - level) / values["period_sd"][:, None]
    return {f"{name}_raw": np.nan_to_num(each, posinf=0.0, neginf=0.0) for name, each in found.items()}


def log_density(plane: Plane, values: Values) -> dict[str, np.ndarray]:
    """That of each latent vector, by draw. ``calendar`` is taken given its level. A spread of 0 leaves no density."""

    def normal(x: np.ndarray, spread: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(spread > 0, -((x / spread) ** 2 + np.log(2 * np.pi)) / 2 - np.log(spread), 0.0)

    found = {name: normal(values[name], spread).sum(axis=1) for name, spread in _spreads(plane, values).items()}
    if plane.has_drift:
        level, (kept, step) = values["calendar_level"].T, _steps(plane, values)
        steps = level[1:] - kept * level[:-1]
        ordinary, jump = (
            np.log1p(-JUMP_CHANCE) + normal(steps, step),
            np.log(JUMP_CHANCE) + normal(steps, JUMP_SIZE * step),
        )
        first = normal(level[0], step * np.sqrt(start_variance(kept, len(level))))
        found["calendar_level"] = first + np.logaddexp(ordinary, jump).sum(axis=0)
        found["calendar"] = normal(values["calendar"].T - level, values["period_sd"]).sum(axis=0)
    return found
