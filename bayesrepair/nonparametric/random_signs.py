"""Whether failures and unscheduled PM can be random signs, and the alert function if they are.

Under random signs (Cooke 1993) the crew catches a share of the coming failures whatever their age, so sojourns that
end in PM are stochastically shorter than those that end in failure. The estimators are those of Lindqvist and
Langseth's chapter on statistical inference for the repair alert model.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import check_level
from bayesrepair.data.history import CAUGHT, FAILURE, History, extra_columns
from bayesrepair.data.labels import counted, listing
from bayesrepair.errors import DataError, warn
from bayesrepair.nonparametric.display import Printed, p_text
from bayesrepair.nonparametric.kaplan_meier import kaplan_meier
from bayesrepair.nonparametric.sojourns import sojourns
from bayesrepair.readers.reader import as_history

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RESAMPLES = 1999
# The curves are compared at no more lengths than this, so that the test costs the same for any fleet.
_MOST_LENGTHS = 100


@dataclass(frozen=True, repr=False, eq=False)
class RandomSigns(Printed):
    """What `random_signs` returns.

    Attributes:
        consistent: False where the PM curve falls below the failure curve by more than the band allows.
        verdict: That finding as a sentence.
        p_value: The chance of so deep a fall if PM and failures came at the same lengths.
        margin: How far the PM curve may fall below the failure curve, anywhere, by chance: the band.
        p_caught: The share of coming failures that PM catches.
        alert_slope: The slope of the log alert function against log length, which estimates ``alert_shape``.
        alert_shape: The moment estimate of the same, ``inf`` where PM comes no sooner than failure on average.
        table: By ``time``, the sojourn's length: the sub-distributions ``failure`` and ``caught``, and the conditional
            distributions ``failure_conditional`` and ``caught_conditional``.
        alert: By the ``time`` of each failure, the cumulative alert function ``alert``, which is 1 at the first.
        level: The coverage of the band.
    """

    consistent: bool
    verdict: str
    p_value: float
    margin: float
    p_caught: float
    alert_slope: float
    alert_shape: float
    table: pd.DataFrame
    alert: pd.DataFrame
    level: float
    _unit: str | None
    _notes: tuple[str, ...]

    def plot(self) -> "Figure":
        """The two conditional distributions with the band, and the alert function on logarithmic axes."""
        from bayesrepair.plotting import style

        figure, (left, right) = style.panels(1, 2, size=(9.6, 4.0))
        self._draw_distributions(left)
        self._draw_alert(right)
        for ax in (left, right):
            ax.set_xlabel(style.with_unit("Length of sojourn", self._unit))
        return figure

    def _draw_distributions(self, ax: "Axes") -> None:
        from bayesrepair.plotting import style

        time, pm, failure = (
            np.r_[0.0, self.table[name]] for name in ("time", "caught_conditional", "failure_conditional")
        )
        style.curve(ax, time, pm, label="Ended in PM", step=True)
        floor = np.maximum(failure - self.margin, 0)
        style.curve(ax, time, failure, floor, failure, label="Ended in failure", index=1, step=True)
        ax.collections[-1].set_label(f"How low PM's curve can lie by chance ({100 * self.level:g}%)")
        ax.set(xlim=(0, None), ylim=(0, 1.02), ylabel="Share ended by then, of each kind")
        ax.set_title("Random signs " + ("are possible" if self.consistent else "are contradicted"), fontsize="medium")
        style.legend(ax, loc="lower right")

    def _draw_alert(self, ax: "Axes") -> None:
        from bayesrepair.plotting import style

        ax.set_ylabel("Cumulative alert function")
        if np.isnan(self.alert_slope):
            ax.text(0.5, 0.5, "Needs failures at two lengths or more", ha="center", transform=ax.transAxes)
            return
        time, alert = self.alert["time"].to_numpy(), self.alert["alert"].to_numpy()
        style.curve(ax, time, alert, label="Estimate at each failure", linestyle="none", marker="o", markersize=4)
        ends = time[[0, -1]]
        line = np.exp(np.log(alert).mean() + self.alert_slope * (np.log(ends) - np.log(time).mean()))
        style.curve(ax, ends, line, label=f"Slope {self.alert_slope:.2g}", color=style.INK, linewidth=1)
        ax.set(xscale="log", yscale="log")
        ax.set_title("A power law is a straight line", fontsize="medium")
        style.legend(ax, loc="upper left")

    def _sentences(self) -> list[str]:
        if not self.consistent:
            return [self.verdict, f"A share of {self.p_caught:.2f} of the sojourns ends in PM.", *self._notes]
        slope = "unknown" if np.isnan(self.alert_slope) else f"{self.alert_slope:.2g}"
        moments = "unbounded" if np.isinf(self.alert_shape) else f"{self.alert_shape:.2g}"
        return [
            self.verdict,
            f"PM catches a share of {self.p_caught:.3g} of the coming failures.",
            f"alert_shape is {slope} by the slope of the alert function, and {moments} by the mean sojourns. "
            "The larger it is, the closer to the failure PM comes.",
            *self._notes,
        ]


def random_signs(
    data: Any, *, mechanism: str | None = None, level: float = 0.95, random_seed: int | np.random.Generator | None = 0
) -> RandomSigns:
    """Check the premise of the repair alert model, and estimate its parts without a lifetime distribution.

    Every event renews the system. Planned PM, a gap and the end of observation censor a sojourn. Times must be exact.

    Args:
        data: A History, or anything that `read` takes, with both ``failure`` and ``caught`` events.
        mechanism: Look at this mechanism alone: the events of the others then censor.
        level: The coverage of the band, over all lengths at once.
        random_seed: For the resampling behind the band. The default makes the verdict the same at every call.
    """
    check_level(level)
    history = as_history(data)
    length, kind = _observed(history, mechanism)
    estimate = kaplan_meier(length, np.isin(kind, (FAILURE, CAUGHT)))
    time, mass, events = estimate.time, estimate.mass, estimate.events
    caught = np.bincount(np.searchsorted(time, length[kind == CAUGHT]), minlength=len(time))
    by_pm, by_failure = mass * caught / events, mass * (events - caught) / events
    seen = float(mass.sum())
    p_caught = float(by_pm.sum()) / seen
    table = pd.DataFrame({"time": time, "failure": np.cumsum(by_failure), "caught": np.cumsum(by_pm)})
    table["failure_conditional"] = table["failure"] / (1 - p_caught)
    table["caught_conditional"] = table["caught"] / p_caught

    fall, by_chance = _falls(mass, events, caught, np.random.default_rng(random_seed))
    p_value = (1 + np.count_nonzero(by_chance >= fall - 1e-12)) / (1 + _RESAMPLES)
    margin = float(np.quantile(by_chance, level, method="higher"))
    consistent = bool(fall <= margin + 1e-12)

    alert = _alert_function(table[(caught < events) & (time > 0)])
    slope = np.polyfit(np.log(alert["time"]), np.log(alert["alert"]), 1)[0] if len(alert) > 1 else np.nan
    # The mean time of PM is alert_shape / (alert_shape + 1) of the mean life.
    mean_pm, mean_life = np.average(time, weights=by_pm), np.average(time, weights=by_failure)
    shape = mean_pm / (mean_life - mean_pm) if mean_life > mean_pm else np.inf

    notes = []
    if seen < 0.95:
        notes.append(
            f"About {1 - seen:.0%} of sojourns outlast the longest that was seen to end. These figures describe the "
            "rest: a fitted RepairAlert allows for them all."
        )
    return RandomSigns(
        consistent=consistent,
        verdict=_verdict(consistent, fall, p_value),
        p_value=float(p_value),
        margin=margin * seen,
        p_caught=p_caught,
        alert_slope=float(slope),
        alert_shape=float(shape),
        table=table,
        alert=alert,
        level=level,
        _unit=history.unit,
        _notes=tuple(notes),
    )


def _observed(history: History, mechanism: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The length of each sojourn whose start is known, and the kind of its end; -1 for another mechanism's event."""
    stays = sojourns(history, unseen_starts=True)
    kind = stays.kind
    if mechanism is not None:
        column = extra_columns(history).get("mechanism", pd.Series(dtype="str"))
        own = (column.notna() & (column.astype("str") == str(mechanism))).to_numpy()
        if not own.any():
            known = listing(sorted(column.dropna().unique()), 12)
            raise DataError(f"The log has no mechanism {mechanism!r}. It has {known or 'no mechanisms at all'}.")
        kind = np.where(own[stays.row], kind, -1)
    if late := int((~stays.whole).sum()):
        warn(f"Left out {counted(late, 'sojourn')} that began at an unknown age, before a late entry or in a gap.")
    length, kind = stays.length[stays.whole], kind[stays.whole]
    if not (kind == CAUGHT).any():
        raise DataError(
            "Random signs need sojourns (times between events) that end in 'caught': unscheduled PM, prompted by a "
            "sign of coming failure. The log has none. Say which of its events those are with events=."
        )
    if not (kind == FAILURE).any():
        raise DataError("Random signs need sojourns that end in a failure, to set beside those that end in PM.")
    return length, kind


def _falls(
    mass: np.ndarray, events: np.ndarray, caught: np.ndarray, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """The deepest fall of the PM curve below the failure curve, in the data and in resamples.

    The resamples deal the kinds out anew among the events. That is the edge of what random signs allow, and keeps
    the test's size even with a handful of PM events, for which resampling whole sojourns shows too little spread.
    """
    if len(events) > _MOST_LENGTHS:
        cell = (np.cumsum(events) - events) * _MOST_LENGTHS // events.sum()
        edges = np.flatnonzero(np.diff(cell, prepend=-1))
        mass, events, caught = (np.add.reduceat(values, edges) for values in (mass, events, caught))
    dealt = np.vstack([caught, rng.multivariate_hypergeometric(events, int(caught.sum()), size=_RESAMPLES)])
    by_pm, by_failure = (np.cumsum(count * mass / events, axis=1) for count in (dealt, events - dealt))
    falls = (by_failure / by_failure[:, -1:] - by_pm / by_pm[:, -1:]).max(axis=1)
    return float(falls[0]), falls[1:]


def _alert_function(at_failures: pd.DataFrame) -> pd.DataFrame:
    """G from g / G = dF_Z / (F_Z - F_X), with the failure curve F_X constant between failures."""
    pm, failure = at_failures["caught_conditional"].to_numpy(), at_failures["failure_conditional"].to_numpy()
    lead = (pm - failure)[:-1]
    # Where the PM curve does not lead, the equation has no solution, and G is held level.
    growth = np.divide(np.diff(pm), lead, out=np.zeros(len(lead)), where=lead > 1e-12)
    log_alert = np.r_[0.0, np.cumsum(np.log1p(growth))][: len(pm)]
    return pd.DataFrame({"time": at_failures["time"].to_numpy(), "alert": np.exp(np.minimum(log_alert, 700))})


def _verdict(consistent: bool, fall: float, p_value: float) -> str:
    if not consistent:
        return (
            f"The data contradict random signs: PM comes later than failures do, by more than chance allows "
            f"({p_text(p_value)}). The repair alert model does not suit them. Check whether some of the PM was planned."
        )
    if fall <= 1e-12:
        return "The data agree with random signs: PM comes sooner than failures do, at every length of sojourn."
    return f"The data agree with random signs: PM comes no later than failures do, within chance ({p_text(p_value)})."
