"""What a fit says in words."""

from bayesrepair.components.coefficients import coefficient_findings
from bayesrepair.components.trends.base import Sentences
from bayesrepair.components.wording import direction, estimate
from bayesrepair.families.trend_renewal.binding import TrendRenewalBinding
from bayesrepair.inference import history_wording
from bayesrepair.inference.binding import Draws, Wording


def findings(binding: TrendRenewalBinding, draws: Draws) -> list[str]:
    if binding.trend.names != ("scale",):
        words = Sentences("The fleet is wearing out", "The fleet is improving with age", "No trend with age is clear")
        found = binding.trend.findings(draws, words)
    else:
        found = [f"With no trend assumed, {binding.parameters[0].meaning} is {estimate(draws['scale'])}."]
    if binding.view.has_memory:
        sentences = (
            "Failures are more evenly spaced than by chance: a repair lowers the risk for a while",
            "Failures come in bursts: the risk is highest just after a repair",
            "It is not clear that a repair changes the risk",
        )
        found.append(direction(draws["renewal_shape"], 1.0, "renewal_shape", *sentences))
    return [
        *found,
        binding.frailty.sentence(draws, binding.model.priors),
        *coefficient_findings(binding.view.design, draws),
    ]


WORDING = Wording(history_wording.describe, findings, history_wording.notes)
