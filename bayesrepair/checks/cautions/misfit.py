"""Whether the log looks like the fit's replicates, in ways that are both sure and large enough to move an answer."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayesrepair.checks.cautions.remedies import fleet_model, other_trend, refit_with
from bayesrepair.checks.cautions.sample import Sample
from bayesrepair.checks.replicates import Events, ObservationWindows
from bayesrepair.components.wording import number
from bayesrepair.data.dating import DAY, date_text
from bayesrepair.data.history import FAILURE, arrays, calendar_of
from bayesrepair.data.observed import observed
from bayesrepair.inference.caution import ANSWERS, FINDINGS, Caution

_SURE = 3.0  # standard deviations of the replicates. With the features below, about 2 right models in 100 are doubted.
_LARGE = 0.15  # the least relative miss that matters
_FEWEST = 10  # failures


class Miss(NamedTuple):
    evidence: str
    way_out: str
    bears_on: str = FINDINGS


def misfit(sample: Sample) -> Caution | None:
    if sample.binding.view.count(FAILURE) < _FEWEST or not sample.logs:
        return None
    if len(sample.logs) < 15:
        return Caution(
            "misfit",
            "In nearly every log simulated from the fit, the failures grow out of all bounds. See `fit.prior_check()`.",
        )
    failures = [each.take(each.kind == FAILURE) for each in sample.logs]
    even = _evened(failures) if sample.binding.frailty.names else failures
    found = [*_latest(sample, even), *_calendar(sample, even), *_ages(sample, even), *_spread(sample, failures)]
    bursts = list(_bursts(sample, failures))
    # Bursts make every other feature look odd. With dates the way out is the same for all, and the others say more.
    found = [*found, *bursts] if calendar_of(sample.data) else [*bursts, *found]
    if not found:
        return None
    bears_on = FINDINGS if any(each.bears_on == FINDINGS for each in found) else ANSWERS
    return Caution("misfit", f"{' '.join(each.evidence for each in found[:2])} Try {found[0].way_out}.", bears_on)


def _evened(logs: list[Events]) -> list[Events]:
    """The replicates with each busy system weighted to the log's own count.

    They draw new frailties, which in a fleet of a few busy systems would drown whatever those systems share.
    """
    totals = [np.bincount(each.system, each.count, len(each.end)) + _FEWEST for each in logs]
    return [
        each._replace(count=each.count * (totals[0] / own)[each.system]) for each, own in zip(logs, totals, strict=True)
    ]


def _distances(values: np.ndarray) -> np.ndarray:
    """Each row, the log's first, in standard deviations from the replicates' mean."""
    return (values - values[1:].mean(axis=0)) / np.maximum(values[1:].std(axis=0), 1e-9)


def _binned(
    logs: list[Events], place: Callable[[Events], np.ndarray], edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Failures by bin, with each replicate brought to the log's total, and each count's distance from the others'."""
    counts = np.array([np.bincount(np.searchsorted(edges, place(each)), each.count, len(edges) + 1) for each in logs])
    counts *= counts[0].sum() / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    roots = np.sqrt(counts + 3 / 8)
    # Replicates that all leave a bin empty must not make one failure there an infinite surprise.
    return counts, (roots - roots[1:].mean(axis=0)) / np.maximum(roots[1:].std(axis=0), 0.25)


def _edges(logs: list[Events], place: Callable[[Events], np.ndarray], most: int) -> np.ndarray:
    """Bins that the log and its replicates fill about evenly, with ten failures or more in each."""
    places, weights = (np.concatenate([part(each) for each in logs[:20]]) for part in (place, lambda each: each.count))
    bins, ends = int(np.clip(logs[0].count.sum() // 10, 2, most)), logs[0].end
    edges = np.unique(np.quantile(places, np.arange(1, bins) / bins, weights=weights, method="inverted_cdf"))
    # A watch that runs to a number of failures may, in a replicate, go on past the whole log.
    return edges[edges < place(logs[0]._replace(system=np.arange(len(ends)), time=ends)).max()]


def _uneven(counts: np.ndarray, distances: np.ndarray) -> int | None:
    """The worst bin, if the bins together are surely off, and by much."""
    expected = counts[1:].mean(axis=0)
    # The cube root makes a sum of squares about normal (Wilson and Hilferty, 1931).
    sure = _distances(np.cbrt(np.sum(distances**2, axis=1)))[0] > _SURE
    misses = np.sum((counts - expected) ** 2 / np.maximum(expected, 1), axis=1) / expected.sum()
    return int(np.abs(distances[0]).argmax()) if sure and misses[0] - misses[1:].mean() > _LARGE**2 else None


def _against(sample: Sample, counts: np.ndarray, column: int) -> str:
    scale = float(sample.fit.binding.view.count(FAILURE) / counts[0].sum())
    seen, expected = counts[0, column] * scale, counts[1:, column].mean() * scale
    return f"{'about ' * (scale > 1.001)}{seen:,.0f} failures, where the model expects {number(expected)}"


def _latest(sample: Sample, logs: list[Events]) -> Iterator[Miss]:
    """The last tenth or quarter of the time under watch of the systems in service, from which a forecast goes on."""
    rows, calendar = arrays(sample.data), calendar_of(sample.data)
    if ObservationWindows(sample.binding).censoring is not None or (
        len(rows.end) > 1 and (logs[0].time == rows.end[logs[0].system]).all() and observed(sample.data).is_exact
    ):
        return  # lifetimes, which end at their failures

    def left(events: Events) -> np.ndarray:
        """The share of its watch that lay ahead of each failure."""
        ahead = (events.end[events.system] - events.time) / np.maximum((events.end - rows.start)[events.system], 1e-300)
        return np.where(rows.retired[events.system], 1.0, ahead)

    found = []
    for share, name in ((0.1, "tenth"), (0.25, "quarter")):
        counts, distances = _binned(logs, left, np.array([share]))
        ratio = (counts[0, 0] + 0.5) / (counts[1:, 0].mean() + 0.5)
        if abs(distances[0, 0]) > _SURE - 0.2 and abs(np.log(ratio)) > _LARGE:
            found.append((abs(distances[0, 0]), name, ratio > 1, _against(sample, counts, 0)))
    if found:
        _, name, more, against = max(found)
        trends = ("bathtub", "spline") if more else ("piecewise", "spline")
        yield Miss(
            f"The latest {name} of the log has {against}, so a forecast will start too {'low' if more else 'high'}.",
            (calendar and fleet_model(sample.fit)) or other_trend(sample.fit, *trends),
        )


def _calendar(sample: Sample, logs: list[Events]) -> Iterator[Miss]:
    calendar = calendar_of(sample.data)
    if calendar is None:
        return

    def dates(events: Events) -> np.ndarray:
        return calendar.seconds(events.time, events.system)

    edges = _edges(logs, dates, 24)
    counts, distances = _binned(logs, dates, edges)
    if (worst := _uneven(counts, distances)) is not None:
        ends = date_text(np.r_[dates(logs[0]).min(), edges, dates(logs[0]).max()][worst : worst + 2] // DAY * DAY)
        yield Miss(
            f"The fleet has good and bad periods that the model does not know, so its intervals are too narrow: from "
            f"{ends[0]} to {ends[1]} the log has {_against(sample, counts, worst)}.",
            str(fleet_model(sample.fit)),
        )


def _ages(sample: Sample, logs: list[Events]) -> Iterator[Miss]:
    edges = _edges(logs, lambda events: events.time, 8)
    counts, distances = _binned(logs, lambda events: events.time, edges)
    if (worst := _uneven(counts, distances)) is not None:
        rows = arrays(sample.data)
        low, high = np.r_[rows.start.min(), edges, rows.end.max()][worst : worst + 2]
        yield Miss(
            f"The curve over age has the wrong shape: between the ages {number(low)} and {number(high)} the log has "
            f"{_against(sample, counts, worst)}.",
            fleet_model(sample.fit) or other_trend(sample.fit, "spline", "loglinear"),
        )


def _spread(sample: Sample, logs: list[Events]) -> Iterator[Miss]:
    size = len(logs[0].end)
    counts = np.array([np.bincount(each.system, each.count, size) for each in logs])
    if size < 2 or counts[0].max() < 2:
        return
    # The log is part of the mean, as each replicate is, so that they are alike under the model.
    shares = (counts.mean(axis=0) + 0.1 * counts.mean()) / (1.1 * counts.mean() * size)
    expected = counts.sum(axis=1, keepdims=True) * shares
    spread = np.sum((np.sqrt(counts + 3 / 8) - np.sqrt(expected + 3 / 8)) ** 2, axis=1) + 1e-9
    # How much the systems' rates must differ to give the excess, as a variance beside their mean of 1.
    excess = np.sum((counts - expected) ** 2, axis=1) / np.maximum(np.sum(expected**2, axis=1), 1e-9)
    is_sure = _distances(np.cbrt(spread))[0] > _SURE or (
        _distances(np.log1p(excess))[0] > 2 * _SURE and excess[0] > excess[1:].max()
    )
    if is_sure and excess[0] - excess[1:].mean() > (1.5 * _LARGE) ** 2:
        yield Miss(
            f"Systems differ more than the model allows: the variance of their counts is "
            f"{number(excess[0] / excess[1:].mean(), 2)} times what it expects, so the intervals are too narrow.",
            fleet_model(sample.fit) or refit_with(sample.fit, frailty="gamma") or "`fit.check().plot()`",
            ANSWERS,
        )


def _bursts(sample: Sample, logs: list[Events]) -> Iterator[Miss]:
    """Bursts, which make counts vary more than the model expects. Each gap is set against its own system's mean."""
    if not observed(sample.data).is_plain:
        return

    def short(events: Events) -> float:
        same = np.diff(events.system) == 0
        gaps, owner = np.diff(events.time)[same], events.system[1:][same]
        means = np.bincount(owner, gaps)[owner] / np.bincount(owner)[owner]
        return float(np.mean(gaps <= 0.1 * means)) if len(gaps) >= _FEWEST else np.nan

    shares = np.array([short(each) for each in logs])
    if np.isnan(shares[0]) or len(shares := shares[~np.isnan(shares)]) < 15:
        return
    if _distances(np.arcsin(np.sqrt(shares)))[0] > _SURE and shares[0] - shares[1:].mean() > _LARGE / 2:
        yield Miss(
            f"Failures come in bursts: {shares[0]:.0%} of the gaps are very short, where the model expects "
            f"{shares[1:].mean():.0%}, so it is too sure of itself.",
            fleet_model(sample.fit) or refit_with(sample.fit, renewal="weibull") or "`fit.check().plot()`",
        )
