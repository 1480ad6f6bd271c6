"""A quick form of ``make calibrate``: few fleets, so it sees only gross faults."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.renewal import RENEWALS
from bayesrepair.families.virtual_age.repair_rules import RULES
from bayesrepair.registry import models
from calibration.cases import CASES
from calibration.coverage import coverage
from calibration.ranks import calibrate, uniformity

QUICK = [
    "Weibull gaps, gamma frailty, a covariate",
    "repair alert, hazard",
    "Kijima II with PM, gamma frailty",
    "load sharing",
    "degradation, Wiener",
]


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as executor:
        yield executor


def test_the_cases_cover_every_class_frailty_law_and_rule():
    fitted = [case.fitted for case in CASES.values()]
    # calibration/fleet.py has the ranks of FleetModel, whose parameters depend on the log.
    assert {type(model).__name__ for model in fitted} == set(models()) - {"FleetModel"}
    for option, choices in (("frailty", FRAILTIES), ("renewal", RENEWALS), ("repair", RULES)):
        assert all(any(getattr(model, option, "") == choice for model in fitted) for choice in choices)


def test_the_test_of_uniformity_has_its_size_and_sees_a_narrow_posterior():
    generator = np.random.default_rng(0)
    assert stats.kstest([uniformity(generator.random(200)) for _ in range(500)], "uniform").pvalue > 0.001
    assert uniformity(special.ndtr(1.4 * generator.normal(size=200))) < 1e-4


@pytest.mark.parametrize("name", QUICK)
def test_ranks_are_uniform(name, threads):
    found = calibrate(name, 30, threads)
    assert found.refused < 5
    assert found.p_values.min() > 0.01 / (len(QUICK) * len(found.p_values))


def test_a_wrong_likelihood_is_caught(threads):
    assert calibrate("the time after the last failure left out", 30, threads).p_values.min() < 1e-4


def test_intervals_cover_on_small_fleets(threads):
    found = coverage("power law, wearing out", 40, threads)
    assert (found[["posterior", "profile"]] >= stats.binom.ppf(0.001, 40, 0.9) / 40).all(axis=None)
