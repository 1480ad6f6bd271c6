"""Which kind of PM is worth its price. Each is costed as the only kind that is done."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import positive
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.wording import chance
from bayesrepair.data.labels import listing
from bayesrepair.decisions.pm.verdict import Verdict
from bayesrepair.errors import NotApplicableError


def task_prices(cost_pm: Any, rule: PMRule, *, renew: bool) -> dict[str, float]:
    """The price of each kind of PM, or nothing where ``cost_pm`` is not by kind."""
    tasks = rule.tasks
    example = f"cost_pm={dict.fromkeys(list(tasks)[:2], 500)!r}"
    if not isinstance(cost_pm, Mapping):
        if len(tasks) > 1 and not (renew or callable(cost_pm)):
            raise ValueError(
                f"This fit has several kinds of PM ({listing(tasks)}), so one cost_pm does not say which is meant. "
                f"Price each kind that could be done, as in {example}. To cost a new system, give renew=True."
            )
        return {}
    # Kinds may be coded by numbers, which are then not degrees of PM.
    if not any(isinstance(key, str) or (str(key) in tasks and not isinstance(key, float)) for key in cost_pm):
        return {}
    if renew or not tasks:
        raise NotApplicableError(
            f"cost_pm gives a price for kinds of PM, but {'under renew=True PM' if renew else 'this fit'} has no "
            "kinds. Give one number, or fit VirtualAge(tasks=...) with the column that names each PM's kind."
        )
    if unknown := [key for key in cost_pm if str(key) not in tasks]:
        raise ValueError(f"cost_pm names {unknown[0]!r}, but the fit's kinds of PM are {listing(tasks, 12)}.")
    return {str(key): positive(f"cost_pm[{key!r}]", price) for key, price in cost_pm.items()}


def best_task[V: Verdict](answers: Mapping[str, V], rule: PMRule) -> V:
    """The cheapest that is shown to pay, or else the cheapest, with the table of them all."""
    best = min(answers.values(), key=lambda each: (not each._is_shown, each.pm_rate))
    fit, names = best._fit, list(answers)
    # Leaving PM out comes first, so that it takes the ties with a kind that is best not done.
    costs = [best._costs(best._costing.within(np.inf)), *(_by_draw(each) for each in answers.values())]
    wins = np.bincount(np.argmin(np.broadcast_arrays(*costs), axis=0), minlength=len(costs))
    shares = wins[1:] / wins.sum()
    rows = [
        {"price": each._prices[1], "pm_effect": np.median(fit.thetas[:, rule.tasks[name]]), **each._row()}
        | {"pm_rate": each.pm_rate, "saving": each.saving, "p_pays": each.p_pays, "p_best": share}
        | {"recommended": each.recommended}
        for (name, each), share in zip(answers.items(), shares, strict=True)
    ]
    best.tasks = pd.DataFrame(rows, pd.Index(names, name="task")).sort_values("pm_rate", kind="stable")
    paying = [repr(name) for name, each in answers.items() if each.recommended]
    others = [repr(name) for name, each in answers.items() if not each.recommended]
    said = [f"Worth its price: {listing(paying, 12)}."] * bool(paying)
    said += [f"Not {'' if fit.known else 'shown to be '}worth its price: {listing(others, 12)}."] * bool(others)
    if best.task is not None and len(names) > 1 and not fit.known:
        said.append(f"The chance that {best.task!r} is the cheapest is {chance(shares[names.index(best.task)])}.")
    if unpriced := [repr(name) for name in rule.tasks if name not in answers]:
        said.append(f"Not priced, and so left out: {listing(unpriced, 12)}.")
    best._of_tasks = [" ".join([*said, "Each kind is costed as the only PM that is done."])]
    return best


def _by_draw(answer: Verdict) -> np.ndarray:
    if answer._acts:
        return answer._costs(answer._costing.within(answer._choice.interval))
    return np.full(1, np.inf)
