"""What a fit found, in words: what is age, what is batch, what is the calendar, and where the log cannot tell."""

import calendar
from collections.abc import Iterable, Mapping

import numpy as np

from bayesrepair.components.wording import SURE, chance, estimate, number
from bayesrepair.data.history import CAUGHT, PLANNED
from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.periods import YEAR, as_timestamps
from bayesrepair.families.fleet.plane import OWN_DATES, Plane
from bayesrepair.families.fleet.shapes import Shapes
from bayesrepair.inference.result import duration

# Young, middling and old among the fifty usual ages or vintages.
_THREE = [2, 25, 47]
_SMALL = 0.05  # a spread of the log of the rate that matters to nobody
_FEW = 3
_SURE_OF_THE_PICKED = 0.995  # for the extreme of many


def describe(binding: FleetBinding) -> str:
    plane, unit = binding.plane, binding.data.unit
    dates = f", from {_date(plane.start)} to {_date(plane.stop)}" if plane.is_dated else ""
    failures = counted(int(plane.counts.sum()), "failure")
    return f"{counted(len(binding.systems), 'system')} with {failures}{dates}" + (f", in {unit}" if unit else "")


def notes(binding: FleetBinding) -> list[str]:
    plane, found = binding.plane, []
    for reason in dict.fromkeys(plane.left_out.values()):
        terms = [
            term if term not in plane.coding.constant else repr(term)
            for term, own in plane.left_out.items()
            if own == reason
        ]
        found.append(f"The effect of {listing(terms)} is left out, since {reason}.")
    if plane.has_drift:
        name = plane.periods.name
        length = (
            f"{name}s"
            if name != "period"
            else f"periods of {duration(plane.periods.length / plane.unit, binding.data.unit)}"
        )
        found.append(f"The calendar is cut into {plane.grid.size:,} {length}.")
    if plane.has_unknown_ages:
        unknown = counted(int(np.isnan(plane.installed).sum()), "system")
        found.append(f"The age of {unknown} is unknown. One effect, unknown_age, stands for age and vintage there.")
    if maintained := int(plane.seen.events.of(CAUGHT, PLANNED).count.sum()):
        found.append(f"This model has no use for the log's {maintained:,} PM, and takes PM to go on as it has.")
    return found


def findings(binding: FleetBinding, draws: Mapping[str, np.ndarray]) -> list[str]:
    plane = binding.plane
    if not plane.counts.any():
        return ["The log has no failure. It shows that failures are rare, and the rest comes from the priors."]
    shapes = Shapes(plane, binding.draws(binding.thetas(draws)))
    found = [*(of_age(shapes)[1] if plane.age else ()), *(of_vintage(shapes)[1] if plane.vintage else ())]
    found += [*(of_calendar(shapes) if plane.has_drift else ()), *(of_season(shapes) if plane.has_season else ())]
    found += of_changes(shapes) + of_numbers(shapes, plane.coding.means)
    for name in plane.coding.levels:
        found += of_category(shapes, name)
    return found + (of_modes(shapes) if len(plane.modes) else []) + _of_frailty(shapes)


def _date(days: float, form: str = "%Y-%m-%d") -> str:
    return str(as_timestamps(days)[0].strftime(form))


def _age(plane: Plane, age: float) -> str:
    if plane.is_dated and plane.age and plane.age.oldest > 3 * YEAR:
        return f"{number(age / YEAR, 2)} years"
    return duration(float(f"{age / plane.unit:.2g}"), plane.history.unit)


def _side(logs: np.ndarray) -> int:
    return int(np.mean(logs > 0) >= SURE) - int(np.mean(logs < 0) >= SURE)


def _times(logs: np.ndarray) -> str:
    """``2.1 times (95% interval 1.4 to 3.2)``."""
    middle, _, interval = estimate(np.exp(logs)).partition(", 95%")
    return f"{middle} times" + (f" (95%{interval})" if interval else "")


def _trend(logs: np.ndarray) -> tuple[str | None, list[tuple[int, int]]]:
    """What three points clearly show, and between which of them."""
    early, late, whole = (_side(logs[after] - logs[before]) for before, after in ((0, 1), (1, 2), (0, 2)))
    if early * late < 0:
        return "bathtub" if late > 0 else "hump", [(0, 1), (1, 2)]
    if whole and early and not late:
        return "rises" if whole > 0 else "falls", [(0, 1), (1, 2)]
    for side, pair in ((whole, (0, 2)), (late, (1, 2)), (early, (0, 1))):
        if side:
            return "rises" if side > 0 else "falls", [pair]
    return None, [(0, 2)]


def _telling(logs: np.ndarray) -> list[int]:
    """The usual three places, but with a clear peak or trough for the middle one."""
    (first, _, last), middle = _THREE, np.median(logs, axis=1)
    for side in (-1, 1):
        place = first + int(np.argmax(side * middle[first : last + 1]))
        if np.mean(side * (logs[place] - logs[[first, last]]) > 0, axis=1).min() >= _SURE_OF_THE_PICKED:
            return [first, place, last]
    return _THREE


def of_age(shapes: Shapes) -> tuple[str | None, list[str]]:
    plane, ages = shapes.plane, shapes.usual_ages[_telling(shapes.age(shapes.usual_ages))]
    logs = shapes.age(ages)
    trend, pairs = _trend(logs)
    opening = {
        "rises": "The rate rises with age",
        "falls": "The rate falls with age",
        "bathtub": "The rate falls with age and then rises, like a bathtub",
        "hump": "The rate rises with age and then falls",
        None: "No clear effect of age is seen",
    }[trend]
    figures = [
        f"at {_age(plane, ages[after])} it is {_times(logs[after] - logs[before])} that at {_age(plane, ages[before])}"
        for before, after in pairs
    ]
    found = [f"{opening}: {', and '.join(figures).replace('it is', 'it is' if trend else 'the rate is', 1)}."]
    if trend and plane.is_dated:
        if plane.vintage:
            found.append(
                "This rests on each system's own history, in which a steady trend of the calendar would look the same."
            )
        elif "vintage" in plane.left_out:
            found.append("The systems are of one age, so the log cannot tell this from a change over the calendar.")
        else:
            found.append("This also compares old systems with young ones, so a worse old batch would look the same.")
    return trend, found


def of_vintage(shapes: Shapes) -> tuple[str | None, list[str]]:
    curve, dates = shapes.plane.vintage, shapes.usual_vintages[_THREE]
    assert curve is not None
    if dates[0] == dates[2]:
        dates = np.array([curve.first, dates[1], curve.last])
    logs, form = shapes.vintage(dates), "%Y" if dates[2] - dates[0] > 6 * YEAR else "%B %Y"
    trend, pairs = _trend(logs)
    if trend is None and (odd := _odd_batch(shapes, form)):
        return odd
    opening = {
        "rises": "Newer batches are worse",
        "falls": "Newer batches are better",
        "bathtub": "The middle batches are the best",
        "hump": "The middle batches are the worst",
        None: "No clear difference between batches is seen",
    }[trend]
    figures = [
        f"systems of {_date(dates[after], form)} fail {_times(logs[after] - logs[before])} as often as those of "
        f"{_date(dates[before], form)}"
        for before, after in pairs
    ]
    found = [f"{opening}: {'at the same age, ' * bool(shapes.plane.age)}{', and '.join(figures)}."]
    # Age plus the date of installation is the date.
    if trend in ("rises", "falls") and shapes.plane.age and of_age(shapes)[0] == trend:
        found.append(
            "The effects of age and of batch work against each other. In part they say only that the whole fleet has "
            f"been getting {'worse' if trend == 'rises' else 'better'} over the years, and the log cannot say why."
        )
    return trend, found


def _odd_batch(shapes: Shapes, form: str) -> tuple[str, list[str]] | None:
    """A batch off the line from the oldest to the newest. That is often clear where the line's slope is not."""
    dates = shapes.usual_vintages[_THREE[0] : _THREE[2] + 1]
    if dates[0] == dates[-1]:
        return None
    logs = shapes.vintage(dates)
    logs = logs - logs[0] - np.outer((dates - dates[0]) / (dates[-1] - dates[0]), logs[-1] - logs[0])
    place = int(np.abs(np.median(logs, axis=1)).argmax())
    worse = np.mean(logs[place] > 0)
    if max(worse, 1 - worse) < _SURE_OF_THE_PICKED:
        return None
    return "hump" if worse > 0.5 else "bathtub", [
        f"Systems of about {_date(dates[place], form)} are a {'bad' if worse > 0.5 else 'good'} batch: they fail "
        f"{_times(logs[place])} as often as the oldest and the newest batches would suggest."
    ]


def _surest_pair(level: np.ndarray) -> tuple[int, int]:
    """The higher and the lower of the two periods that differ by the most standard deviations."""
    means, covariance = level.mean(axis=1), np.atleast_2d(np.cov(level, bias=True))
    variances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
    high, low = np.unravel_index(
        np.argmax(np.subtract.outer(means, means) / np.sqrt(variances + 1e-9)), variances.shape
    )
    return int(high), int(low)


def of_calendar(shapes: Shapes) -> list[str]:
    level, values, name = shapes.calendar()[0], shapes.draws.values, shapes.plane.periods.name
    middle, edges = np.median(level, axis=1), shapes.plane.grid.edges
    high, low = int(middle.argmax()), int(middle.argmin())
    form = "%B %Y" if shapes.plane.periods.length > 20 else "%Y-%m-%d"
    # The highest and the lowest of many periods were picked for being so, and must stand further apart for that.
    if not (has_moved := np.mean(level[high] > level[low]) >= 0.99):
        high, low = _surest_pair(level)  # far apart in time, a move may be lost in the doubt about age
        has_moved = np.mean(level[high] > level[low]) >= 0.999
    if has_moved:
        found = [
            f"The whole fleet's level has moved over the calendar: in {_date(edges[high], form)} it was "
            f"{_times(level[high] - level[low])} that of {_date(edges[low], form)}, and it is now {_times(level[-1])} "
            "the log's average."
        ]
    else:
        found = ["No lasting move of the whole fleet's level stands out from the other effects and from chance."]
    if np.quantile(values["period_sd"], 1 - SURE) > _SMALL:
        found.append(
            f"Good and bad {name}s are shared by the fleet, and typically move its rate by "
            f"{np.median(values['period_sd']):.0%}."
        )
    return found


def of_season(shapes: Shapes) -> list[str]:
    logs = shapes.season()
    middle = np.median(logs, axis=1)
    high, low = int(middle.argmax()), int(middle.argmin())
    if np.mean(logs[high] > logs[low]) < _SURE_OF_THE_PICKED:
        return ["No clear effect of the season is seen."]
    worst, best = calendar.month_name[high + 1], calendar.month_name[low + 1]
    return [f"The season matters: {worst} has {_times(logs[high] - logs[low])} the rate of {best}."]


def of_changes(shapes: Shapes) -> list[str]:
    found = []
    for label in shapes.plane.changes:
        logs = shapes.draws.values[f"change[{label}]"]
        subject = "each system's change" if label == OWN_DATES else f"the change of {label}"
        verdict = ("It is not clear that it changed anything", "It made things worse", "It was a gain")[_side(logs)]
        found.append(
            f"After {subject} the rate is {_times(logs)} what it was. {verdict}: the chance of a gain is "
            f"{chance(np.mean(logs < 0))}."
        )
    return found


def of_numbers(shapes: Shapes, names: Iterable[str]) -> list[str]:
    found = []
    for name in names:
        logs = shapes.draws.values[f"coef[{name}]"]
        step = float(10 ** np.round(np.log10(shapes.plane.coding.spreads[name] * 1.5)))
        figure = f"each rise of {number(step)} in {name} makes the rate {_times(step * logs)} as high."
        found.append(figure[0].upper() + figure[1:] if _side(logs) else f"No clear effect of {name} is seen: {figure}")
    return found


def of_category(shapes: Shapes, name: str) -> list[str]:
    logs, labels = shapes.category(name), shapes.plane.coding.levels[name]
    order, worse = np.argsort(-np.median(logs, axis=1)), (logs > 0).mean(axis=1)
    found = []
    for word, own in (("worse", order[worse[order] >= SURE]), ("better", order[worse[order] <= 1 - SURE][::-1])):
        if len(own):
            more = listing([clipped(label) for label in labels[own[1:]]], _FEW)
            found.append(
                f"{name}[{clipped(labels[own[0]])}] is clearly {word} than the average level, at "
                f"{_times(logs[own[0]])} its rate"
                + (f"; so {'is' if len(own) == 2 else 'are'} {more}." if len(own) > 1 else ".")
            )
    return found or [f"No level of {name} clearly differs from the others."]


def of_modes(shapes: Shapes) -> list[str]:
    shares, labels = np.exp(shapes.modes_now()), shapes.plane.modes
    top = int(np.median(shares, axis=1).argmax())
    low, middle, high = np.quantile(shares[top], [0.025, 0.5, 0.975])
    found = [
        f"The commonest failure mode is now {clipped(labels[top])}, at {middle:.0%} "
        f"(95% interval {low:.0%} to {high:.0%})."
    ]
    if shapes.plane.age and (
        later := [label for label, own in zip(labels, shapes.mode_ageing(), strict=True) if _side(own) > 0]
    ):
        found.append(f"The share of {listing(map(clipped, later), _FEW)} grows with age.")
    return found


def _of_frailty(shapes: Shapes) -> list[str]:
    if "frailty_variance" not in shapes.draws.values or len(shapes.plane.counts) < 2:
        return []
    variance = shapes.draws.variance
    if np.quantile(variance, 1 - SURE) > _SMALL:
        return [
            f"Beyond all this, systems differ from each other (frailty_variance {estimate(variance)}): see systems()."
        ]
    return [f"Beyond all this, no clear difference between systems is seen (frailty_variance {estimate(variance)})."]
