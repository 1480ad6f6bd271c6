"""Cautions for an answer that covers ages at which no system was watched."""

from bayesrepair.components.wording import number
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import span

_FAR = 1.5  # times the oldest age seen, beyond which an answer rests on the model's form more than on the data
_UNSEEN = 0.1  # the share of an answer's ages that may lie before the earliest entry without a word


def beyond_the_data(fit: HistoryPosterior, age: float) -> str:
    """A sentence of caution if an age is far past the oldest that a fit has seen."""
    oldest = float(fit.binding.view.events.end.max())
    if fit.known or age <= _FAR * oldest:
        return ""
    return (
        f"This reaches an age of {span(age, fit.binding.data.unit)}, but no system has been seen past "
        f"{number(oldest, 5)}. That far out the answer rests on the model's form, which the data cannot check."
    )


def before_the_data(fit: HistoryPosterior, age: float) -> str:
    """A sentence of caution if much of a new system's life up to an age lies before any watch began."""
    youngest = float(fit.binding.view.events.start.min())
    if fit.known or youngest <= _UNSEEN * age:
        return ""
    return (
        f"No system was watched before the age of {span(youngest, fit.binding.data.unit)}. Until then a new unit's "
        "failures rest on the model's form, which the data cannot check."
    )
