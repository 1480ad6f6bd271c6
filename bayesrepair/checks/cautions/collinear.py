"""Whether the covariates can be told apart."""

import numpy as np

from bayesrepair.checks.cautions.remedies import refit_with
from bayesrepair.data.labels import listing
from bayesrepair.inference.caution import COEFFICIENTS, Caution
from bayesrepair.inference.posterior import HistoryPosterior

_EXPLAINED = 0.9  # of a column's variance by the others: a variance inflation factor of 10


def collinear(fit: HistoryPosterior) -> Caution | None:
    view = fit.binding.view
    if len(view.covariates) < 2:
        return None
    pieces, values = view.observed.pieces(view.design)
    owners = np.array(
        [
            next(name for name in view.covariates if label == name or label.startswith(f"{name}["))
            for label in view.design.labels
        ]
    )
    return told_apart(fit, values, pieces.stop - pieces.start, owners)


def told_apart(fit: HistoryPosterior, values: np.ndarray, weights: np.ndarray, owners: np.ndarray) -> Caution | None:
    """``owners`` names the covariate of each column of ``values``. A category's own levels may go together."""
    centred = (values - np.average(values, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    # The triangle has the same products of columns, in few rows.
    centred = np.linalg.qr(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300), mode="r")
    explained = {}
    for name in dict.fromkeys(owners.tolist()):
        own, others = centred[:, owners == name], centred[:, owners != name]
        fitted = others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]
        explained[name] = float(np.sum(fitted**2, axis=0).max())
    alike = [name for name, share in explained.items() if share > _EXPLAINED]
    if not alike:
        return None
    way_out = refit_with(fit, covariates=tuple(name for name in explained if name != alike[-1]))
    return Caution(
        "collinear",
        f"The effects of {listing(alike if len(alike) > 1 else explained)} cannot be told apart: the other covariates "
        f"explain {min(explained[alike[-1]], 1):.0%} of the variation of {alike[-1]}. A coefficient that looks unclear "
        f"may still matter, and none can be read alone. Leave one out{f': {way_out}' if way_out else ''}.",
        COEFFICIENTS,
    )
