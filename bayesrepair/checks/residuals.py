"""Time-rescaled residuals."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesrepair.components.wording import number
from bayesrepair.data.history import END, KINDS
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import observed
from bayesrepair.data.recording import one_row_each
from bayesrepair.errors import NotApplicableError, silence, warn
from bayesrepair.inference.cuts import cut_loglik
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.imputation import imputed
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import Result
from bayesrepair.nonparametric.display import p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The cut logs of a history grow with the square of its length.
_MOST_ROWS, _MOST_WORK, _MOST_DRAWS = 10_000_000, 20_000_000, 200
_MOST_COUNTED = 100_000  # events that may be made rows of their own
_FLAG = 0.01


class Residuals(Result):
    """The intensity, given the system's past, integrated from each event to the next. ``Fit.residuals`` makes it.

    If the model is right they are independent and exponential with mean 1, but for a system's last, which is cut
    short. An event that is known only to a step gets a time within it, drawn from the model with a fixed seed.

    Attributes:
        table: One row a gap: its ``system``, the ``time`` and the ``event`` that ended it, the posterior mean
            ``residual``, and whether it is ``censored``.
        passed: Whether they look as they should.
    """

    def __init__(
        self, fit: HistoryPosterior, source: Callable[[Any], tuple[pd.DataFrame, list[str]]] | None = None
    ) -> None:
        """A model whose likelihood cannot be cut gives a ``source`` of the table and its notes."""
        self.table, self._notes = (source or _rescaled)(fit)
        binding, self._unit, closed = fit.binding, fit.binding.data.unit, ~self.table["censored"]
        self._found = self._faults()
        self.passed = not self._found
        step = binding.data.resolution if observed(binding.data).is_exact else None
        if self._found and step and step * closed.sum() ** 1.5 > binding.view.exposure:
            self._notes.append(
                f"Times are recorded in steps of {step:g}, which with this many events may be the cause. If they "
                "stand for whole steps, read the log with rounded=."
            )

    def plot(self) -> "Figure":
        """The residuals' cumulative hazard, which allows for censoring and should follow the diagonal, and by age."""
        from bayesrepair.plotting import style

        figure, (left, right) = style.panels(1, 2)
        table = self.table.sort_values(["residual", "censored"])
        lengths, censored = table["residual"].to_numpy(), table["censored"].to_numpy()
        at_risk = np.arange(len(lengths), 0, -1)
        ages, hazard = np.r_[0.0, lengths], np.r_[0.0, np.cumsum(~censored / at_risk)]
        # Under the model the estimate has the mean x and this variance. A gamma law keeps its band above 0.
        variance = np.maximum(np.r_[0.0, np.cumsum(np.diff(ages) / at_risk)], 1e-300)
        order = np.maximum(ages**2 / variance, 1e-9)
        band = (special.gammaincinv(order, tail) * ages / order for tail in (0.025, 0.975))
        style.curve(
            left, ages, ages, *band, label="If the model is right, with 95% range", linestyle="--", linewidth=1.2
        )
        style.curve(left, ages, hazard, label="Nelson-Aalen estimate", step=True, color=style.INK, linewidth=1.2)
        left.set(xlabel="Residual", ylabel="Cumulative hazard of the residuals")
        style.legend(left, loc="upper left")

        many = len(lengths) > 1000
        for chosen, marker, label in (
            (~censored, "o", "Ended by an event"),
            (censored, "^", "Censored: at least this"),
        ):
            if chosen.any():
                ink: Any = {"color": style.MUTED, "fillstyle": "none"} if marker == "^" else {"color": style.COLOURS[0]}
                dots: Any = {"markersize": 2 if many else 4, "alpha": 0.4 if many else 0.9, "rasterized": many}
                right.plot(table["time"][chosen], lengths[chosen], marker, label=label, **ink, **dots)
        right.set(xlabel=style.with_unit("Age at the end of the gap", self._unit), ylabel="Residual")
        style.legend(right, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, markerscale=2 if many else 1)
        return figure

    def _faults(self) -> list[str]:
        """Among the residuals still open, events should come at the rate 1 whatever the length so far.

        So the events' places in the total time on test are uniform, which Kolmogorov's distance tests.
        """
        table = self.table.sort_values("residual")
        lengths, closed = table["residual"].to_numpy(), ~table["censored"].to_numpy()
        count, total, found = int(closed.sum()), lengths.sum(), []
        tails = special.gammaincc(count + 1, total), special.gammainc(count, total) if count else 1.0
        if (p_value := 2 * min(tails)) < _FLAG:
            found.append(f"The model expects {number(total)} events, but the log has {count:,} ({p_text(p_value)}).")
        if count >= 2 and total > 0:
            on_test = np.cumsum(lengths) + lengths * np.arange(len(lengths))[::-1]
            ahead = (np.arange(count) + 0.5) / count - on_test[closed] / total
            largest = ahead[np.abs(ahead).argmax()]
            if (p_value := special.kolmogorov(np.sqrt(count) * (abs(largest) + 0.5 / count))) < _FLAG:
                how = "more in bursts, or more in some systems," if largest > 0 else "more regularly"
                found.append(f"Events come {how} than the model allows ({p_text(p_value)}).")
        return found

    def _sentences(self) -> list[str]:
        censored, size = int(self.table["censored"].sum()), len(self.table)
        what = f"The {counted(size, 'residual')} ({censored:,} censored)"
        if self._found:
            return [f"{what} are not exponential with mean 1, as they should be.", *self._found, *self._notes]
        few = ["With so few events, only a gross fault could show."] * (size - censored < 10)
        return [f"{what} agree with an exponential law of mean 1, as they should.", *few, *self._notes]


def _rescaled(fit: HistoryPosterior) -> tuple[pd.DataFrame, list[str]]:
    """The table of residuals from the likelihood of cut logs, and notes on it."""
    binding, notes = _with_exact_times(fit)
    events = binding.view.events
    is_event = np.isin(events.kind, binding.view.outcomes)
    rows = np.flatnonzero(is_event | (events.kind >= END))
    place = rows - events.offsets[events.system[rows]]
    if 2 * place.sum() > _MOST_ROWS + 20 * len(rows):
        ordered = np.sort(place)
        most = ordered[np.searchsorted(np.cumsum(2 * ordered), _MOST_ROWS + 20 * len(rows))]
        notes.append(f"The histories are long, so the residuals cover only the first {most:,} rows of each.")
        warn(notes[-1])
        rows, place = rows[place < most], place[place < most]

    system, time, closed = events.system[rows], events.time[rows], is_event[rows]
    thetas = fit.thetas[spaced(len(fit.thetas), min(_MOST_DRAWS, _MOST_WORK / np.sum(place + 2)))]
    before = _mean_loglik(binding, thetas, system, place, time)
    after = np.zeros(len(rows))
    after[closed] = _mean_loglik(binding, thetas, system[closed], place[closed] + 1, time[closed])
    if not (np.isfinite(before).all() and np.isfinite(after).all()):
        raise NotApplicableError("Under these parameters the log is impossible, so it has no residuals.")
    first = np.diff(system, prepend=-1) != 0
    table = {
        "system": fit.binding.systems[system],
        "time": time,
        "event": np.array(KINDS)[events.kind[rows]],
        "residual": np.maximum(np.where(first, 0.0, np.roll(after, 1)) - before, 0.0),
        "censored": ~closed,
    }
    lasted = time > np.where(first, events.start[system], np.roll(time, 1))
    return pd.DataFrame(table)[closed | lasted].reset_index(drop=True), notes


def _with_exact_times(fit: HistoryPosterior) -> tuple[HistoryBinding, list[str]]:
    """The fit's binding with a row and a time for each event, and a note if those times were drawn."""
    binding = prepared(fit)
    seen, count = observed(binding.data), binding.view.count(*binding.view.outcomes)
    if seen.is_exact and (binding.view.has_memory or not seen.has_counts):
        return binding, []
    if count > len(seen.events) + _MOST_COUNTED:
        raise NotApplicableError(
            f"Residuals need a time for each event, and this log only counts its {count:,}. Use check(), which "
            "compares the counts themselves."
        )
    with silence():
        if seen.is_exact:
            exact, notes = binding.on(one_row_each(binding.data)), []
        else:
            exact = binding.on_copies(imputed(binding, fit.thetas[len(fit.thetas) // 2], np.random.default_rng(0)))
            notes = ["Each time was drawn within its step from the model, so a fault finer than a step cannot show."]
        _ = exact.view.design
    return exact, notes


def _mean_loglik(binding: HistoryBinding, thetas: np.ndarray, *cuts: np.ndarray) -> np.ndarray:
    blocks = cut_loglik(binding, thetas, *cuts) if len(cuts[0]) else ()
    return np.concatenate([np.empty(0), *(block.mean(axis=0) for block in blocks)])
