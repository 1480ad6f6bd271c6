"""The sentences that all models of a History share."""

from bayesrepair.data.history import CAUGHT, FAILURE, KINDS, PLANNED, READING, arrays
from bayesrepair.data.labels import counted
from bayesrepair.inference.history_binding import HistoryBinding


def describe(binding: HistoryBinding) -> str:
    maintained = binding.view.count(*(kind for kind in (CAUGHT, PLANNED) if kind in binding.view.kinds))
    return (
        f"{counted(len(binding.systems), 'system')} with {counted(binding.view.count(FAILURE), 'failure')}"
        + (f" and {maintained:,} PM" if maintained else "")
        + (f", in {binding.data.unit}" if binding.data.unit else "")
    )


def notes(binding: HistoryBinding) -> list[str]:
    unused = [kind for kind in (CAUGHT, PLANNED) if kind not in binding.view.kinds]
    if not (binding.view.design.varying or arrays(binding.data).has_intervals()):  # a count of 0 is a reading
        unused.append(READING)
    ignored = [counted(binding.view.count(kind), f"'{KINDS[kind]}' row") for kind in unused if binding.view.count(kind)]
    found = [f"This model has no use for {' and '.join(ignored)}, and ignores them."] if ignored else []
    return [*filter(None, (binding.doubt, binding.view.unknown_ages)), *found]
