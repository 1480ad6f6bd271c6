"""What a fit says in words."""

import numpy as np
from scipy.special import gammaln

from bayesrepair.components.wording import direction, estimate, number
from bayesrepair.data.history import FAILURE, arrays
from bayesrepair.families.superposed.binding import SuperposedBinding
from bayesrepair.inference import history_wording, life_wording
from bayesrepair.inference.binding import Draws, Wording


def findings(binding: SuperposedBinding, draws: Draws) -> list[str]:
    own, oldest = life_wording.at_means(binding, draws), float(arrays(binding.data).end.max())
    sentences = ("A part wears out", "A part is at most risk when it is new", "It is not clear that a part wears")
    life = own["scale"] * np.exp(np.minimum(gammaln(1 + 1 / own["shape"]), 600))
    where = ", at the covariates' means," * bool(binding.view.covariates)
    found = [direction(draws["shape"], 1.0, "shape", *sentences), f"Its mean life{where} is {estimate(life)}."]
    if life.size > 1 and np.median(life) > 1.5 * oldest:
        found.append(f"That rests on the Weibull form, since no part was seen beyond the age of {number(oldest)}.")
    return found + life_wording.findings(binding, draws)


def notes(binding: SuperposedBinding) -> list[str]:
    found, rows = life_wording.notes(binding), arrays(binding.data)
    lives = binding.view.count(FAILURE) / binding.size / max(binding.view.exposure, 1e-300)
    # A few mean lives after a common start the parts' ages are mixed, and many parts then fail much as by chance.
    if (
        binding.size > 4
        and binding.view.has_unseen
        and not binding.view.uses_planned
        and np.median(rows.start) * lives > 1
    ):
        found.append(
            "Most systems had outlived a set of parts at entry. The failures of many parts of mixed ages come almost "
            "at random, whether or not they wear, so such a log tells their mean life far better than their Weibull "
            "shape."
        )
    return found


WORDING = Wording(history_wording.describe, findings, notes)
