"""The prior of a latent normal field: many coordinates that are normal once a few hyperparameters are given.

A hyperparameter is handled as its *score*, in which its prior, whatever that is, is standard normal. The posterior of a
spread then has no long tail, even where the data allow it to be 0. The priors' quantiles are tabulated, so finely that
no run could tell the difference.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from bayesrepair.components.distributions import Distribution
from bayesrepair.families.fleet.likelihood import FURTHEST, HELD

SCORES = np.linspace(-FURTHEST, FURTHEST, 2049)


@dataclass(frozen=True)
class Block:
    """Coordinates that are independent and normal. One that has a hyperparameter's name is held at that.

    Attributes:
        scaled_by: The key of the hyperparameter that multiplies the spread.
        plain: For a parameter: its value where the coordinate is 0, or None if the coordinate is minus its log.
    """

    name: str
    size: int = 1
    scaled_by: str | None = None
    centre: float = 0.0
    spread: float = 1.0
    plain: float | None = 0.0

    def coordinate(self, value: Any) -> Any:
        return -np.log(value) if self.plain is None else value - self.plain

    def value(self, coordinate: Any) -> Any:
        return np.exp(-coordinate) if self.plain is None else coordinate + self.plain


class Priors(NamedTuple):
    """A field as the kernels take it. Its *values* are the hyperparameters, the free ones first, then a 1 and a 0.

    Attributes:
        tables: Free hyperparameters by ``SCORES``. One that holds a coordinate is tabulated as that coordinate.
        fixed: The other values.
        centre, spread, moved_by, scaled_by: For each coordinate after the calendar's. The last two are positions among
            the values.
        named: The positions of ``frailty_variance``, ``drift_sd``, ``persistence`` and ``period_sd``.
        years: The length of a period, since the level's spread and persistence are stated for a year.
    """

    tables: np.ndarray
    fixed: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    moved_by: np.ndarray
    scaled_by: np.ndarray
    named: np.ndarray
    years: float


class Field:
    """The calendar's ``periods`` effects, which may be none, and then the blocks.

    Args:
        wide: How many of the last blocks are too large for a dense matrix.
    """

    def __init__(
        self,
        hyperparameters: Mapping[str, Distribution | float],
        blocks: Sequence[Block],
        periods: int = 0,
        years: float = 1.0,
        wide: int = 0,
    ) -> None:
        self.blocks, self.periods = {block.name: block for block in blocks}, periods
        sizes = [block.size for block in blocks]
        edges = (periods + np.cumsum([0, *sizes])).tolist()
        self.places = {block.name: slice(edges[at], edges[at + 1]) for at, block in enumerate(blocks)}
        self.size, self.dense = edges[-1], edges[len(blocks) - wide]
        self.wide = list(self.places.values())[len(blocks) - wide :]

        free = {
            key: each.quantile(ndtr(SCORES)) for key, each in hyperparameters.items() if isinstance(each, Distribution)
        }
        self.fixed = {key: each for key, each in hyperparameters.items() if not isinstance(each, Distribution)}
        self.free, positions = list(free), {key: at for at, key in enumerate([*free, *self.fixed])}
        one, zero = len(positions), len(positions) + 1
        with np.errstate(divide="ignore"):
            tables, fixed = (
                [self.blocks[key].coordinate(each) if key in self.blocks else each for key, each in own.items()]
                for own in (free, self.fixed)
            )
        self.priors = Priors(
            np.nan_to_num(np.reshape(tables, (len(free), len(SCORES))), posinf=700.0),
            np.array([*fixed, 1.0, 0.0]),
            np.repeat([float(block.centre) for block in blocks], sizes),
            np.repeat([HELD if block.name in positions else float(block.spread) for block in blocks], sizes),
            np.repeat([positions.get(block.name, zero) for block in blocks], sizes),
            np.repeat([positions[block.scaled_by] if block.scaled_by else one for block in blocks], sizes),
            np.array(
                [positions.get(key, zero) for key in ("frailty_variance", "drift_sd", "persistence", "period_sd")]
            ),
            float(years),
        )

    def parameters(self, values: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
        """Draws of every hyperparameter and block by its name, from those of the values and of the field."""
        found = {
            name: block.value(points[..., self.places[name].start])
            if not block.scaled_by
            else points[..., self.places[name]]
            for name, block in self.blocks.items()
        }
        for position, key in enumerate(self.free):
            found[key] = self.blocks[key].value(values[..., position]) if key in self.blocks else values[..., position]
        return found | {key: np.full(values.shape[:-1], value) for key, value in self.fixed.items()}
