"""What a fit says in words."""

from collections.abc import Mapping

import numpy as np

from bayesrepair.components.wording import direction, estimate
from bayesrepair.data.history import PLANNED
from bayesrepair.data.labels import clipped, listing
from bayesrepair.families.hidden_repairs.binding import HiddenRepairBinding
from bayesrepair.inference import history_wording, life_wording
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
        *life_wording.notes(binding),
        *(binding.uninformed() if binding.given is None else ()),
        *(lacking if silent else ()),
    ]


def _of_repairs(binding: HiddenRepairBinding, draws: Draws) -> list[str]:
    sentences = (
        "Units wear out between perfect repairs",
        "The risk is highest just after a perfect repair",
        "No wear is clear, and without wear a perfect repair cannot be told from a minimal one",
    )
    perfect = life_wording.at_means(binding, draws, int(binding.crew_of[0]))["p_perfect"]
    return [
        direction(draws["shape"], 1.0, "shape", *sentences),
        *[f"The chance that a repair is perfect is {estimate(perfect)}."] * (not binding.differs),
        *life_wording.findings(binding, draws),
    ]


def _of_mechanisms(binding: HiddenRepairBinding, draws: Draws) -> list[str]:
    found, of_crew = [], life_wording.at_means(binding, draws, int(binding.crew_of[0]))
    for label in binding.names:
        own: Mapping[str, np.ndarray] = {
            each.name: of_crew[each.key] for each in binding.own_parameters if each.label == label
        }
        subject = "The unit" if label is None else f"The mechanism {clipped(label)}"
        sentences = (f"{subject} wears out", f"{subject} is riskiest when new", f"{subject} shows no clear wear")
        found.append(direction(own["shape"], 1.0, "shape", *sentences))
        whose = "a new unit's failure" + ("" if label is None else f" by {clipped(label)}")
        found += [f"The chance that the crew catches {whose} is {estimate(own['p_caught'])}."] * (not binding.differs)
    return found + life_wording.findings(binding, draws)


BROWN_PROSCHAN, IMPERFECT_MAINTENANCE = (Wording(describe, each, notes) for each in (_of_repairs, _of_mechanisms))
