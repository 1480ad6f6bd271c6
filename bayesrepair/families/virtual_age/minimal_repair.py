"""The expected failures of a system that is only ever repaired minimally, at ages that differ between draws."""

import math

import numpy as np

from bayesrepair.components.trends import cumulative_at, log_rate
from bayesrepair.engine.jit import kernel
from bayesrepair.families.virtual_age.pieces import LOG_ZERO, OWN_TREND, SCALE, linked


@kernel
def minimal_mean(
    trend: int, link: int, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean function and the intensity of a virtual-age model, in the shape of ``ages``: a row for each theta."""
    mean, rate = np.empty(ages.shape), np.empty(ages.shape)
    for row in range(ages.shape[0]):
        scale, own = thetas[row, SCALE], thetas[row, OWN_TREND]
        log_speed, log_factor, offset = linked(link, 0.0, 0.0, 0.0, effects[row])
        speed, factor = math.exp(log_speed), math.exp(log_factor)
        for column in range(ages.shape[1]):
            age = speed * ages[row, column]
            hazard = log_rate(trend, age, math.log(age) if age > 0.0 else LOG_ZERO, math.log(scale), own)[0]
            cumulative = cumulative_at(trend, age, scale, own) if age > 0.0 else 0.0
            mean[row, column] = factor * (cumulative + offset * ages[row, column])
            rate[row, column] = factor * (speed * math.exp(hazard) + offset)
    return mean, rate
