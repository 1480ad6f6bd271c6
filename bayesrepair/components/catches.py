"""The story that the simulators of failures against PM share: first the failure, then the crew's catch."""

import math

import numpy as np

from bayesrepair.engine.jit import inner
from bayesrepair.engine.process import CAUGHT, FAILED, OWN

#: The slot of a simulator's state that says how long before the failure the last catch came.
LEAD = OWN


@inner
def draw_event(age: float, scale: float, shape: float, order: float, p_caught: float) -> tuple[int, float, float]:
    """The kind and the age of a unit's next event, and the age at which it would have failed.

    The failure is Weibull. With the chance ``p_caught`` the crew comes first, where the integrated hazard is the
    failure's times U^(1 / order). All is drawn as for a new unit, and again if the crew would have come before ``age``.
    """
    passed = (age / scale) ** shape
    if not passed < math.inf:
        return FAILED, age, age
    # An old unit's catch is nearly always in the past: it is still ahead with a chance below order · rest / passed.
    # So draws are thinned by that bound beforehand, which keeps the tries few even where the crew misses nothing.
    thinned = passed > order
    ahead = p_caught * order / passed if thinned else p_caught
    while True:
        rest = np.random.standard_exponential()
        if not np.random.random() * (ahead + (1.0 - p_caught)) < ahead:
            failure = scale * (passed + rest) ** (1.0 / shape)
            return FAILED, failure, failure
        share = np.random.random()
        if thinned:
            rest += np.random.standard_exponential()
            share *= order * rest / passed
        if share < 1.0:
            log_ratio = math.log1p(-share) / order
            if not log_ratio <= -math.log1p(rest / passed):
                failure = scale * (passed + rest) ** (1.0 / shape)
                return CAUGHT, failure * math.exp(log_ratio / shape), failure
