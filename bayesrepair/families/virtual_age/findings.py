"""What a fit says in words."""

import numpy as np

from bayesrepair.components.trends.base import Sentences
from bayesrepair.components.wording import SURE, direction
from bayesrepair.families.virtual_age.binding import FACTORS, VirtualAgeBinding
from bayesrepair.families.virtual_age.links import link_findings
from bayesrepair.inference import history_wording
from bayesrepair.inference.binding import Draws, Wording


def findings(binding: VirtualAgeBinding, draws: Draws) -> list[str]:
    words = Sentences(
        "The hazard rises with age: systems wear", "The hazard falls with age", "No wear with age is clear"
    )
    found, growth = binding.trend.findings(draws, words), binding.trend.growth(draws)
    found += [rule.finding(effect, action, draws[effect]) for effect, _, action, rule in binding.effects]
    lowers_age = any(np.median(draws[effect]) > 0 for effect, *_ in binding.effects)
    if lowers_age and not binding.on_intensity and np.mean(growth > 1) < SURE:
        if np.mean(growth < 1) >= SURE:
            found.append("Since a younger system fails more often, taking age away raises the risk for a while.")
        else:
            found.append("Taking age away lowers the risk only if the hazard rises, so no benefit is shown.")
    for factor, (_, what) in FACTORS.items():
        if factor in binding.factors:
            sentences = (
                f"Each failure raises {what}",
                f"Each failure lowers {what}",
                f"It is not clear that a failure changes {what}",
            )
            found.append(direction(draws[factor], 1.0, factor, *sentences))
    return [
        *found,
        binding.frailty.sentence(draws, binding.model.priors),
        *link_findings(binding.link, binding.view.design, draws),
    ]


WORDING = Wording(history_wording.describe, findings, history_wording.notes)
