"""Whether a default prior holds a fit away from what its data say. The fit itself has checked the user's own."""

from typing import Any

import numpy as np

from bayesrepair.components.wording import number
from bayesrepair.inference.caution import ANSWERS, Caution
from bayesrepair.inference.mode_search import ascend
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.target import Target

_BEYOND = 0.12  # the share of the draws that may lie past the data's own best value
_GAIN = 0.5  # in log-likelihood, below which the data do not care for the difference


def default_priors(fit: Posterior[Any]) -> Caution | None:
    binding, draws, priors = fit.binding, fit.draws, fit.record.priors
    if fit.foreign or binding.latent or any(each.default is None for each in binding.parameters):
        return None
    middle = {key: np.median(each, keepdims=True) for key, each in draws.items()}
    found = []
    for part in binding.parts if binding.observed.any() else ():
        target = Target(part, posterior=False)
        if not target.size:
            continue
        start = target.points(middle)
        points, heights = ascend(target, start)
        if not heights[0] - target.evaluate(start)[0][0] > _GAIN:
            continue
        best = target.values(points[0])
        is_endless = target.evaluate(np.clip(2 * points - start, target.lower, target.upper))[0][0] > heights[0] - 0.01
        # A smoothing prior is meant to hold each rate near its neighbours.
        smoothed = {
            key for each in part.hints.reparameterisations if each.previous for key in (each.previous, each.scale)
        }
        for parameter in (each for each in target.free if each.key not in smoothed):
            below = np.mean(draws[key := parameter.key] < best[key])
            # A best value on a bound that makes sense, such as a variance of 0, is always past the draws.
            if priors[key] == parameter.default and not parameter.closed and min(below, 1 - below) < _BEYOND:
                found.append((key == "scale", min(below, 1 - below), key, None if is_endless else float(best[key])))
    if not found or any(isinstance(note, Caution) and note.kind == "prior" for note in fit.record.notes):
        return None
    *_, key, value = min(found)
    alone = "set no limit to it" if value is None else f"put it near {number(value)}"
    text = (
        f"The default prior holds {key} back: the fit has it near {number(middle[key][0])}, and the data alone "
        f"{alone}. If such a value is plausible, give a wider prior in priors=. `fit.sensitivity()` shows what "
        "depends on the priors."
    )
    # The defaults lean towards no trend and no effect, so what a fit states in spite of them still stands.
    return Caution("prior", text, ANSWERS)
