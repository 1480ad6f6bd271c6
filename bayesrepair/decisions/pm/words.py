"""What a choice of PM interval rests on, in plain words."""

import math
from collections.abc import Mapping
from typing import Any, cast

from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.wording import number
from bayesrepair.data.history import CAUGHT, PLANNED
from bayesrepair.data.labels import listing
from bayesrepair.decisions.extrapolation import beyond_for_new
from bayesrepair.decisions.pm.paying import Choice
from bayesrepair.inference.caution import ANSWERS, Caution
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import duration

RUNS_AWAY = (
    "No advice on PM can be given: under this model some systems fail ever faster, without end, within the horizon, "
    "so the expected cost is not finite. Give a shorter horizon, or use a model in which a failure does not hasten "
    "the next."
)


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
    if policy == "intensity" and not fit.known:
        frailty = ", leaving out its frailty" * bool(binding.frailty.names)
        said.append(f"A system's intensity is worked out from its record with the posterior medians{frailty}.")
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
    if costing.simulated:
        limit = f", for intervals up to {duration(costing.longest, binding.data.unit)}"
        said.append(f"Costs are simulated{limit if math.isinf(costing.setting.horizon) else ''}.")
    return [" ".join(said), *_cautions(fit, choice, rule, policy)]


def _cautions(fit: HistoryPosterior, choice: Choice, rule: PMRule, policy: str) -> list[Caution]:
    binding, horizon = fit.binding, choice.costing.setting.horizon
    far = beyond_for_new(fit, 0.0, horizon, what="the cost without PM")
    if not (far or rule.imperfect or policy == "intensity"):
        far = beyond_for_new(fit, 0.0, choice.interval, what="the cost with PM")
    found = [far] if far else []
    if ignored := binding.view.count(*(kind for kind in (CAUGHT, PLANNED) if kind not in binding.view.kinds)):
        text = (
            f"The log holds {ignored:,} PM that this model ignores, so 'no PM' here means carrying on as in the log. "
            "To learn what that PM did, fit br.VirtualAge()."
        )
        found.append(Caution("misfit", text, ANSWERS))
    return found


def subtraction(first: float, second: float) -> tuple[str, str, str]:
    """Two costs and the size of their difference, rounded alike so that they subtract as they are printed."""
    larger = max(first, second)
    gap = max(abs(first - second), 1e-4 * larger)
    places = max(2 - math.floor(math.log10(larger)), 1 - math.floor(math.log10(gap)))
    one, other = round(first, places), round(second, places)
    return cast(tuple[str, str, str], tuple(f"{each:,.{max(places, 0)}f}" for each in (one, other, abs(one - other))))
