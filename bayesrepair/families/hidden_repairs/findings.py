"""What a fit says in words."""

from collections.abc import Mapping

import numpy as np

from bayesrepair.components.wording import direction, estimate
from bayesrepair.data.history import PLANNED
from bayesrepair.data.labels import clipped, listing
from bayesrepair.families.hidden_repairs.binding import HiddenRepairBinding
from bayesrepair.inference import history_wording
from bayesrepair.inference.binding import Draws, Wording


def describe(binding: HiddenRepairBinding) -> str:
    mechanisms = f", by {len(binding.names)} mechanisms" if len(binding.names) > 1 else ""
    return history_wording.describe(binding) + mechanisms


def notes(binding: HiddenRepairBinding) -> list[str]:
    silent = [
        name for name, view in zip(binding.view.mechanisms, binding.views, strict=False) if (view == PLANNED).all()
    ]
    lacking = [f"The log has no event of the mechanism {listing(silent)}: it shows only that such events are rare."]
    return [
        *history_wording.notes(binding),
        *(binding.uninformed() if binding.given is None else ()),
        *(lacking if silent else ()),
    ]


def _of_repairs(binding: HiddenRepairBinding, draws: Draws) -> list[str]:
    sentences = (
        "Units wear out between perfect repairs",
        "The risk is highest just after a perfect repair",
        "No wear is clear, and without wear a perfect repair cannot be told from a minimal one",
    )
    return [
        direction(draws["shape"], 1.0, "shape", *sentences),
        f"The chance that a repair is perfect is {estimate(draws['p_perfect'])}.",
    ]


def _of_mechanisms(binding: HiddenRepairBinding, draws: Draws) -> list[str]:
    found = []
    for label in binding.names:
        own: Mapping[str, np.ndarray] = {
            each.name: draws[each.key] for each in binding.parameters if each.label == label
        }
        subject = "The unit" if label is None else f"The mechanism {clipped(label)}"
        sentences = (f"{subject} wears out", f"{subject} is riskiest when new", f"{subject} shows no clear wear")
        found.append(direction(own["shape"], 1.0, "shape", *sentences))
        whose = "a new unit's failure" + ("" if label is None else f" by {clipped(label)}")
        found.append(f"The chance that the crew catches {whose} is {estimate(own['p_caught'])}.")
    return found


BROWN_PROSCHAN, IMPERFECT_MAINTENANCE = (Wording(describe, each, notes) for each in (_of_repairs, _of_mechanisms))
