"""The doubts that are a fleet model's own."""

import numpy as np

from bayesrepair.checks.cautions.collinear import told_apart
from bayesrepair.checks.cautions.recording import _ways
from bayesrepair.checks.cautions.silence import abrupt_end
from bayesrepair.families.fleet import findings
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.periods import PERIODS
from bayesrepair.families.fleet.pieces import distinct
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.shapes import Shapes
from bayesrepair.inference.caution import ANSWERS, Caution
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import Posterior

_MOST_LEVELS = 30  # of a category whose dummies are worth forming
_TIED = 0.1  # the share of all failures by which repeats must pass what chance gives


def of_fleet(fit: Posterior[FleetBinding]) -> list[Caution | None]:
    if fit.known or not fit.binding.plane.counts.any():
        return []
    ending = abrupt_end(fit.data) if fit.binding.plane.has_drift else None
    return [ending, _rounding(fit.binding.plane), _ties(fit), _vintage(fit), _offset(fit), _collinear(fit)]


def _rounding(plane: Plane) -> Caution | None:
    """Dates that stand for a longer step than a cell would make a season, or good and bad periods, of nothing."""
    way = next(_ways(plane.history), None) if plane.seen.is_exact and plane.is_dated else None
    cell = min(plane.periods.length, PERIODS["month"] if plane.has_season else np.inf)
    if way not in PERIODS or PERIODS[way] < 1.5 * cell:
        return None
    return Caution(
        "rounding",
        f"The dates all fall on the same day of their {way}, and the fit takes them as exact. If each stands for its "
        f"{way}, the seasons and the good and bad periods found only reflect that rounding. Read the log again with "
        f"rounded={way!r}.",
    )


def _ties(fit: Posterior[FleetBinding]) -> Caution | None:
    plane, step = fit.binding.plane, fit.data.resolution
    events = plane.failures
    if not plane.seen.is_exact or _rounding(plane):
        return None
    total = int(events.count.sum())
    tied = total - len(distinct(events.system, events.upper)[0])
    # Failures spread evenly over a system's steps would repeat this often. Its rate's ups and downs add somewhat.
    steps = np.maximum(plane.seen.exposure / step, 1) if step else np.inf
    by_chance = float(np.sum(plane.counts + steps * np.expm1(-plane.counts / steps))) if step else 0.0
    if tied < 2 * by_chance + _TIED * total + 5:
        return None
    return Caution(
        "ties",
        f"Of the log's {total:,} failures, {tied:,} repeat the time of another of their system, where chance gives "
        f"about {by_chance:,.0f}. The fit counts each as a failure of its own, which makes it too sure of single "
        "systems. If one breakdown raises several rows, read the log again with ties='merge'.",
        ANSWERS,
    )


def _vintage(fit: Posterior[FleetBinding]) -> Caution | None:
    """Without a term for the vintage, worse old batches pass for wear."""
    plane = fit.binding.plane
    if not plane.age or plane.vintage or "vintage" in plane.left_out or not plane.is_dated:
        return None
    shapes = Shapes(plane, fit.binding.draws(fit.thetas[spaced(len(fit.thetas), 1000)]))
    if np.ptp(shapes.usual_vintages) < (plane.stop - plane.start) or not findings.of_age(shapes)[0]:
        return None
    return Caution(
        "vintage",
        "The systems' ages differ by more than the log is long, so the effect of age comes mostly from comparing old "
        "systems with young ones, and may be one of batch. Fit again with vintage=True to tell them apart.",
    )


def _offset(fit: Posterior[FleetBinding]) -> Caution | None:
    """A fleet that worsens over the calendar looks like wear together with ever worse batches."""
    plane = fit.binding.plane
    if not (plane.age and plane.vintage):
        return None
    shapes = Shapes(plane, fit.binding.draws(fit.thetas))
    if not findings.of_age(shapes)[0] == findings.of_vintage(shapes)[0] == "rises":
        return None
    return Caution(
        "vintage",
        "The rate seems to rise with age, but newer batches also seem to be worse. A fleet that worsens over the "
        "calendar without any wear would look the same. Fit again with vintage=False: if the rise with age then goes, "
        "old systems fail no more than young ones of the same day, and renewing them may gain nothing.",
    )


def _collinear(fit: Posterior[FleetBinding]) -> Caution | None:
    coding, pieces = fit.binding.plane.coding, fit.binding.plane.at_risk
    columns = {name: pieces.numbers[:, [position]] for position, name in enumerate(coding.means)}
    for codes, (name, levels) in zip(pieces.levels.T, coding.levels.items(), strict=True):
        if len(levels) <= _MOST_LEVELS:
            columns[name] = codes[:, None] == np.arange(1, len(levels))
    if len(columns) < 2:
        return None
    owners = np.repeat(list(columns), [each.shape[1] for each in columns.values()])
    values = np.hstack(list(columns.values()), dtype=float)
    return told_apart(fit, values, pieces.stop - pieces.start, owners)  # type: ignore[arg-type]
