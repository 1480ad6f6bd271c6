"""What a fit says in words."""

from bayesrepair.components.wording import direction, estimate
from bayesrepair.data.history import CAUGHT, FAILURE, extra_columns
from bayesrepair.data.labels import clipped, listing
from bayesrepair.errors import DataError, silence, warn
from bayesrepair.families.repair_alert.binding import RepairAlertBinding, long_run
from bayesrepair.inference import history_wording, life_wording
from bayesrepair.inference.binding import Draws, Wording
from bayesrepair.inference.caution import Caution
from bayesrepair.nonparametric.random_signs import random_signs


def notes(binding: RepairAlertBinding) -> list[str]:
    found = life_wording.notes(binding)
    mechanisms = extra_columns(binding.data).get("mechanism")
    if mechanisms is not None and mechanisms.nunique() > 1:
        found.append(
            f"This model pools the mechanisms {listing(sorted(mechanisms.dropna().unique()))}. "
            "ImperfectMaintenance tells them apart."
        )
    if binding.view.count(CAUGHT) and not binding.view.count(FAILURE):
        found.append(
            "The log has no failure, so mostly the priors decide whether units last long or the crew acts early."
        )
    elif binding.view.count(CAUGHT):
        try:
            with silence():  # the test leaves out the sojourns that began unseen, and the model does not
                signs = random_signs(binding.view.log)
        except DataError:
            return [
                *found,
                "Too few times between events were seen from their beginning to test the assumption of random signs.",
            ]
        found.append(signs.verdict if signs.consistent else Caution("misfit", signs.verdict))
        if not signs.consistent and binding.given is None:
            warn(signs.verdict)
    return found


def _of_crew(own: Draws, crew: str | None, where: str) -> list[str]:
    means, q = long_run(own), own["p_caught"]
    who = "The crew" if crew is None else f"The crew {clipped(crew)}"
    found = [
        f"{who} catches a share of the coming failures (p_caught {estimate(q)}). Without it the mean time between "
        f"failures{where} would be {estimate(means['life'])}."
    ]
    return found + ([f"With it that time is {estimate(means['sojourn'] / (1 - q))}."] if (q < 1).all() else [])


def findings(binding: RepairAlertBinding, draws: Draws) -> list[str]:
    where, found = ", at the covariates' means," * bool(binding.view.covariates), []
    if not binding.differs:
        crew = int(binding.crew_of[0])
        found = _of_crew(life_wording.at_means(binding, draws, crew), (binding.crews or [None])[crew], where)
    if "shape" in draws:
        sentences = ("Units wear out", "The risk is highest just after a renewal", "No wear is clear")
        found.append(direction(draws["shape"], 1.0, "shape", *sentences))
    return found + life_wording.findings(binding, draws)


WORDING = Wording(history_wording.describe, findings, notes)
