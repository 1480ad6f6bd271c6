"""Prior predictive checks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrepair.checks.replicates import Events, Source, from_source, gaps_of, mean_cumulative, observed_events, run
from bayesrepair.components.wording import number
from bayesrepair.data.history import arrays
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.result import Result, span
from bayesrepair.inference.simulation import Seed, is_dense, plan_of, with_stops
from bayesrepair.inference.values import prior_draws, users_priors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLEETS, _MOST_SYSTEMS, _AGES = 500, 200, 60


def _fleets(
    binding: HistoryBinding, thetas: np.ndarray, generator: np.random.Generator, cap: int, ages: np.ndarray | None
) -> Iterator[Events | None]:
    """Fleets that are counted between these ages, or else whose systems each stop at ``cap`` events."""
    size, gaps = len(binding.systems), gaps_of(binding.data)
    with silence():
        if ages is None:
            plan, room = plan_of(binding)._replace(most=np.full(size, cap)), np.empty((size * cap, 3))
        else:
            plan = with_stops(binding, np.repeat(np.arange(size), len(ages)), np.tile(ages, size))
            room = np.empty((2 * len(plan.ages), 4))
        _ = binding.layout
    return (run(binding, plan, theta, int(generator.integers(2**32)), room, gaps) for theta in thetas)


class PriorCheck(Result):
    """Fleets drawn from the priors alone, observed as the log's systems were. ``prior_check`` makes it.

    Attributes:
        table: By ``time``, the failures a system: ``observed``, and the ``median`` and the 95% range from ``lower`` to
            ``upper`` under the priors. ``inf`` stands for a count so far above the log's that it was not followed.
        passed: Whether the log's last figure is in that range.
    """

    def __init__(self, binding: HistoryBinding, random_seed: Seed, source: Source | None = None) -> None:
        generator = np.random.default_rng(random_seed)
        with silence():
            thetas = binding.thetas(prior_draws(binding, _FLEETS, generator))
            if not binding.view.exposure > 0:
                raise NotApplicableError("The log has no time under observation, so the priors expect nothing of it.")
            rows = arrays(binding.data)
            self._unit, self._steps = binding.data.unit, mean_cumulative(observed_events(binding), rows.start)
            self._defaults = "scale" not in {key.split("[")[0] for key in users_priors(binding)}
            ages = np.linspace(rows.start.min(), rows.end.max(), _AGES + 1)
        self._cap, curves = 10 * int(binding.observed.max()) + 100, []
        if source:
            part, made = binding, from_source(binding.data, source, thetas, generator)
        else:
            # A part of a large fleet shows the priors as well, if it reaches as far.
            chosen = np.union1d(spaced(len(rows.end), _MOST_SYSTEMS), [rows.end.argmax(), rows.start.argmin()])
            part = binding if len(chosen) == len(rows.end) else binding.on(binding.data.select(binding.systems[chosen]))
            made = _fleets(part, thetas, generator, self._cap, ages if is_dense(binding) else None)
        for events in made:
            if events is None:
                curves.append(np.where(ages > ages[0], np.inf, 0.0))
                continue
            times, steps = mean_cumulative(events, arrays(part.data).start)
            stopped = events.end[events.end < part.view.events.end]
            # One system that is stopped only leaves the watch. When a tenth have, the curve says little any more.
            lost = np.searchsorted(np.sort(stopped), ages) > 0.1 * len(events.end)
            curves.append(np.where(lost, np.inf, steps[np.searchsorted(times, ages, side="right")]))
        self._curves = np.array(curves)
        median, lower, upper = np.quantile(self._curves, [0.5, 0.025, 0.975], axis=0, method="inverted_cdf")
        observed = self._steps[1][np.searchsorted(self._steps[0], ages, side="right")]
        columns = {"observed": observed, "median": median, "lower": lower, "upper": upper}
        self.table = pd.DataFrame(columns, pd.Index(ages, name="time"))
        self.passed = bool(lower[-1] <= observed[-1] <= upper[-1])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The band of the mean cumulative function under the priors, with the log's own."""
        from bayesrepair.decisions.curve_plots import plot_observed
        from bayesrepair.plotting import style

        ax, ages = style.axes(ax), self.table.index.to_numpy()
        curves = np.minimum(self._curves, 10 * self._cap)
        for tail, label in ((0.025, "95%"), (0.25, "50%")):
            edges = np.quantile(curves, [tail, 1 - tail], axis=0)
            shade: Any = {"color": style.COLOURS[0], "alpha": 0.15 + tail, "linewidth": 0}
            ax.fill_between(ages, *edges, label=f"Priors alone: {label} range", **shade)
        style.curve(ax, ages, np.median(curves, axis=0), label="Their median", linestyle="--")
        plot_observed(ax, self._steps, ages[0], ages[-1])
        last = self.table.iloc[-1]
        sizes = last[(last > 0) & (last < np.inf)]
        # Wide priors span powers of ten, and a count can be 0.
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())) if len(sizes) else 1.0)
        ax.set_ylim(0, 1.5 * min(self._cap, max(last["upper"], last["observed"])) or None)
        ax.set(xlabel=style.with_unit("Age", self._unit), ylabel="Mean cumulative failures per system")
        style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
        return ax

    def _sentences(self) -> list[str]:
        last = self.table.iloc[-1]
        observed, median, lower, upper = (number(each) if each < np.inf else "very many" for each in last)
        found = [
            f"By the age of {span(self.table.index[-1], self._unit)} the priors alone expect from {lower} to {upper} "
            f"failures a system (95% range; median {median})."
        ]
        if self.passed:
            found.append(f"The log has {observed}, which they allow.")
        else:
            way = "more" if last["observed"] > last["upper"] else "fewer"
            found.append(f"The log has {observed}: {way} than they allow. Check the priors, and their unit of time.")
        return found + ["The default prior on scale is centred on this log, so it agrees by design."] * self._defaults
