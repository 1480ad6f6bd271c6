"""The expected failures between two PM, which need no simulation."""

import numpy as np

from bayesrepair.families.two_part import likelihood as slots
from bayesrepair.families.two_part.layout import POINTS, WEIGHTS


def after_pm(
    slot: int, multiplied: bool, thetas: np.ndarray, effects: np.ndarray, starts: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean failures in ``times`` from a PM at the ages ``starts``, and the rate then. ``slot`` is the scale's."""
    scale, shape, own, own_shape = thetas.T[[slot, slot + 1, slots.SERVICED_SCALE, slots.SERVICED_SHAPE], :, None]

    def hazard(time: np.ndarray, scale: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return shape / scale * (time / scale) ** (shape - 1)

    with np.errstate(all="ignore"):
        mean, rate = (
            ((starts + times) / scale) ** shape - (starts / scale) ** shape,
            hazard(starts + times, scale, shape),
        )
        wear = (times / own) ** own_shape
        if multiplied:
            rate = rate * np.exp(wear)
            for point, weight in zip(POINTS, WEIGHTS, strict=True):
                more = hazard(starts + point * times, scale, shape) * np.expm1(wear * point**own_shape)
                mean += np.where(times > 0, weight * times * more, 0.0)
        else:
            mean, rate = mean + wear, rate + hazard(times, own, own_shape)
        return mean * np.exp(effects)[:, None], rate * np.exp(effects)[:, None]
