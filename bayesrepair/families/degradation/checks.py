"""A table of readings beside replicates of it.

The features are those of the *steps* from one reading to the next, with no PM between. A step's *excess* is its rise
beyond its unit's own mean pace, over the root of its time.
"""

from collections.abc import Callable

import numpy as np

from bayesrepair.checks.table_check import Feature, TableCheck, replicate_draws
from bayesrepair.families.degradation.binding import DegradationBinding
from bayesrepair.families.degradation.replicates import Schedule, replicated_rows, schedule_of
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.simulation import Seed

FEATURES = {
    "pace": Feature(
        "the pace of wear",
        "Mean wear per unit of time",
        "Units wear faster than the model expects{}. Check the priors and fixed values, and their units.",
        "Units wear more slowly than the model expects{}. Check the priors and fixed values, and their units.",
    ),
    "spread": Feature(
        "the spread between units",
        "Variation of the units' paces",
        'Units differ in their pace more than the model allows{}, so the worst fail sooner. Try frailty="gamma".',
        "Units are more alike than the model expects{}. If the scatter is measurement error, try a curve such as "
        'path="power".',
    ),
    "scatter": Feature(
        "the scatter of the steps",
        "Root mean square of the excess",
        "Steps scatter more than the model expects{}. Try another path.",
        "Steps scatter less than the model expects{}. Try a frailty, or another path.",
    ),
    "bend": Feature(
        "the bend of the path",
        "Correlation of the excess with time",
        'Wear speeds up more than the model expects{}, so lives are shorter than it says. Try path="power" or '
        '"exponential".',
        'Wear slows down more than the model expects{}. Try path="power".',
    ),
    "memory": Feature(
        "the link between steps",
        "Correlation of one excess with the next",
        "Successive steps of wear are more alike than the model expects{}. The path has the wrong form, or a curve "
        'stands for wear that is itself random: try path="wiener" or "gamma".',
        "A large step is followed by a small one more than the model expects{}. That is a sign of measurement error: "
        'try a curve such as path="power".',
    ),
    "jumps": Feature(
        "the jumps",
        "Skewness of the excess",
        'Wear comes in larger jumps than the model expects{}. Try path="gamma" or "shocks", or look for a typo.',
        'Wear comes in fewer jumps than the model expects{}. Try path="wiener", or look for a PM that is not marked.',
    ),
    "ageing": Feature(
        "the pace after each PM",
        "Correlation of the excess with earlier PM",
        "Wear is faster after each PM than the model expects{}, so PM restores less than the level shows, and its "
        "advice is too hopeful. Fit the latest cycles alone.",
        "Wear is slower after each PM than the model expects{}. Fit the latest cycles alone.",
    ),
    "failures": Feature(
        "the number of failures",
        "Failures",
        'More units fail than the model expects{}. Check the threshold, or try threshold="weibull".',
        'Fewer units fail than the model expects{}. Check the threshold, or try threshold="weibull".',
    ),
}


def _features_on(schedule: Schedule) -> Callable[[np.ndarray, float], np.ndarray]:
    """The features from the wear at each row of the schedule, which is NaN once a unit has failed."""
    system, age, is_first = schedule.system, schedule.age, np.diff(schedule.system, prepend=-1) != 0
    begins = is_first | np.roll(schedule.maintained, 1)
    cycle = np.cumsum(begins) - 1
    since = age - np.where(is_first, 0.0, np.roll(age, 1))[begins][cycle]
    earlier_pm = cycle - cycle[is_first][np.cumsum(is_first) - 1]
    rows = np.flatnonzero(schedule.read)
    follows = np.diff(cycle[rows], prepend=-1) == 0
    # A unit's first step is from new.
    times = since[rows] - np.where(follows, np.roll(since[rows], 1), 0.0)
    is_step = (follows | (earlier_pm[rows] == 0)) & (times > 0)

    def features(wear: np.ndarray, failures: float) -> np.ndarray:
        rises = wear[rows] - np.where(follows, np.roll(wear[rows], 1), 0.0)
        seen = is_step & ~np.isnan(rises)
        at, rise, time = rows[seen], rises[seen], times[seen]
        unit = np.unique(system[at], return_inverse=True)[1]
        with np.errstate(all="ignore"):
            lengths, pace = np.bincount(unit, time), rise.sum() / time.sum()
            paces = np.bincount(unit, rise) / lengths
            spread = np.sqrt(lengths @ (paces - pace) ** 2 / lengths.sum()) / abs(pace) if len(paces) > 1 else np.nan
            excess = (rise - paces[unit] * time) / np.sqrt(time)
            # With one step a unit, all that is left is rounding.
            squares = excess @ excess if len(at) > len(paces) else np.nan

            def correlation(values: np.ndarray) -> float:
                centred = (values - (np.bincount(unit, values * time) / lengths)[unit]) * np.sqrt(time)
                return excess @ centred / np.sqrt(squares * (centred @ centred))

            return np.array(
                [
                    pace,
                    spread,
                    np.sqrt(squares / np.float64(len(at))),
                    correlation(since[at] - time / 2),
                    (excess[1:] * excess[:-1]) @ (np.diff(cycle[at]) == 0) / squares,
                    np.sum(excess**3) / squares**1.5 * np.sqrt(len(at)),
                    correlation(earlier_pm[at]),
                    failures,
                ]
            )

    return features


def check(fit: Posterior[DegradationBinding], replicates: int | None, random_seed: Seed) -> TableCheck:
    binding, thetas = fit.binding, replicate_draws(fit, replicates)
    record, schedule = binding.record, schedule_of(binding.record)
    features, step = _features_on(schedule), record.model.resolution

    def of_replicate(drawn: np.ndarray) -> np.ndarray:
        wear = np.where(drawn[:, 2] == 0, drawn[:, 1], np.nan)
        return features(np.round(wear / step) * step if step else wear, np.sum(drawn[:, 2] == 1))

    made = replicated_rows(record, schedule, binding.new_units().ints, thetas, np.random.default_rng(random_seed))
    observed = features(schedule.wear, record.failed.sum() if record.stops else np.nan)
    return TableCheck(FEATURES, observed, map(of_replicate, made), len(thetas), int(record.read.sum()) // 2)
