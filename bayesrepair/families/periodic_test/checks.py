"""A table of tests beside replicates of it, on the same schedule."""

import numpy as np

from bayesrepair.checks.table_check import Feature, TableCheck, replicate_draws
from bayesrepair.families.periodic_test.binding import PeriodicTestBinding
from bayesrepair.families.periodic_test.simulator import replicated_states
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.simulation import Seed

FEATURES = {
    "faults": Feature(
        "the share of tests that find a fault",
        "Share of tests that find a fault",
        "More tests find a fault than the model expects{}. Check the priors and fixed values, and their unit.",
        "Fewer tests find a fault than the model expects{}. If earlier tests are not in the table, give unrecorded=.",
    ),
    "critical": Feature(
        "the share of faults that are critical",
        "Share of faults that are critical",
        "More of the faults are critical than the model expects{}. A change of state may be missing from rates=.",
        "Fewer of the faults are critical than the model expects{}. Check what the priors fix.",
    ),
    "spread": Feature(
        "the spread between systems",
        "Variance of new faults over their mean",
        "Systems differ more than the model allows{}, so the worst are down for longer than it says. Fit each kind "
        "of system apart, with data.select().",
        "Systems are more alike than the model expects{}.",
    ),
    "trend": Feature(
        "the trend with age",
        "Mean age at new faults over that at tests",
        "Faults come later in life than the model expects{}. The rates rise with age, so the long-run measures are "
        "too hopeful. Fit the recent tests alone with unrecorded=, or add a state of wear that tests do not repair.",
        "Faults come earlier in life than the model expects{}. Fit the recent tests alone, with unrecorded=.",
    ),
    "repeats": Feature(
        "the faults that are found again",
        "Share of faults followed by another",
        "A fault is followed by another more often than the model expects{}. Let a test leave it unrepaired.",
        "A fault is followed by another less often than the model expects{}. Tests repair more than it says.",
    ),
    "interval": Feature(
        "the effect of the interval",
        "Mean interval before new faults over all",
        "More of the faults follow long intervals than the model expects{}, so a longer interval is worse than it "
        "says. Add a state on the way to failure.",
        "Faults depend on the interval less than the model expects{}, so testing more often gains less than it says. "
        "Tests may cause faults: let repair= lead from the first state to another.",
    ),
    "first": Feature(
        "the first tests",
        "Share of first tests that find a fault",
        "More first tests find a fault than the model expects{}. New systems may start faulty: give starting=.",
        "Fewer first tests find a fault than the model expects{}. If earlier tests are not in the table, give "
        "unrecorded=.",
    ),
}


def check(fit: Posterior[PeriodicTestBinding], replicates: int | None, random_seed: Seed) -> TableCheck:
    binding, thetas = fit.binding, replicate_draws(fit, replicates)
    data, gaps, seen = binding.data, binding.runs.gaps, binding.is_recorded
    system, is_first = data._system, np.diff(data._system, prepend=-1) != 0
    follows = seen & np.roll(seen, 1) & ~is_first
    # What the table's findings can tell apart is all that a replicate may be judged by.
    classes = binding.classes
    is_fault = classes != classes[0]
    is_critical = np.array([binding.chain.critical[classes == each].all() for each in classes])

    def features(states: np.ndarray) -> np.ndarray:
        fault = is_fault[states]
        after_fault = follows & np.roll(fault, 1)
        chances = seen & ~after_fault
        new, later = fault & chances, chances & ~is_first
        with np.errstate(all="ignore"):

            def mean(values: np.ndarray, where: np.ndarray) -> float:
                return values[where].sum() / np.float64(where.sum())

            exposure = np.bincount(system, gaps * chances)
            excess = np.bincount(system, new) - exposure * new.sum() / exposure.sum()
            return np.array(
                [
                    mean(fault, seen),
                    mean(is_critical[states], fault & seen),
                    excess @ excess / np.float64(new.sum()) if len(data) > 1 else np.nan,
                    mean(data._time, later & fault) / mean(data._time, later),
                    mean(fault, after_fault),
                    mean(gaps, later & fault) / mean(gaps, later),
                    mean(fault, is_first & seen),
                ]
            )

    made = replicated_states(binding.chain, thetas, data, binding.past, np.random.default_rng(random_seed))
    found = np.array([members[0] for members in binding.runs.sets])[binding.runs.found]
    return TableCheck(FEATURES, features(found), map(features, made), len(thetas), int(binding.faulty.sum()))
