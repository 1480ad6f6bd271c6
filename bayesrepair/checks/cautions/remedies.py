"""The next thing to try, as code that runs."""

import re
from dataclasses import fields, replace
from typing import Any

from bayesrepair.data.history import calendar_of
from bayesrepair.inference.posterior import Posterior


def refit_with(fit: Posterior[Any], **options: Any) -> str | None:
    """The call that fits the same model with other options, or None where it lacks them or has them already."""
    model: Any = fit.binding.model
    if not set(options) <= {each.name for each in fields(model)} or all(
        getattr(model, k) == v for k, v in options.items()
    ):
        return None
    try:
        bare = replace(model, **{"priors": {}, **options})
    except ValueError:
        return None
    code = re.sub(r"\bPrior\(", "br.Prior(", repr(bare))
    return f"`br.{code}.fit(fit.data)`"


def other_trend(fit: Posterior[Any], *trends: str) -> str:
    """The call with the first of these trends that the model can take, or else the fleet's curve with no model."""
    calls = (refit_with(fit, **{option: trend}) for trend in trends for option in ("trend", "hazard"))
    return next(filter(None, calls), "`br.mcf(fit.data).plot()`")


def fleet_model(fit: Posterior[Any]) -> str | None:
    """The call of the model that knows the calendar, where the log has dates."""
    if calendar_of(fit.data) is None:
        return None
    names = list(fit.binding.view.covariates)
    return f"`br.FleetModel({f'covariates={names!r}' if names else ''}).fit(fit.data)`"
