"""What the package raises and warns of."""

import os
import warnings

_PACKAGE = os.path.dirname(__file__)


class DataError(ValueError):
    """The data cannot be used as they are. The message names the cause and the way out."""


class NotApplicableError(ValueError):
    """A question that this model, or this fit, cannot answer. The message says why."""


class DataWarning(UserWarning):
    """Something in the data was changed, dropped or looks like a mistake."""


class ConvergenceWarning(UserWarning):
    """The draws may not represent the posterior. The message says what to try next."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    warnings.warn(message, category, skip_file_prefixes=(_PACKAGE,))
