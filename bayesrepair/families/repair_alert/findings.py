"""What a fit says in words."""

from bayesrepair.components.wording import direction, estimate
from bayesrepair.data.history import CAUGHT, FAILURE, extra_columns
from bayesrepair.data.labels import listing
from bayesrepair.errors import warn
from bayesrepair.families.repair_alert.binding import RepairAlertBinding, long_run
from bayesrepair.inference import history_wording
from bayesrepair.inference.binding import Draws, Wording
from bayesrepair.inference.caution import Caution
from bayesrepair.nonparametric.random_signs import random_signs


def notes(binding: RepairAlertBinding) -> list[str]:
    found = history_wording.notes(binding)
    mechanisms = extra_columns(binding.data).get("mechanism")
    if mechanisms is not None and mechanisms.nunique() > 1:
        found.append(
            f"This model pools the mechanisms {listing(sorted(mechanisms.dropna().unique()))}. "
            "ImperfectMaintenance tells them apart."
        )
    if binding.view.count(CAUGHT) and not binding.view.count(FAILURE):
        found.append("The log has no failure, so little but the priors tells a long life from an early crew.")
    elif binding.view.count(CAUGHT):
        signs = random_signs(binding.view.log)
        found.append(signs.verdict if signs.consistent else Caution("misfit", signs.verdict))
        if not signs.consistent and binding.given is None:
            warn(signs.verdict)
    return found


def findings(binding: RepairAlertBinding, draws: Draws) -> list[str]:
    means = long_run(draws)
    found = [
        f"The crew catches a share of the coming failures (p_caught {estimate(draws['p_caught'])}). Without it the "
        f"mean time between failures would be {estimate(means['life'])}."
    ]
    if (draws["p_caught"] < 1).all():
        found.append(f"With it that time is {estimate(means['sojourn'] / (1 - draws['p_caught']))}.")
    if "shape" in draws:
        sentences = ("Units wear out", "The risk is highest just after a renewal", "No wear is clear")
        found.append(direction(draws["shape"], 1.0, "shape", *sentences))
    return found


WORDING = Wording(history_wording.describe, findings, notes)
