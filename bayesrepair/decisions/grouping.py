"""The groups that a forecast is split into: the levels of a column, or the failure modes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.history import History, arrays, extra_columns
from bayesrepair.data.labels import listing, name_key, natural_order
from bayesrepair.data.observed import Events, observed
from bayesrepair.decisions.plans import by_unit
from bayesrepair.decisions.units import Units
from bayesrepair.errors import DataError
from bayesrepair.inference.posterior import Posterior

MECHANISM = "mechanism"
_BLANK, _NEW = "(blank)", "(new)"
_RESERVED = ("chain", "draw")


class Grouping(NamedTuple):
    """The ``levels`` of the column ``name``, and the position of each unit's. Failure modes have neither."""

    name: str
    levels: pd.Index | None = None
    cells: np.ndarray | None = None


def grouping_of(fit: Posterior[Any], units: Units, by: Any, of_new: Any) -> Grouping | None:
    """From the argument ``by`` of ``Fit.forecast``. ``of_new`` may hold the new units' values, by column."""
    if by is None:
        return None
    if not isinstance(by, str) or by in (*_RESERVED, "cost"):
        raise ValueError(f'by must be "system", "mechanism" or the name of one column of the systems, not {by!r}.')
    data = fit.binding.data
    if by == "system":
        return Grouping(by, units.labels, np.arange(len(units.labels)))
    if by == MECHANISM:
        if not (len(fit.binding.view.mechanisms) or modes_of(data, observed(data).events).notna().any()):
            raise DataError(
                'by="mechanism" needs failure modes, and no event of the log has one. Name their column when reading, '
                "as in columns={'mechanism': 'Fault code'}."
            )
        return Grouping(by)
    values = last_values(data, by, "by").iloc[units.old].astype(object).fillna(_BLANK).tolist()
    new = pd.Series(_NEW, range(len(units.new)), object)
    if len(new) and isinstance(of_new, Mapping | pd.DataFrame) and by in of_new and "time" not in of_new:
        given = of_new[by].to_numpy() if isinstance(of_new, pd.DataFrame) else of_new[by]
        new.update(by_unit(given, units.new, f"The covariate {by!r}"))
    labels = pd.Index([*values, *new])
    if labels.dtype.kind == "O":
        labels = pd.Index([f"{each:.15g}" if isinstance(each, float) else str(each) for each in labels], dtype="str")
    levels = labels.unique()
    levels = levels[natural_order(levels)].rename(by)
    return Grouping(by, levels, levels.get_indexer(labels))


def last_values(data: History, name: str, argument: str) -> pd.Series:
    """Each system's latest value in a column, or NaN if it has none."""
    extra = extra_columns(data)
    alike = [name] if name in extra else [other for other in extra if name_key(other) == name_key(name)]
    if len(alike) != 1:
        offer = f"Its columns are {listing(extra, 12)}." if extra.shape[1] else "Add it to the log or to assets=."
        raise DataError(f"{argument}={name!r} names no column of the log or of its register. {offer}")
    return extra[alike[0]].groupby(arrays(data).system).last().set_axis(data.systems)


def modes_of(data: History, events: Events) -> pd.Series:
    """The mode of each event, or NaN."""
    extra = extra_columns(data)
    named = extra[MECHANISM].iloc[events.row] if MECHANISM in extra else pd.Series(np.nan, range(len(events)))
    return named.astype("str").reset_index(drop=True)


def logged_modes(data: History, kinds: list[int]) -> tuple[pd.Index, np.ndarray]:
    """The modes that events of these kinds have, and their numbers by kind and mode."""
    events = observed(data).events.of(*kinds)
    names = modes_of(data, events)
    modes = pd.Index(names.dropna().unique(), dtype="str")
    modes = modes[natural_order(modes)]
    mode = modes.get_indexer(pd.Index(names))
    chosen = [(mode >= 0) & (events.kind == kind) for kind in kinds]
    return modes, np.array([np.bincount(mode[own], events.count[own], len(modes)) for own in chosen])
