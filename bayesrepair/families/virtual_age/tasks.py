"""Kinds of PM: the column that names them, and their effects, which are pooled.

    logit pm_effect[kind] = logit typical_pm_effect + pm_effect_spread · e,   e standard logistic.

A kind that was seldom done therefore leans on the others, and one that stands apart is free to.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.components.prior import Prior
from bayesrepair.data.history import CAUGHT, PLANNED, History, arrays, extra_columns
from bayesrepair.data.labels import counted, listing, natural_order
from bayesrepair.errors import DataError
from bayesrepair.families.virtual_age.pieces import COUNT_FACTOR, PM_EFFECT

TYPICAL, SPREAD = "typical_pm_effect", "pm_effect_spread"
_MOST_KINDS = 20


def kinds_done(log: History, column: str) -> pd.Index:
    """The kind of each PM in a log, in its order."""
    rows, extra = arrays(log), extra_columns(log)
    done = np.flatnonzero(np.isin(rows.kind, (CAUGHT, PLANNED)))
    if not len(done):
        return pd.Index([], dtype="str")
    if column not in extra:
        others = f"Its other columns are {listing(extra, 12)}." if extra.shape[1] else "Add it to the log."
        raise DataError(f"The log has no column {column!r} for the kinds of PM. {others}")
    values = extra[column].iloc[done]
    if (blank := done[values.isna().to_numpy()]).size:
        raise DataError(
            f"{column!r} is empty for {blank.size:,} PM, such as that of system {log.systems[rows.system[blank[0]]]} "
            f"at age {rows.time[blank[0]]:g}. Fill in its kind, or a word such as 'other'."
        )
    names = values.astype("str")
    return pd.Index(names.str.removesuffix(".0") if values.dtype.kind == "f" else names)


def task_slots(log: History, column: str, labels: Sequence[str] | None) -> dict[str, int]:
    """The slot of each kind's effect. The first has that of plain PM. ``labels`` are those of a fit, or None."""
    if labels is None:
        found = kinds_done(log, column).unique()
        labels = found[natural_order(found)].tolist()
    if len(labels) > _MOST_KINDS:
        raise DataError(
            f"{column!r} names {counted(len(labels), 'kind')} of PM ({listing(labels)}), and at most {_MOST_KINDS} can "
            "be told apart. Group them in a column of their own."
        )
    return {label: COUNT_FACTOR + place if place else PM_EFFECT for place, label in enumerate(labels)}


def slots_done(log: History, column: str, tasks: Mapping[str, int]) -> np.ndarray:
    """The slot of each PM in a log."""
    done = kinds_done(log, column)
    places = pd.Index(list(tasks), dtype="str").get_indexer(done)
    if (places < 0).any():
        raise DataError(
            f"No pm_effect is known for the PM of the kind {listing(map(repr, done[places < 0].unique()))}. The known "
            f"kinds are {listing(tasks, 12)}: check the spelling, or fit a log that has this one."
        )
    return np.array(list(tasks.values()), np.int64)[places]


def pooling_parameters(slot: int) -> list[Parameter]:
    """Under these priors each kind's own is nearly flat, as that of a single effect is."""
    typical, spread = "the effect of a typical kind of PM", "how much the kinds of PM differ, in the log of their odds"
    return [
        Parameter(TYPICAL, slot, typical, Prior("Beta", alpha=2, beta=2), 0.0, 1.0, idle=0.5),
        Parameter(SPREAD, slot + 1, spread, Prior("LogNormal", mu=-0.5, sigma=0.6), idle=1.0),
    ]


def pooled_effects(tasks: Mapping[str, int], done: np.ndarray, failures: int) -> list[Reparameterisation]:
    """``done`` has the slot of each PM. A kind is told of by the failures that follow it, very roughly."""
    where = f"as its rank among the kinds that {TYPICAL} and {SPREAD} describe"
    return [
        Reparameterisation(
            f"pm_effect[{label}]",
            1.0,
            1.0,
            failures,
            where=where,
            previous=TYPICAL,
            precision=0.03 * min(int(np.sum(done == slot)), failures),
            pooled_by=SPREAD,
        )
        for label, slot in tasks.items()
    ]
