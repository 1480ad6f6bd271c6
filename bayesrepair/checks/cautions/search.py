"""All the cautions of a fit."""

from typing import Any

from bayesrepair.checks.cautions.collinear import collinear
from bayesrepair.checks.cautions.misfit import misfit
from bayesrepair.checks.cautions.priors import default_priors
from bayesrepair.checks.cautions.recording import rounding, ties
from bayesrepair.checks.cautions.sample import Sample
from bayesrepair.checks.cautions.vintage import vintage
from bayesrepair.errors import silence
from bayesrepair.inference.caution import Caution, among
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import Posterior


def recorded(fit: Posterior[Any]) -> list[str | None]:
    """The cautions that the making of the fit showed, among its notes."""
    record = fit.record
    failed = record.diagnostics.describe() if record.diagnostics and not record.converged else None
    return [
        failed and Caution("convergence", failed),
        Caution("ties", record.ties) if record.ties_decide else None,
        *record.notes,
    ]


def cautions_of(fit: Posterior[Any]) -> tuple[Caution, ...]:
    found = recorded(fit)
    if fit.known:
        return among(found)
    with silence():
        alike = None
        if isinstance(fit.binding, HistoryBinding) and fit.binding.view.exposure > 0:
            sample, alike = Sample(fit), collinear(fit)
            found += [rounding(sample), ties(sample), vintage(fit), misfit(sample)]
        # Between covariates that cannot be told apart the priors must decide, and that needs no second saying.
        found.append(alike or default_priors(fit))
    return among(found)
