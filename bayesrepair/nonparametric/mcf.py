"""The mean cumulative function: failures or cost per system by age, with no model."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayesrepair.arguments import check_level
from bayesrepair.data.covariates import fixed_values
from bayesrepair.data.history import EVENTS, FAILURE, History, arrays, extra_columns
from bayesrepair.data.labels import counted, listing, natural_order
from bayesrepair.errors import DataError, NotApplicableError, warn
from bayesrepair.nonparametric.display import as_html, as_text, p_text
from bayesrepair.nonparametric.nelson_aalen import GroupTest, Steps, compare_groups, count_at_risk
from bayesrepair.readers.reader import as_history

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VARIANCES = ("auto", "robust", "poisson")
# With fewer systems, or fewer events to compare, the spread between systems says nothing.
_FEWEST = 5
_MOST_GROUPS = 30


def mcf(
    data: Any, *, variance: str = "auto", cost: bool = False, by: str | None = None, level: float = 0.95
) -> "MeanCumulativeFunction":
    """Estimate the mean number of failures per system up to each age (Nelson-Aalen).

    Args:
        data: A History, or anything that `read` takes. Late entry is allowed for.
        variance: ``"robust"`` comes from the spread between systems, and assumes only that they are independent.
            ``"poisson"`` assumes that all follow one Poisson process. ``"auto"`` takes the first, except below five
            systems, where it collapses.
        cost: Sum the ``cost`` column over every kind of event, in place of counting failures.
        by: A column that is constant within each system. Each of its values gets a curve, and they are compared.
        level: The coverage of the pointwise intervals, which are symmetric on the log scale.
    """
    if variance not in VARIANCES:
        raise ValueError(f"variance must be one of {', '.join(VARIANCES)}. It is {variance!r}.")
    check_level(level)
    history = as_history(data)
    rows = arrays(history)
    counts, size, notes = _costs(history) if cost else (rows.kind == FAILURE, np.ones(len(rows.kind)), [])

    closing = np.unique(rows.system[(rows.kind == FAILURE) & (rows.time == rows.end[rows.system])])
    if len(history) > 1 and 2 * len(closing) > len(history):
        notes.append(
            f"{len(closing):,} of {len(history):,} watches end in a failure. Systems that leave because they failed "
            "bias the curve, unless all follow one Poisson process."
        )

    steps = {}
    for label, members in _groups(history, by).items():
        chosen = counts & members[rows.system]
        system = (np.cumsum(members) - 1)[rows.system[chosen]]
        steps[label] = Steps.of(system, rows.time[chosen], size[chosen], rows.start[members], rows.end[members])
    return MeanCumulativeFunction(steps, variance, bool(cost), by, level, history.unit, notes)


class MeanCumulativeFunction:
    """What `mcf` returns.

    Attributes:
        table: One row for each time with an event: ``time``, ``at_risk``, ``mcf``, ``se``, ``lower`` and ``upper``.
            With ``by=``, a first column ``group``.
        variance: ``"robust"`` or ``"poisson"``; with ``by=``, a dict of them by group.
        test: With two groups or more, the test that they share one curve: ``statistic``, ``df`` and ``p_value``.
        level: The coverage of the intervals.
    """

    def __init__(
        self,
        steps: dict[Any, Steps],
        variance: str,
        cost: bool,
        by: str | None,
        level: float,
        unit: str | None,
        notes: list[str],
    ) -> None:
        self._steps, self._cost, self._by, self._unit, self._notes = steps, cost, by, unit, notes
        self._auto, self.level = variance == "auto", level
        self._z = float(special.ndtri((1 + level) / 2))
        self._robust = {
            label: len(group.end) >= _FEWEST if self._auto else variance == "robust" for label, group in steps.items()
        }
        self._tables = {label: self._estimate(label) for label in steps}
        self.table = self._joined(self._tables)
        used = {label: "robust" if robust else "poisson" for label, robust in self._robust.items()}
        self.variance: str | dict[Any, str] = used[None] if by is None else used
        self._spread_known = [
            self._robust[label] and len(group.end) > 1 and group.events >= _FEWEST for label, group in steps.items()
        ]
        self.test: GroupTest | None = None
        if len(steps) > 1:
            self.test = compare_groups(list(steps.values()), self._spread_known)

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """The table at ages of your choice. Beyond the oldest age observed the estimate is NaN."""
        ages = np.atleast_1d(np.asarray(times, dtype=float))
        return self._joined({label: self._read_off(label, ages) for label in self._steps})

    def difference(self, first: Any = None, second: Any = None) -> pd.DataFrame:
        """One group's curve less another's, while both were watched, with its pointwise interval.

        Args:
            first: A group. With only two groups both may be left out, for the first less the second.
            second: The group whose curve is subtracted.

        Returns:
            The columns ``time``, ``difference``, ``se``, ``lower`` and ``upper``.
        """
        pair = self._pair(first, second)
        times = np.union1d(*(self._steps[label].time for label in pair))
        times = times[times <= min(self._steps[label].end.max() for label in pair)]
        one, other = (self._read_off(label, times) for label in pair)
        gap, se = one["mcf"] - other["mcf"], np.hypot(one["se"], other["se"])
        return pd.DataFrame(
            {"time": times, "difference": gap, "se": se, "lower": gap - self._z * se, "upper": gap + self._z * se}
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each curve with its band. A curve that bends upwards means that failures come ever faster."""
        from bayesrepair.nonparametric.mcf_plot import plot_mcf

        return plot_mcf(self, ax=ax)

    def plot_difference(self, first: Any = None, second: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """The `difference` of two groups with its band."""
        from bayesrepair.nonparametric.mcf_plot import plot_difference

        return plot_difference(self, *self._pair(first, second), ax=ax)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, max_rows=20, float_format="{:.6g}".format) if len(self.table) else ""
        return as_text(self._sentences(), table)

    def _repr_html_(self) -> str:
        return as_html(self._sentences(), self.table.to_html(index=False, max_rows=10))

    def _estimate(self, label: Any) -> pd.DataFrame:
        group = self._steps[label]
        mean = group.mean()
        se = np.sqrt(group.robust_variance() if self._robust[label] else group.poisson_variance())
        if (group.total >= 0).all():
            factor = np.exp(self._z * np.divide(se, mean, out=np.zeros(len(se)), where=mean > 0))
            lower, upper = mean / factor, mean * factor
        else:
            # Refunds can take a cost through zero, where it has no logarithm.
            lower, upper = mean - self._z * se, mean + self._z * se
        return pd.DataFrame(
            {"time": group.time, "at_risk": group.at_risk, "mcf": mean, "se": se, "lower": lower, "upper": upper}
        )

    def _read_off(self, label: Any, times: np.ndarray) -> pd.DataFrame:
        group, table = self._steps[label], self._tables[label]
        place, known = np.searchsorted(group.time, times, side="right"), times <= group.end.max()
        values = {name: np.where(known, np.r_[0.0, table[name]][place], np.nan) for name in table.columns[2:]}
        return pd.DataFrame({"time": times, "at_risk": count_at_risk(group.start, group.end, times), **values})

    def _joined(self, tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
        if self._by is None:
            return tables[None].copy()
        joined = pd.concat(tables.values(), ignore_index=True)
        joined.insert(0, "group", pd.Index(list(tables)).repeat([len(table) for table in tables.values()]))
        return joined

    def _pair(self, first: Any, second: Any) -> tuple[Any, Any]:
        if len(self._steps) < 2:
            raise NotApplicableError("A difference needs two groups. Give mcf a column that has them, as by=.")
        if first is None and second is None and len(self._steps) == 2:
            first, second = self._steps
        known = {str(label): label for label in self._steps}
        if str(first) not in known or str(second) not in known or str(first) == str(second):
            raise ValueError(f"Name two different groups. They are {listing(known, _MOST_GROUPS)}.")
        return known[str(first)], known[str(second)]

    def _sentences(self) -> list[str]:
        lines = [line for label in self._steps for line in self._about(label)]
        if self.test is not None:
            lines.append(self._verdict(self.test))
        if any(self._robust.values()):
            lines.append("Robust intervals assume only that the systems are independent.")
        if not all(self._robust.values()):
            why = " The robust variance collapses below five systems, and is not used there." if self._auto else ""
            lines.append(f"Poisson intervals are too narrow if systems differ or failures cluster.{why}")
        return lines + self._notes

    def _about(self, label: Any) -> list[str]:
        group, table = self._steps[label], self._tables[label]
        who = counted(len(group.end), "system") + ("" if self._by is None else f" with {self._by} = {label}")
        unit = f" {self._unit}" if self._unit else ""
        if not group.events:
            return [f"{who}: no {'cost' if self._cost else 'failure'} by age {group.end.max():,.6g}{unit}."]
        # The headline is the last point that enough systems stand behind, where there is one.
        last = max(np.flatnonzero(group.at_risk >= _FEWEST)[-1:], default=-1)
        age = f"{group.time[last]:,.6g}{unit}"
        mean, lower, upper = (_amount(table[name].iloc[last]) for name in ("mcf", "lower", "upper"))
        lines = [
            f"{who}: {f'a cost of {mean}' if self._cost else f'{mean} failures'} per system by age {age} "
            f"({100 * self.level:g}% {'robust' if self._robust[label] else 'Poisson'} interval {lower} to {upper})."
        ]
        if self._robust[label] and len(group.end) < _FEWEST:
            lines.append("With fewer than five systems the robust variance is far too small, and can be zero.")
        elif self._robust[label] and (thin := group.time[group.at_risk < _FEWEST]).size:
            lines.append(
                f"At {counted(thin.size, 'event time')}, the first at age {thin[0]:,.6g}, fewer than five systems were "
                "at risk: from there on the interval is too narrow."
            )
        if unwatched := _unwatched(group):
            lines.append(f"No system was watched at ages {listing(unwatched)}: the curve leaves out what happens then.")
        return lines

    def _verdict(self, test: GroupTest) -> str:
        if not test.df:
            return "The groups cannot be compared: that needs events at ages when more than one group was watched."
        differ = test.p_value < 1 - self.level
        caveat = "" if all(self._spread_known) else " The test assumes a Poisson process where a group is small."
        if not any(self._robust.values()):
            caveat = " The test assumes a Poisson process."
        figures = f"chi-squared {test.statistic:.3g}, {test.df} df, {p_text(test.p_value)}"
        if differ:
            return f"The groups differ ({figures}).{caveat}"
        return (
            f"The test finds no overall difference between the groups ({figures}). It can miss curves that part and "
            f"meet again: look at their difference.{caveat}"
        )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _unwatched(group: Steps) -> list[str]:
    """The stretches of age, below the oldest, that no window covers."""
    order = np.argsort(group.start)
    start, covered = group.start[order], np.r_[0.0, np.maximum.accumulate(group.end[order])[:-1]]
    holes = start > covered
    return [f"{low:,.6g} to {high:,.6g}" for low, high in zip(covered[holes], start[holes], strict=True)]


def _costs(history: History) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Which rows count, their costs, and what a reader should know of them."""
    extra = extra_columns(history)
    if "cost" not in extra or extra["cost"].isna().all():
        raise DataError('The log holds no costs. Add a column "cost", or name yours with columns={"cost": ...}.')
    cost = extra["cost"].to_numpy(dtype=float, na_value=np.nan)
    event, blank = np.isin(arrays(history).kind, EVENTS), np.isnan(cost)
    notes = []
    if missing := int((event & blank).sum()):
        notes.append(f"{counted(missing, 'event')} without a cost counted as 0, so the curve may be too low.")
        warn(f"{notes[0]} Fill in the cost column to mend it.")
    cost = np.where(blank, 0.0, cost)
    return event | (cost != 0), cost, notes


def _groups(history: History, by: str | None) -> dict[Any, np.ndarray]:
    """For each group, which systems belong to it."""
    if by is None:
        return {None: np.ones(len(history), dtype=bool)}
    extra = extra_columns(history)
    if by == "system":
        values = history.systems.to_series()
    elif by not in extra:
        others = f"Its other columns are {listing(extra, 12)}." if extra.shape[1] else "Add it, or give it in assets=."
        raise DataError(f"The log has no column {by!r} to group by. {others}")
    else:
        values, changes = fixed_values(extra[by], arrays(history).system)
        if changes:
            raise DataError(f"The column {by!r} changes within a system, so it cannot put systems into groups.")
    codes, labels = pd.factorize(values)
    if (codes < 0).any():
        raise DataError(
            f"The column {by!r} has no value for system {listing(history.systems[codes < 0])}. "
            "Fill it in, or leave those systems out with .select()."
        )
    if len(labels) > _MOST_GROUPS:
        raise DataError(
            f"The column {by!r} has {len(labels):,} values, and at most {_MOST_GROUPS} groups can be compared. "
            "Put its values into a few classes first."
        )
    if labels.dtype.kind == "f" and (labels % 1 == 0).all() and np.abs(labels).max() < 2**53:
        labels = labels.astype("int64")
    names = labels.tolist()
    return {names[code]: codes == code for code in natural_order(labels)}
