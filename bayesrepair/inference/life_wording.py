"""The sentences that the models of Weibull lives share: on covariates, crews and PM that nobody saw."""

from itertools import permutations

import numpy as np

from bayesrepair.components.coefficients import coefficient_findings
from bayesrepair.components.hidden_ages.rows import pm_interval
from bayesrepair.components.wording import SURE, chance, estimate, is_fixed, number
from bayesrepair.data.history import CAUGHT
from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.inference import history_wording
from bayesrepair.inference.binding import Draws
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.life_binding import LifeBinding

_SEVERAL = 5  # systems with a known last failure, of which some would have had PM since


def notes(binding: LifeBinding) -> list[str]:
    return [*history_wording.notes(binding), *_unseen_pm(binding), *_life_alone(binding)]


def _life_alone(binding: LifeBinding) -> list[str]:
    """A category is often a plant, whose work may differ as much as its equipment does."""
    shared = [name for name in binding.of_the_crew if name in binding.labels]
    categories = [name for name in binding.view.covariates if name not in binding.view.design.labels]
    if binding.crews or not (shared and categories):
        return []
    return [
        f"Covariates act on the life alone, and all systems share {listing(shared)}. If the work differs too, its "
        f"effect is put down to the equipment: add crew={categories[0]!r} to tell the two apart."
    ]


def _unseen_pm(binding: LifeBinding) -> list[str]:
    view, found = binding.view, []
    if not (view.has_unseen and view.uses_planned):
        return []
    if interval := pm_interval(view.log) if len(binding.assumed_pm.time) else None:
        found.append(
            f"For {counted(len(np.unique(binding.assumed_pm.system)), 'system')}, planned PM before entry or in a gap "
            f"is assumed to have come every {number(interval)}, as it does in the log, and in step with the system's "
            "recorded PM. If it did not, give the age of the last PM before entry in a column last_pm_age."
        )
    else:
        found.append("No planned PM is assumed before entry or in a gap, beyond what the log records.")
    if CAUGHT in view.kinds:
        failure, pm = view.earlier
        found.append(
            "Unseen caught PM is allowed for, as unseen failures are. The last known event counts as the renewal."
        )
        if (failure > 0).sum() >= _SEVERAL and np.isnan(pm).all() and view.count(CAUGHT):
            found.append(
                Caution(
                    "misfit",
                    "The log has the last failure before entry but never the last PM, though the crew catches "
                    "failures. Any catch in between makes a unit younger than it is taken to be. Give the column "
                    'last_pm_age too, or read the log without last_failure_age and with earlier="drop".',
                )
            )
    return found


def findings(binding: LifeBinding, draws: Draws) -> list[str]:
    return [*_crews(binding, draws), *coefficient_findings(binding.view.design, draws)]


def _crews(binding: LifeBinding, draws: Draws) -> list[str]:
    """For each parameter the two crews that differ most surely. The more pairs there are, the surer that must be."""
    found, pairs = [], list(permutations(binding.crews, 2))
    for parameter in binding.own_parameters if pairs else ():
        if parameter.name not in binding.of_the_crew:
            continue
        own = {crew: draws[f"{parameter.name}[{binding.label(parameter, crew)}]"] for crew in binding.crews}
        if all(map(is_fixed, own.values())):
            continue
        sure, _, high, low = max((np.mean(own[a] > own[b]), np.median(own[a] - own[b]), a, b) for a, b in pairs)
        told = f"{clipped(high)} ({estimate(own[high])}) than for {clipped(low)} ({estimate(own[low])})"
        if sure >= 1 - (1 - SURE) * 2 / len(pairs):
            found.append(f"The crews differ: {parameter.key} is higher for {told}.")
        else:
            found.append(
                f"No crew clearly differs in {parameter.key}: the chance is {chance(sure)} that it is higher for "
                f"{told}."
            )
    return found


def at_means(binding: LifeBinding, draws: Draws, crew: int = 0) -> dict[str, np.ndarray]:
    """The family's own parameters, by key, for a system of this crew with the fleet's mean covariates."""
    return binding.own_draws(binding.thetas(draws), binding.view.design.entry.mean(axis=0), crew)
