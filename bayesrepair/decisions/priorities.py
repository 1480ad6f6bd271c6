"""Which systems will cost most, and which of them are worth replacing."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.arguments import is_number, positive
from bayesrepair.components.wording import number
from bayesrepair.data.covariates import held
from bayesrepair.data.dating import YEAR
from bayesrepair.data.history import arrays
from bayesrepair.data.labels import counted, listing, name_key
from bayesrepair.decisions.costs import has_costs
from bayesrepair.decisions.forecast import Forecast, forecast
from bayesrepair.decisions.futures import UNITS
from bayesrepair.decisions.grouping import last_values
from bayesrepair.decisions.horizons import seconds_in
from bayesrepair.decisions.knapsack import best_within
from bayesrepair.decisions.plans import by_unit
from bayesrepair.decisions.steps import even_steps
from bayesrepair.decisions.units import Units, units_of
from bayesrepair.errors import DataError, silence, warn
from bayesrepair.inference.caution import among, labelled
from bayesrepair.inference.posterior import Posterior, asked
from bayesrepair.inference.result import Result, per
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import progress
from bayesrepair.readers.writer import write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AT_ONCE, _DISCOUNT_STEPS, _SHOWN = 8 * UNITS, 48, 10


class Terms(NamedTuple):
    """The arguments of ``Fit.priorities`` that are about money and the new units."""

    cost_failure: Any
    cost_replace: Any
    budget: float | None
    discount: float
    replacement: Mapping[str, Any] | None
    exposure: str | None


class Priorities(Result):
    """The systems in the order of what their failures will cost, and those to replace. ``Fit.priorities`` makes it."""

    def __init__(self, table: pd.DataFrame, sentences: list[str], has_costs: bool) -> None:
        self._table, self._found, self._has_costs = table, sentences, has_costs

    @property
    def table(self) -> pd.DataFrame:
        """One row a system, the worst first.

        ``failures`` is the mean number within the horizon, ``p_any`` the chance of at least one, and ``risk`` their
        expected cost. With an exposure there are ``exposure`` and ``risk_per_exposure``. With ``cost_replace``,
        ``failures_new`` is the mean for a new unit, and ``saving`` is the expected cost of the failures that it avoids,
        less its ``price``. ``p_pays`` is the chance that the failures which it does avoid are worth more than the
        price, and ``replace`` marks the best choice.
        """
        table = self._table.copy()
        object.__setattr__(table, "cautions", self.cautions)
        return table

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the table as .csv, .tsv, .xlsx or .parquet. A workbook has the findings and cautions on a second sheet.

        No label becomes a formula in a spreadsheet: a workbook holds it as text, and a text file puts ' before it.
        """
        said = self._said()
        notes = [said[0], *map(labelled, self.cautions), *said[1:]]
        write_table(self._table.reset_index(), path, "priorities", notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The expected cost of the worst systems, and with ``cost_replace`` that of replacing each."""
        from bayesrepair.decisions.priorities_plot import plot_priorities

        return plot_priorities(self._table, self._has_costs, ax)

    def _sentences(self) -> list[str]:
        return self._found

    def _shown(self) -> pd.DataFrame:
        return self._table.head(_SHOWN).drop(columns=["exposure", "failures_new"], errors="ignore")


def priorities(
    fit: Posterior[Any], horizon: Any, terms: Terms, planned: Any, systems: Any, random_seed: Seed
) -> Priorities:
    with silence():  # the forecast warns of the same
        units = units_of(fit, horizon, systems, None)
    size, data, renews = len(units.old), fit.data, terms.cost_replace is not None
    is_learnt = terms.cost_failure is None or _is_cost_column(terms.cost_failure)
    is_priced = not is_learnt or has_costs(data)
    _check(terms, is_priced)
    if renews:
        _check_planned(planned, data.systems)
    costs = np.ones(size) if is_learnt else _amounts(fit, units, terms.cost_failure, "cost_failure")
    prices = _amounts(fit, units, terms.cost_replace, "cost_replace") if renews else np.empty(0)
    exposure = terms.exposure or getattr(fit.binding.model, "exposure", None)
    sizes = None if exposure is None else _amounts(fit, units, exposure, "exposure")

    # The old and the new are in one forecast, so that they share each future's parameters and calendar.
    new_units = _replacements(fit, units, terms.replacement) if renews else None
    with silence() as warnings:
        ahead = asked(fit, "forecast", forecast)(
            np.tile(units.horizons, 1 + renews), planned, None, systems, new_units, random_seed
        )
    is_old, of_both = np.arange(len(ahead.systems)) < size, ahead._beyond()
    doubts = [ahead._beyond(is_old), renews and ahead._beyond(~is_old, "the forecast for the new units")]
    doubts.append(ahead._wild("the risks and savings rest"))
    notes = [each for each in (*ahead._notes, *doubts) if each and each != of_both]
    for message, category in warnings:
        if message != of_both:
            warn(message, category)
    for each in among(each for each in doubts if each):
        warn(each.text)
    if is_learnt and is_priced:
        costs = ahead._costs.of_a_failure[:size]
        usual = " to ".join(dict.fromkeys(map(number, (costs.min(), costs.max()))))
        notes = [f"A failure costs {usual} on average, going by the log.", *ahead._costs.of_failures, *notes]
    elif not is_priced:
        notes.insert(0, "No cost was given and the log has none, so each failure counts for 1.")
    notes += [ahead._cap_sentence()] * bool(ahead._capped.any())
    notes += ["Failures that the crew catches first are not counted."] * ahead._has_caught

    worth, of_discount = _present_worth(ahead, terms.discount)
    worth *= np.tile(costs, 1 + renews)
    means = ahead.table()
    # The noise of simulated means would order like systems at random, and make some seem worth replacing.
    if not ahead._by_formula and (exact := ahead._futures.formula([])) is not None:
        means[["mean", "p_any"]] = exact
    risks = means["mean"].to_numpy() * worth
    columns = {"failures": means["mean"].to_numpy()[:size], "p_any": means["p_any"].to_numpy()[:size]}
    table = pd.DataFrame(columns | {"risk": risks[:size]}, units.labels)
    if sizes is not None:
        table = table.assign(exposure=sizes, risk_per_exposure=risks[:size] / np.where(sizes > 0, sizes, np.nan))
    advice = []
    if renews:
        savings = risks[:size] - risks[size:] - prices
        chosen, short = best_within(savings, prices, np.inf if terms.budget is None else terms.budget)
        table = table.assign(failures_new=means["mean"].to_numpy()[size:], price=prices, saving=savings)
        table = table.assign(p_pays=_chances(ahead, worth, prices), replace=chosen)
        advice = [*_advice(table, terms.budget, short), _of_a_replacement(fit, terms.replacement)]
    table = table.sort_values(["risk", "failures"], ascending=False, kind="stable")
    return Priorities(table, [_headline(table, units, is_priced), *advice, *of_discount, *notes], is_priced)


def _is_cost_column(given: Any) -> bool:
    return isinstance(given, str) and name_key(given) == "cost"


def _check(terms: Terms, is_priced: bool) -> None:
    if not (is_number(terms.discount) and 0 <= terms.discount < 1):
        raise ValueError(f"discount must be a rate from 0 to below 1, such as 0.05 for 5%, not {terms.discount!r}.")
    if terms.budget is not None:
        positive("budget", terms.budget, zero=True, endless=True)
    if terms.cost_replace is None and (terms.budget is not None or terms.replacement is not None):
        given = "budget" if terms.budget is not None else "replacement"
        raise ValueError(f"{given}= is for choosing replacements, so give their price in cost_replace= too.")
    if not is_priced and (terms.cost_replace is not None or terms.cost_failure is not None):
        raise DataError("No failure in the log has a cost, so give the cost of one in cost_failure=, as a number.")


def _amounts(fit: Posterior[Any], units: Units, given: Any, name: str) -> np.ndarray:
    """One for each system, from a number, a column, or values by system."""
    if _is_cost_column(given):
        raise ValueError(f"The column 'cost' holds the costs of events. For {name}= give a column of another name.")
    if isinstance(given, str):
        values = last_values(fit.data, given, name).iloc[units.old]
    elif isinstance(given, Mapping) or (isinstance(given, pd.Series) and len(given) != len(units.old)):
        values = by_unit(given, fit.data.systems, name).reindex(units.old)
    elif np.ndim(given):
        values = by_unit(given, units.labels, name).reindex(range(len(units.old)))
    else:
        return np.full(len(units.old), positive(name, given, zero=True))
    amounts = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~(np.isfinite(amounts) & (amounts >= 0))).any():
        raise DataError(
            f"{name}= needs a number of at least 0 for every system, and has none for {listing(units.labels[wrong])} "
            f"(the first has {values[wrong].tolist()[0]!r}). Fill it in, or leave those out with systems=."
        )
    return amounts


def _replacements(fit: Posterior[Any], units: Units, given: Mapping[str, Any] | None) -> pd.DataFrame | int:
    """The covariates of each system's replacement: its own latest ones, but for those given."""
    if not isinstance(given, Mapping | None):
        raise ValueError(f"replacement must be a dict of covariates, such as {{'make': 'B'}}, not {given!r}.")
    names, last = list(fit.binding.view.covariates), arrays(fit.data).offsets[1:][units.old] - 1
    if strays := [name for name in given or () if name not in names]:
        raise ValueError(f"The model has no covariate {listing(map(repr, strays))}. It has {listing(names) or 'none'}.")
    with silence():
        table = pd.DataFrame({name: held(fit.data, name)[0].to_numpy(object)[last] for name in names}, dtype=object)
    for name, values in (given or {}).items():
        own = by_unit(values, units.labels, f"The replacement's {name!r}").dropna()
        table.loc[own.index, name] = own.astype(object)
    return table if names else len(units.old)


def _check_planned(planned: Any, systems: pd.Index) -> None:
    if isinstance(planned, Mapping) and not systems.astype("str").isin([str(key) for key in planned]).any():
        for of_a_task in planned.values():
            _check_planned(of_a_task, systems)
    elif planned is not None and not np.isscalar(planned) and len(planned):
        raise ValueError(
            "Ages of PM that suit the present systems say nothing of their replacements' PM. With cost_replace=, give "
            "planned= as an interval, or as [] for no PM."
        )


def _present_worth(ahead: Forecast, discount: float) -> tuple[np.ndarray, list[str]]:
    """For each unit, what 1 paid at one of its failures is worth now, on average."""
    futures, data = ahead._futures, ahead._fit.data
    if not discount:
        return np.ones(len(futures.horizons)), []
    seconds, steps = seconds_in(data), even_steps(futures.horizons, _DISCOUNT_STEPS)
    rate = np.log1p(discount) * (1.0 if seconds is None else seconds / YEAR)

    def mean_up_to(times: np.ndarray) -> np.ndarray:
        return -np.expm1(-rate * times) / (rate * times)

    found = futures.mean_of(steps, np.exp(-rate * steps.edges[:-1]) * mean_up_to(steps.edges[1]))
    when = "a year" if seconds else f"{per(data.unit)}, as the log does not say how long a year is"
    note = f"The costs of failures are discounted at {number(100 * discount)}% {when}."
    return np.where(np.isnan(found), mean_up_to(np.maximum(futures.horizons, 1e-300)), found), [note]


def _chances(ahead: Forecast, worth: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The share of futures in which a system's failures cost more than its replacement and that one's failures."""
    found = np.empty(size := len(prices))
    with progress("Weighing replacements", size) as bar:
        for first in range(0, size, _AT_ONCE):
            part = np.arange(first, min(first + _AT_ONCE, size))
            old, new = (ahead._counts("failures", each) for each in (part, size + part))
            future, unit = np.nonzero(old)
            avoided = old[future, unit] * worth[first + unit] - new[future, unit] * worth[size + first + unit]
            found[part] = np.bincount(unit, avoided > prices[first + unit] * (1 + 1e-12), len(part)) / len(old)
            bar.update(len(part))
    return found


def _headline(table: pd.DataFrame, units: Units, is_priced: bool) -> str:
    risks, tenth = table["risk"], max(len(table) // 10, min(3, len(table) // 2))
    said = f"{units.subject}, expect {number(table['failures'].sum())} failures"
    said += f", at a cost of {number(risks.sum())}." if is_priced else "."
    if tenth and risks.sum() > 0:
        worst = (
            f"The worst {tenth:,} ({listing(table.index[:tenth])}) make"
            if tenth > 1
            else f"The worst, {listing(table.index[:1])}, makes"
        )
        said += f" {worst} {risks.iloc[:tenth].sum() / risks.sum():.0%} of that."
    return said


def _price(amount: float) -> str:
    """A sum that the user's own figures make, with all its whole digits."""
    return f"{amount:,.0f}" if amount >= 10_000 else f"{amount:,.6g}"


def _advice(table: pd.DataFrame, budget: float | None, short: float) -> list[str]:
    paying, chosen = table[table["saving"] > 0], table[table["replace"]].sort_values("saving", ascending=False)
    if paying.empty:
        return [
            "No replacement is expected to pay for itself within the horizon. What a new unit saves after that is not "
            "counted, so look as far ahead as the systems would be kept."
        ]
    if chosen.empty:
        return [
            f"The budget of {_price(budget or 0.0)} buys no replacement that pays. The cheapest of the "
            f"{len(paying):,} that would pay costs {_price(paying['price'].min())}."
        ]
    found = [
        f"Replace {counted(len(chosen), 'system')} ({listing(chosen.index)}) for {_price(chosen['price'].sum())}. "
        f"That is expected to save {number(chosen['saving'].sum())} beyond the price."
    ]
    if len(left := paying[~paying["replace"]]):
        more = f"{_price(left['price'].sum())} more would replace {len(left):,} more"
        found.append(f"The budget is the limit: {more}, and save a further {number(left['saving'].sum())}.")
    if short > 1e-3 * chosen["saving"].sum():
        found.append(f"The search for the best set was cut short. Another could save at most {number(short, 2)} more.")
    return found


def _of_a_replacement(fit: Posterior[Any], given: Mapping[str, Any] | None) -> str:
    said = "A replacement is a new unit of age 0"
    said += ", with a frailty of its own: as likely to be a bad one as any other." if fit.binding.frailty.names else "."
    if kept := [name for name in fit.binding.view.covariates if name not in (given or ())]:
        said += f" It keeps the old one's {listing(kept)}, unless replacement= says otherwise."
    if given:
        values = (f"{name} {value!s}" if np.isscalar(value) else f"{name} as given" for name, value in given.items())
        said += f" It has {listing(values)}."
    return said
