"""What a fit says in words."""

import numpy as np

from bayesrepair.arguments import is_number
from bayesrepair.components.wording import direction, estimate
from bayesrepair.data.labels import counted
from bayesrepair.errors import silence
from bayesrepair.families.load_sharing.binding import LoadSharingBinding
from bayesrepair.inference import history_wording
from bayesrepair.inference.binding import Draws, Wording


def _exponent_unseen(binding: LoadSharingBinding) -> bool:
    """Whether load_exponent is to be learnt from failures that all came under one load."""
    with silence():  # a loaded fit is printed without a second warning of its ties
        loads = binding.spells.log_load[binding.spells.fails]
    return loads.size > 0 and np.ptp(loads) < 1e-9 and not is_number(binding.model.priors.get("load_exponent"))


def notes(binding: LoadSharingBinding) -> list[str]:
    spells, found = binding.spells, history_wording.notes(binding, repairs=False)
    if _exponent_unseen(binding):
        bounded = (
            "" if np.ptp(spells.log_load) < 1e-9 else ", except for a limit set by the time spent under other loads"
        )
        found.append(
            "Every failure came under the same load on a component, so the data cannot measure load_exponent: it "
            f"comes from the prior{bounded}. So does every answer about another load, or about life after a first "
            "failure."
        )
    if binding.has_offset and len(np.unique(spells.log_load[spells.fails].round(9))) < 3:
        found.append(
            "The failures came under fewer than three different loads on a component, so the data cannot tell "
            "load_offset from load_exponent, and the priors share out the effect of the load."
        )
    stopped = spells.fails & (spells.working == binding.required)
    late = int(np.sum(binding.view.events.end[spells.system[stopped]] > spells.end[stopped]))
    if late and binding.delay is None and not binding.view.hides_times:
        found.append(
            f"The record of {counted(late, 'system')} goes on after the failure that stopped it. That part is not used."
        )
    return found


def findings(binding: LoadSharingBinding, draws: Draws) -> list[str]:
    wear = ("Components wear out", "Components fail early", "It is not clear that components wear out")
    found = [direction(draws["shape"], 1.0, "shape", *wear)]
    if binding.fatal > 1 and not (_exponent_unseen(binding) and len(draws["shape"]) > 1):
        loads = np.ones(2) / [binding.components, binding.components - 1] * (binding.plotted_load(binding.load) or 1.0)
        scales = binding.scales(binding.thetas(draws), np.log(loads))
        at = " at the usual load" * (binding.has_offset and binding.load is None)
        speed = estimate(scales[:, 0] / scales[:, 1])
        found += [f"The first failure multiplies the speed at which the others age{at} by {speed}."] * (
            not at or binding.view.exposure > 0
        )
    return found


WORDING = Wording(history_wording.describe, findings, notes)
