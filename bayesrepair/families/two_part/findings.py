"""What a fit says in words."""

import numpy as np

from bayesrepair.components.coefficients import coefficient_findings
from bayesrepair.components.wording import direction, estimate
from bayesrepair.families.two_part.binding import TwoPartBinding
from bayesrepair.inference import history_wording
from bayesrepair.inference.binding import Draws, Wording
from bayesrepair.inference.result import duration
from bayesrepair.inference.unseen_wording import unseen_notes


def _over_a_cycle(binding: TwoPartBinding, draws: Draws) -> str:
    """What the serviced part does in the log's usual interval, which the data fix better than its two parameters."""
    cycle, age = binding.cycle, max(binding.ages.typical / 2, binding.cycle)
    usual = f"the log's usual {duration(cycle, binding.data.unit)} between PM"
    with np.errstate(all="ignore"):
        wear = (cycle / draws["serviced_scale"]) ** draws["serviced_shape"]
        if binding.multiplied:
            return (
                f"Over {usual}, the serviced part's wear multiplies the rate by {estimate(np.exp(np.fmin(wear, 700)))}."
            )
        lasting = (age / draws["scale"]) ** draws["shape"] - ((age - cycle) / draws["scale"]) ** draws["shape"]
        share = estimate(np.nan_to_num(1 / (1 + lasting / wear)))
    return f"In mid-life, over {usual}, the serviced part's share of the failures is {share}."


def findings(binding: TwoPartBinding, draws: Draws) -> list[str]:
    serviced = (
        "The serviced part wears between PM",
        "The serviced part fails most just after PM, so PM adds failures",
        "It is not clear that the serviced part wears, or that PM helps",
    )
    lasting = (
        "The lasting part wears, which PM does not undo",
        "The lasting part fails less with age",
        "It is not clear that the lasting part wears",
    )
    found = [] if binding.multiplied else [direction(draws["serviced_shape"], 1.0, "serviced_shape", *serviced)]
    found += [_over_a_cycle(binding, draws)] if binding.view.exposure else []
    return [
        *found,
        direction(draws["shape"], 1.0, "shape", *lasting),
        binding.frailty.sentence(draws, binding.model.priors),
        *coefficient_findings(binding.view.design, draws),
    ]


def notes(binding: TwoPartBinding) -> list[str]:
    """Nothing before a late entry is integrated over here, since a failure leaves no trace."""
    unseen = unseen_notes(binding.view)
    return [note for note in history_wording.notes(binding) if note not in unseen]


WORDING = Wording(history_wording.describe, findings, notes)
