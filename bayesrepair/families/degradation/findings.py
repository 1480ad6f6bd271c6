"""What a fit says in words."""

import numpy as np

from bayesrepair.components.wording import estimate, evidence, number
from bayesrepair.data.labels import counted
from bayesrepair.families.degradation.binding import DegradationBinding
from bayesrepair.inference.binding import Draws, Wording
from bayesrepair.inference.caution import Caution


def describe(binding: DegradationBinding) -> str:
    failures, unit = int(binding.record.failed.sum()), binding.data.unit
    return (
        f"{counted(len(binding.systems), 'system')} with {counted(int(binding.observed.sum()), 'reading')}"
        + (f" and {counted(failures, 'failure')}" if failures else "")
        + (f", across {binding.record.is_pm.sum():,} PM" if binding.record.is_pm.any() else "")
        + (f", in {unit}" if unit else "")
    )


def notes(binding: DegradationBinding) -> list[str]:
    record, units, found = binding.record, binding.record.units, []
    if record.found.any():
        found.append(
            f"{counted(int(record.found.sum()), 'failure')} had a level past the threshold, and counted as found "
            "at that reading. For a failure at its exact age, leave the level empty."
        )
    if record.ignores_closes and record.watched.any():
        found.append("Only the levels were used. That a unit had not failed counts only under a gamma frailty.")
    if binding.record.model.resolution and (repeats := int(np.sum((units.changes == 0) & (units.times > 0)))):
        found.append(
            f"{counted(repeats, 'level')} repeated the one before, taken as a rise below half the resolution. "
            "That is an approximation, which overstates drift: by a tenth if the mean rise between readings equals "
            "the resolution."
        )
    if binding.path.is_curve and binding.record.model.frailty is None and len(binding.systems) > 1:
        found.append('Without a frailty all units follow one curve, and any difference is noise. Try frailty="gamma".')
    if record.span and (worn := np.nanmax(record.wear, initial=0.0)) < record.span / 2 and not record.failed.any():
        text = (
            f"No reading is beyond {worn / record.span:.0%} of the way to the threshold, so every life rests on "
            "the path keeping its form for the rest of the way."
        )
        found.append(Caution("extrapolation", text))
    return found


def findings(binding: DegradationBinding, draws: Draws) -> list[str]:
    goal = f"the threshold {number(binding.record.model.threshold)}" if binding.record.span else "the median threshold"
    age = estimate(binding.typical_life(binding.thetas(draws)))
    found = [f"The mean wear reaches {goal} at age {age}."]
    if "wear_kept" in draws:
        kept = draws["wear_kept"]
        found = [
            f"Without PM the mean wear reaches {goal} at age {age}.",
            f"PM leaves about {np.median(kept):.0%} of the wear ({evidence('wear_kept', kept)}).",
        ]
    return [*found, binding.frailty.sentence(draws, binding.model.priors)]


WORDING = Wording(describe, findings, notes)
