"""What a fit says in words."""

import numpy as np

from bayesrepair.components.trends.base import Sentences
from bayesrepair.components.wording import SURE, direction, number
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


def notes(binding: VirtualAgeBinding) -> list[str]:
    return [*history_wording.notes(binding), *([_unseen_pm(binding)] if binding.view.has_unseen else [])]


def _unseen_pm(binding: VirtualAgeBinding) -> str:
    intervals, stated = binding.assumed.intervals, binding.unseen_pm
    if not intervals:
        way_out = " If there was some, give its interval in unseen_pm=." * (stated is None and binding.pm.effect != 0)
        known = ", except the last PM before entry where the log has it" * bool(len(binding.assumed.pm.age))
        return f"No PM is assumed in the time that was not observed{known}.{way_out}"
    names = {slot: f" for {kind!r}" for kind, slot in binding.tasks.items()}
    every = " and ".join(f"every {number(interval)}{names.get(slot, '')}" for slot, interval in intervals.items())
    way_out = "unseen_pm=False for none" if binding.tasks else "its interval in unseen_pm=, or False for none"
    if stated:
        return f"In the time that was not observed, PM is taken to have been done {every}, as unseen_pm= says."
    return (
        f"In the time that was not observed, PM is taken to have gone on as in the log, back to age 0: about {every}, "
        f"in step with each system's own. If it did not, give {way_out}."
    )


WORDING = Wording(history_wording.describe, findings, notes)
