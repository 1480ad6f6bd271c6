"""A frailty that the package lacks: log a is normal, with the standard deviation ``frailty_sigma``."""

import math

from bayesrepair.components.frailties.base import Frailty
from bayesrepair.components.frailties.calls import of_log_frailty, preparing
from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior


@preparing
def prepare(frailty):
    frailty.room[0] = frailty.own[0] ** -2
    return 0


@of_log_frailty
def density(frailty, u, parameter, slope):
    sigma = frailty.own[0]
    z = u / sigma + sigma / 2
    return -z * z / 2 - math.log(sigma * math.sqrt(2 * math.pi)), -z / sigma, (z * z - 1) / sigma - z


def parameters(slot):
    return [Parameter("frailty_sigma", slot, "how much systems differ", Prior("LogNormal", mu=-0.7, sigma=0.7))]


FRAILTY = Frailty((prepare, density), parameters)
