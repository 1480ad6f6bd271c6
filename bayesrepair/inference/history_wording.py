"""The sentences that all models of a History share."""

import numpy as np

from bayesrepair.data.history import CAUGHT, FAILURE, KINDS, PLANNED, READING, arrays
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import observed
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.unseen_wording import unseen_notes


def describe(binding: HistoryBinding) -> str:
    maintained = binding.view.count(*(kind for kind in (CAUGHT, PLANNED) if kind in binding.view.kinds))
    return (
        f"{counted(len(binding.systems), 'system')} with {counted(binding.view.count(FAILURE), 'failure')}"
        + (f" and {maintained:,} PM" if maintained else "")
        + (f", in {binding.data.unit}" if binding.data.unit else "")
    )


def _rounded_lives(binding: HistoryBinding) -> Caution | None:
    """Where each unit ends with the step of its one failure, the rest of that step may not have been time at risk."""
    seen = observed(binding.data)
    if not seen.rounding:
        return None
    failures = seen.events.of(FAILURE)
    if (failures.count > 1).any() or (failures.upper < arrays(binding.data).end[failures.system]).any():
        return None
    share = np.sum(failures.upper - failures.lower) / 2 / max(binding.view.exposure, 1e-300)
    if len(failures) < 3 or share < 0.02:
        return None
    return Caution(
        "rounding",
        "Each system that failed is taken to have been repaired, and to have run on to the end of that step. If a "
        f"failure ended its life, about {share:.0%} of the time counted as at risk came after that, and the rate "
        "comes out that much too low. For such lives give the middle of each step as the time, and leave out rounded=.",
    )


def notes(binding: HistoryBinding, *, repairs: bool = True) -> list[str]:
    """``repairs`` is false for a model that knows which failure stops a system."""
    unused = [kind for kind in (CAUGHT, PLANNED) if kind not in binding.view.kinds]
    if not (binding.view.design.varying or arrays(binding.data).has_intervals()):  # a count of 0 is a reading
        unused.append(READING)
    ignored = [counted(binding.view.count(kind), f"'{KINDS[kind]}' row") for kind in unused if binding.view.count(kind)]
    found = [f"This model has no use for {' and '.join(ignored)}, and ignores them."] if ignored else []
    return [
        *filter(None, (binding.doubt, _rounded_lives(binding) if repairs else "", binding.view.unknown_ages)),
        *unseen_notes(binding.view),
        *found,
    ]
