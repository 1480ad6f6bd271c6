"""The mean cumulative function: failures or cost per system by age, with no model."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.arguments import check_level
from bayesrepair.data.held import fixed_values
from bayesrepair.data.history import FAILURE, History, arrays, extra_columns
from bayesrepair.data.labels import counted, listing, natural_order
from bayesrepair.data.observed import observed
from bayesrepair.errors import DataError, NotApplicableError, warn
from bayesrepair.nonparametric.curve import FEWEST, Curve, independent_difference
from bayesrepair.nonparametric.display import as_html, as_text, p_text
from bayesrepair.nonparametric.group_test import GroupTest, compare_groups, compare_mechanisms
from bayesrepair.nonparametric.tally import Tally, costs_of, failures_of
from bayesrepair.readers.reader import as_history

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VARIANCES = ("auto", "robust", "poisson")
_MOST_GROUPS = 30


def mcf(
    data: Any,
    *,
    variance: str = "auto",
    cost: bool = False,
    by: str | None = None,
    level: float = 0.95,
    small_sample: bool = True,
) -> "MeanCumulativeFunction":
    """Estimate the mean number of failures per system up to each age (Nelson-Aalen).

    Args:
        data: A History, or anything that `read` takes. Late entry, gaps, counts and rounded times are allowed for.
        variance: ``"robust"`` comes from the spread between systems, and assumes only that they are independent.
            ``"poisson"`` assumes that all follow one Poisson process. ``"auto"`` takes the first, except below five
            systems, where it collapses, unless they plainly differ.
        cost: Sum the ``cost`` column over every kind of event, in place of counting failures.
        by: A column that is constant within each system. Each of its values gets a curve, and they are compared.
            With ``"mechanism"`` each mechanism gets one, with every system at risk.
        level: The coverage of the pointwise intervals, which are symmetric on the log scale.
        small_sample: Widen the robust interval where fewer than 30 systems stand behind it, and guard the test against
            small groups. False gives the large-sample formulas of the papers and of other programs.
    """
    if variance not in VARIANCES:
        raise ValueError(f"variance must be one of {', '.join(VARIANCES)}. It is {variance!r}.")
    check_level(level)
    history = as_history(data)
    tally, notes = costs_of(history) if cost else (failures_of(history), [])
    notes = [*_of_the_log(history), *notes]
    if by == "mechanism":
        tallies, groups = _mechanisms(history, tally, notes), []
    else:
        members = _groups(history, by)
        tallies, groups = {label: tally.select(mask) for label, mask in members.items()}, list(members.values())
    curve = partial(Curve, variance=variance, level=level, small_sample=small_sample)
    curves = {label: curve(own) for label, own in tallies.items()}
    # The spread of fewer events says nothing, unless it is pooled with that of the other groups.
    spread_known = [
        own.robust and own.tally.systems > 1 and own.tally.count.sum() >= (1 if small_sample else FEWEST)
        for own in curves.values()
    ]
    test = None
    if len(curves) > 1 and groups:
        test = compare_groups(tally, groups, spread_known, small_sample)
    elif len(curves) > 1:
        spread_known = [variance == "robust" or (variance == "auto" and len(history) >= FEWEST)]
        test = compare_mechanisms(list(tallies.values()), spread_known[0])
    setting = _Setting(
        variance == "auto", bool(cost), by, history.unit, observed(history).age_known, spread_known, notes
    )
    return MeanCumulativeFunction(curves, curve, test, level, setting)


class _Setting(NamedTuple):
    """What the sentences and the plots need to know."""

    auto: bool
    cost: bool
    by: str | None
    unit: str | None
    age_known: np.ndarray
    spread_known: list[bool]
    notes: list[str]


class MeanCumulativeFunction:
    """What `mcf` returns.

    Attributes:
        table: One row for each time with an event: ``time``, ``at_risk``, ``mcf``, ``se``, ``lower`` and ``upper``.
            With ``by=``, a first column ``group``. For counts and rounded times, ``time`` is the end of a step, and
            ``at_risk`` the mean over it.
        variance: ``"robust"`` or ``"poisson"``; with ``by=``, a dict of them by group.
        test: With two groups or more, the test that they share one curve: ``statistic``, ``df`` and ``p_value``.
        level: The coverage of the intervals.
    """

    def __init__(
        self,
        curves: dict[Any, Curve],
        curve_of: Callable[[Tally], Curve],
        test: GroupTest | None,
        level: float,
        setting: _Setting,
    ) -> None:
        self._curves, self._curve_of, self._setting = curves, curve_of, setting
        self.test, self.level = test, level
        self.table = self._joined({label: curve.table for label, curve in curves.items()})
        used = {label: "robust" if curve.robust else "poisson" for label, curve in curves.items()}
        self.variance: str | dict[Any, str] = used[None] if setting.by is None else used

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """The table at ages of your choice. It runs straight through a step, and is NaN beyond the oldest age."""
        ages = np.atleast_1d(np.asarray(times, dtype=float))
        return self._joined({label: curve.at(ages) for label, curve in self._curves.items()})

    def difference(self, first: Any = None, second: Any = None) -> pd.DataFrame:
        """One group's curve less another's, while both were observed, with its pointwise interval.

        Args:
            first: A group. With only two groups both may be left out, for the first less the second.
            second: The group whose curve is subtracted.

        Returns:
            The columns ``time``, ``difference``, ``se``, ``lower`` and ``upper``.
        """
        one, other = (self._curves[label] for label in self._pair(first, second))
        times = np.union1d(one.steps.time, other.steps.time)
        return self._difference(one, other, times[times <= min(one.oldest, other.oldest)])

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

    def _difference(self, one: Curve, other: Curve, times: np.ndarray) -> pd.DataFrame:
        gap = one.read_off(one.mean, times) - other.read_off(other.mean, times)
        if self._setting.by == "mechanism":  # A system that is prone to one may be prone to the other.
            paired = self._curve_of(one.tally.less(other.tally))
            se, half = paired.read_off(paired.se, times), paired.read_off(paired.half_width(), times)
        else:
            se, half = independent_difference(one, other, times, self.level)
        return pd.DataFrame({"time": times, "difference": gap, "se": se, "lower": gap - half, "upper": gap + half})

    def _joined(self, tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
        if self._setting.by is None:
            return tables[None].copy()
        joined = pd.concat(tables.values(), ignore_index=True)
        joined.insert(0, "group", pd.Index(list(tables)).repeat([len(table) for table in tables.values()]))
        return joined

    def _pair(self, first: Any, second: Any) -> tuple[Any, Any]:
        if len(self._curves) < 2:
            raise NotApplicableError("A difference needs two groups. Give mcf a column that has them, as by=.")
        if first is None and second is None and len(self._curves) == 2:
            first, second = self._curves
        known = {str(label): label for label in self._curves}
        if str(first) not in known or str(second) not in known or str(first) == str(second):
            raise ValueError(f"Name two different groups. They are {listing(known, _MOST_GROUPS)}.")
        return known[str(first)], known[str(second)]

    def _sentences(self) -> list[str]:
        lines = list(dict.fromkeys(line for label in self._curves for line in self._about(label)))
        if self.test is not None:
            lines.append(self._verdict(self.test))
        robust = [curve.robust for curve in self._curves.values()]
        if any(robust):
            lines.append("Robust intervals assume only that the systems are independent.")
        if not all(robust):
            why = " The robust variance is unreliable below five systems, and is not used there." * self._setting.auto
            lines.append(f"Poisson intervals are too narrow if systems differ or failures cluster.{why}")
        return lines + self._setting.notes

    def _about(self, label: Any) -> list[str]:
        curve, (by, cost) = self._curves[label], (self._setting.by, self._setting.cost)
        who, time, at_risk = counted(curve.tally.systems, "system"), curve.steps.time, curve.steps.at_risk
        if by is not None:
            who += f", mechanism {label}" if by == "mechanism" else f" with {by} = {label}"
        if not len(time):
            return [f"{who}: no {'cost' if cost else 'failure'} by {self._age(curve.oldest)}."]
        # The headline is the last point that enough systems stand behind, where there is one.
        last = max(np.flatnonzero(at_risk >= FEWEST)[-1:], default=-1)
        mean, lower, upper = (_amount(curve.table[name].iloc[last]) for name in ("mcf", "lower", "upper"))
        lines = [
            f"{who}: {f'a cost of {mean}' if cost else f'{mean} failures'} per system by {self._age(time[last])} "
            f"({100 * self.level:g}% {'robust' if curve.robust else 'Poisson'} interval {lower} to {upper})."
        ]
        if curve.robust and curve.tally.systems < FEWEST:
            lines.append("With fewer than five systems the robust variance is unsteady, and can be zero.")
        elif curve.robust and (thin := time[at_risk < FEWEST]).size:
            lines.append(
                f"At {counted(thin.size, 'event time')}, the first at {self._age(thin[0])}, fewer than five systems "
                "were at risk: from there on the interval may be too narrow."
            )
        if unwatched := [f"{low:,.6g} to {high:,.6g}" for low, high in zip(*curve.tally.unwatched(), strict=True)]:
            lines.append(
                f"No system was observed at ages {listing(unwatched)}: the curve leaves out what happens then."
            )
        return lines

    def _age(self, age: float) -> str:
        amount, known = f"{age:,.6g} {self._setting.unit or ''}".rstrip(), self._setting.age_known
        if known.all():
            return f"age {amount}"
        return f"{amount} after {'installation or ' * bool(known.any())}the start of the records"

    def _verdict(self, test: GroupTest) -> str:
        kind = "mechanisms" if self._setting.by == "mechanism" else "groups"
        if not test.df:
            need = "events at ages when more than one group was observed"
            return f"The {kind} cannot be compared: that needs {need if kind == 'groups' else 'totals that differ'}."
        caveat, known = "", self._setting.spread_known
        if not any(known):
            caveat = " The test assumes a Poisson process."
        elif not all(known):
            caveat = " A group is too small to show its own spread, which the test takes from a model."
        figures = f"chi-squared {test.statistic:.3g}, {test.df} df, {p_text(test.p_value)}"
        if test.p_value < 1 - self.level:
            return f"The {kind} differ ({figures}).{caveat}"
        return (
            f"The test finds no overall difference between the {kind} ({figures}). It can miss curves that part and "
            f"meet again: look at their difference.{caveat}"
        )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _of_the_log(history: History) -> list[str]:
    """What a reader of any curve from this log should know."""
    rows, seen, notes = arrays(history), observed(history), []
    if unknown := int((~seen.age_known).sum()):
        effect = "mixes it with true ages" if seen.age_known.any() else "does not show how failures depend on age"
        notes.append(
            f"For {counted(unknown, 'system')} of unknown age, time is counted from the start of the records, so the "
            f"curve {effect}."
        )
        known = ' For those of known age, use data.select(data.summary()["age_known"]).' * bool(seen.age_known.any())
        warn(notes[-1] + known)
    closing = np.unique(rows.system[(rows.kind == FAILURE) & (rows.time == rows.end[rows.system])])
    # The last step of a watch that ends on a set day may well have a failure.
    by_design = not seen.is_exact and (rows.totals(FAILURE)[closing] > 1).any()
    if len(history) > 1 and 2 * len(closing) > len(history) and not by_design:
        notes.append(
            f"{len(closing):,} of {len(history):,} records end in a failure. Systems that leave because they failed "
            "bias the curve, unless all follow one Poisson process."
        )
    return notes


def _mechanisms(history: History, tally: Tally, notes: list[str]) -> dict[Any, Tally]:
    """The events of each mechanism, with every system at risk. Those that name none are told of in ``notes``."""
    names = extra_columns(history).get("mechanism", pd.Series(dtype="str"))
    codes, labels = pd.factorize(names)
    if not len(labels):
        raise DataError('The log has no mechanisms. Read it with columns={"mechanism": ...} to name their column.')
    _check_few("mechanism", labels)
    own = codes[tally.row]
    if unnamed := int(tally.count[own < 0].sum()):
        notes.append(f"No curve holds the {counted(unnamed, 'event')} without a mechanism.")
        warn(f"{notes[-1]} Fill in the column to count them.")
    return {labels.tolist()[code]: tally.take(own == code) for code in natural_order(labels)}


def _check_few(by: str, labels: pd.Index) -> None:
    if len(labels) > _MOST_GROUPS:
        raise DataError(
            f"The column {by!r} has {len(labels):,} values, and at most {_MOST_GROUPS} groups can be compared. "
            "Put its values into a few classes first."
        )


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
    _check_few(by, labels)
    if labels.dtype.kind == "f" and (labels % 1 == 0).all() and np.abs(labels).max() < 2**53:
        labels = labels.astype("int64")
    names = labels.tolist()
    return {names[code]: codes == code for code in natural_order(labels)}
