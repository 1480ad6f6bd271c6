"""What a model with a memory says of late entry and gaps."""

import numpy as np

from bayesrepair.components.wording import number
from bayesrepair.data.history import FAILURE, arrays
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import observed
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.log_view import LogView

_FEWEST_GAPS = 5  # between two failures of one stretch, below which the law of the gaps is hardly seen
_SHORT = 0.5  # of the mean time between failures


def unseen_notes(view: LogView) -> list[str]:
    """What was assumed of the time that nobody saw, and whether the rest can inform the model."""
    if not view.has_unseen:
        return []
    rows, seen, last = arrays(view.data), observed(view.data), view.earlier.failure
    unseen, failed, new = (
        int(each.sum()) for each in ((rows.start > 0) & np.isnan(last) & ~view.steady, last > 0, last == 0)
    )
    found = []
    if unseen:
        found.append(
            f"{counted(unseen, 'system')} came under observation late, with an unseen past. Failures before entry are "
            "integrated over, as if the same model had held since age 0, with the covariates as they were at entry."
        )
    if steady := int(view.steady.sum()):
        found.append(
            f"The repairs of {counted(steady, 'system')} of unknown age are taken to have begun long before the "
            "records."
        )
    if failed:
        found.append(
            f"For {counted(failed, 'system')} the last failure before entry is known, and none is taken to have been "
            "missed since."
            + ' If the others had not failed at all by then, read the log with earlier="complete": to take their past '
            "for unseen would bias the fit." * bool(unseen)
        )
    if new:
        found.append(f"{counted(new, 'system')} came under observation late, and had not failed until then.")
    if seen.has_gaps:
        found.append(
            "Failures in the log's gaps are integrated over, as if the systems ran and were repaired as usual."
        )
    return [*found, *filter(None, [_too_short(view)])]


def _too_short(view: LogView) -> Caution | None:
    """A time to failure is seen only if its beginning is: at an earlier failure, or at age 0."""
    seen, rows = observed(view.data), arrays(view.data)
    failures, stretches = seen.events.of(FAILURE), seen.stretches
    if not (len(failures) and len(stretches)):
        return None
    counts = np.bincount(stretches.holding(failures.system, failures.upper), failures.count, len(stretches))
    has_beginning = ((rows.start == 0) & seen.age_known) | (view.earlier.failure >= 0)
    begun = has_beginning[stretches.system] & (stretches.start == rows.start[stretches.system])
    whole = int(np.maximum(counts - ~begun, 0).sum())
    window, between = view.exposure / len(stretches), view.exposure / counts.sum()
    if whole >= _FEWEST_GAPS or window >= _SHORT * between:
        return None
    return Caution(
        "prior",
        f"Systems were observed for {number(window)} at a stretch on average, against {number(between)} between "
        f"failures, and the log shows {counted(whole, 'time')} to failure from beginning to end. It can hardly tell "
        "what a repair does, so that finding rests on the priors and on what was assumed of the unseen past. Give "
        "each system's last failure before entry, or use TrendRenewal(), which needs no past.",
    )
