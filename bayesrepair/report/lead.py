"""The first screen of a report: the answer, how far to trust it, and one picture."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from bayesrepair.analysis.figures import BUDGET_LEVEL, STOCK_LEVEL, budget_at, stands_out
from bayesrepair.analysis.trust import POOR, Trust, trust_of
from bayesrepair.components.wording import number
from bayesrepair.data.labels import clipped, counted
from bayesrepair.errors import DataError, NotApplicableError
from bayesrepair.inference import display
from bayesrepair.inference.caution import Caution
from bayesrepair.report.blocks import Picture, Section, picture
from bayesrepair.report.subject import Study, Subject


@dataclass(frozen=True)
class Lead:
    """``figures`` are the few to act on, each as what it is, its value and a word on it."""

    answer: str
    trust: Trust
    picture: Picture | None
    figures: list[tuple[str, str, str]] = field(default_factory=list)


def lead_of(subject: Subject, sections: Sequence[Section], cautions: Sequence[Caution]) -> Lead:
    study, fit = subject.study, subject.posterior
    if study and (study.trust == POOR or study.forecast is None):
        return without_a_forecast(study)
    if study:
        trust = study._trust
    elif fit.known:
        trust = trust_of(fit, cautions, None, untested="The parameters were given, and not learnt from a log.")
    else:
        hint = ", as analyse would do" * subject.answers("backtest")
        trust = trust_of(fit, cautions, None, untested=f"It has not been tested on the log's own past{hint}.")
    with suppress(NotApplicableError, DataError):
        found = subject.forecast
        if found._steps is None:
            plot = picture(found.plot, "The chance of each total of failures, and the systems expected to fail most")
        else:
            plot = picture(found.plot_timeline, "The failures so far, running into the forecast", for_phones=True)
        return Lead(found._headline(), trust, plot, _figures(subject))
    # What is the model's own, such as a remaining life, stands in for a forecast.
    own = [each.text for section in sections if section.is_for_all for each in section.findings if each.tone == "plain"]
    pictures = (block for section in sections for block in section.blocks if isinstance(block, Picture))
    return Lead([*own, *display.findings(fit), display.title(fit)][0], trust, next(pictures, None))


def without_a_forecast(study: Study) -> Lead:
    plot = picture(study.plot, "The mean number of failures of a system by each age", for_phones=True)
    return Lead(" ".join(study._lead()), study._trust, plot)


def _figures(subject: Subject) -> list[tuple[str, str, str]]:
    found, ranked = [], subject.priorities
    if np.isfinite(stock := subject.forecast._quantile(STOCK_LEVEL, True)):
        found.append(("Spares", f"{stock:,.0f}", f"enough with a chance of {STOCK_LEVEL:.0%}"))
    if (money := budget_at(subject.forecast, subject.cost_failure)) is not None:
        found.append(("Budget", number(money), f"enough with a chance of {BUDGET_LEVEL:.0%}"))
    if ranked is not None and "replace" in ranked.table:
        chosen = ranked.table[ranked.table["replace"]]
        saving = f"to save {number(chosen['saving'].sum())}" if len(chosen) else "see the priorities"
        found.append(("Replace", counted(len(chosen), "system") if len(chosen) else "none", saving))
    elif ranked is not None and stands_out(ranked):
        rows, expected = ranked.table, number(ranked.table["failures"].iloc[0], 2)
        found.append(("System most at risk", clipped(str(rows.index[0]), 24), f"{expected} failures expected"))
    return found
