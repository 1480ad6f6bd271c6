"""What a choice of PM interval rests on, in plain words."""

import math
from collections.abc import Mapping
from typing import Any

from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.wording import number
from bayesrepair.data.history import CAUGHT, PLANNED, arrays
from bayesrepair.data.labels import listing
from bayesrepair.decisions.pm.search import Choice
from bayesrepair.decisions.reach import before_the_data
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import duration


def assumptions(
    fit: HistoryPosterior, choice: Choice, rule: PMRule, policy: str, covariates: Mapping[str, Any] | None, renew: bool
) -> list[str]:
    """One paragraph on the policy, and then each caution."""
    binding, costing = fit.binding, choice.costing
    said = [f"A failure costs {number(choice.prices[0], 6)} and a PM {number(choice.prices[1], 6)}."]
    if rule.idle:
        said.append("The model says that PM does nothing. To cost replacement, give renew=True.")
    elif choice.effect is not None:
        said.append("PM is taken to have the effect that you priced.")
    elif rule.imperfect:
        said.append("PM has the effect that the model gives it.")
    else:
        learnt = renew or (binding.view.uses_planned and binding.view.count(PLANNED))
        said.append("PM is taken to make a system as new" + ("." if learnt else ", which the data do not show."))
    if policy == "age":
        said.append("A failure brings a new system and restarts the clock.")
    if binding.frailty.names and (policy == "age" or not rule.imperfect):
        said.append("Each new system has a frailty of its own, from the fleet's spread.")
    if CAUGHT in binding.view.kinds and CAUGHT in binding.view.simulated:
        said.append("The crew goes on catching failures, each at the cost of a PM, also under 'no PM'.")
    if others := [name for name in binding.view.covariates if name not in (covariates or {})]:
        said.append(
            f"Costs are averaged over the fleet's present {listing(others)}."
            if fit.record.has_data
            else f"Costs are for {listing(others)} at zero, or at the reference level."
        )
    if not costing.long_run:
        said.append("The cost is that over the horizon, which PM cuts into equal parts, and not that of the long run.")
    if costing.simulated:
        limit = f", for intervals up to {duration(costing.longest, binding.data.unit)}"
        said.append(f"Costs are simulated{limit if math.isinf(costing.setting.horizon) else ''}.")
    return [" ".join(said), *_cautions(fit, choice)]


def _cautions(fit: HistoryPosterior, choice: Choice) -> list[str]:
    binding, record, horizon, found = fit.binding, fit.record, choice.costing.setting.horizon, []
    oldest = float(arrays(binding.data).end.max())
    if not fit.known and horizon > 1.01 * oldest:
        found.append(
            f"No system has been seen past {duration(oldest, binding.data.unit)}. Beyond that age the saving rests on "
            "the model's form, which the data cannot check."
        )
    if early := before_the_data(fit, min(choice.interval, horizon)):
        found.append(early)
    if ignored := binding.view.count(*(kind for kind in (CAUGHT, PLANNED) if kind not in binding.view.kinds)):
        found.append(
            f"The log holds {ignored:,} PM that this model ignores, so 'no PM' here means carrying on as in the log. "
            "VirtualAge learns what that PM did."
        )
    if record.ties_decide:
        found.append("What the fit found depends on how tied events were handled: print the fit.")
    return found


def obstacle(fit: HistoryPosterior, choice: Choice) -> str:
    """Why no advice can be given, if there is a reason."""
    diagnostics = fit.record.diagnostics
    if choice.costing.capped:
        return (
            "No advice on PM can be given: under this model some systems fail ever faster, without end, within the "
            "horizon, so the expected cost is not finite. Give a shorter horizon, or use a model in which a failure "
            "does not hasten the next."
        )
    if diagnostics and not diagnostics.clean:
        return "Do not act on this yet: the fit's sampler did not pass its checks. Print the fit to see what to try."
    return ""
