"""All the cautions of a fit."""

from typing import Any

from bayesrepair.inference.caution import Caution, among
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
    return among(recorded(fit))
