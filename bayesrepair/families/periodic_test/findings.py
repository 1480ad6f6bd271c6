"""What a fit says in words."""

import numpy as np

from bayesrepair.components.wording import estimate, number
from bayesrepair.data.labels import counted
from bayesrepair.families.periodic_test.binding import PeriodicTestBinding
from bayesrepair.families.periodic_test.long_run import long_run_measures
from bayesrepair.inference.binding import Draws, Wording
from bayesrepair.inference.result import span


def describe(binding: PeriodicTestBinding) -> str:
    tests = f"{counted(len(binding.runs.gaps), 'test')}, {int(binding.faulty.sum()):,} of which found a fault"
    return f"{counted(len(binding.systems), 'system')} with {tests}" + (
        f", in {binding.data.unit}" * bool(binding.data.unit)
    )


def notes(binding: PeriodicTestBinding) -> list[str]:
    gaps, past = binding.runs.gaps, binding.past
    if past.counts.any():
        return [
            f"The records of {counted(int(np.sum(past.counts > 0)), 'system')} begin late. Before them each is taken "
            f"to have been tested and repaired every {span(past.interval, binding.data.unit)}, "
            "and the likelihood sums over all that those tests may have found."
        ]
    late = gaps[binding.data._offsets[:-1]] > 5 * (usual := np.median(gaps))
    if not (late.any() and usual > 0):
        return []
    return [
        f"The first test of {counted(int(late.sum()), 'system')} came after more than five usual intervals. The "
        "model takes it that there was no test before. If earlier tests are only missing from the table, the rates "
        "are too low: give the model unrecorded=, the interval at which they were made."
    ]


def findings(binding: PeriodicTestBinding, draws: Draws) -> list[str]:
    gaps = binding.runs.gaps[binding.runs.gaps > 0]
    if not gaps.size:
        return []
    interval, unit = float(np.median(gaps)), f" {binding.data.unit}" * bool(binding.data.unit)
    down, _, new = long_run_measures(binding.chain, binding.thetas(draws), interval)
    found = [
        f"Tested every {number(interval, 4)}{unit}, the usual interval in these data, a system is in a critical "
        f"state for about {number(100 * np.median(down), 2)}% of the time (unavailability {estimate(down)})."
    ]
    if new.all():
        every = f"{number(np.median(1 / new), 2)}{unit}"
        found.append(f"A new critical failure comes about every {every} (mtbf_new_critical {estimate(1 / new)}).")
    return found


WORDING = Wording(describe, findings, notes)
