"""What an analysis found."""

import os
import textwrap
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from bayesrepair.analysis.choice import Choice
from bayesrepair.analysis.figures import BUDGET_LEVEL, budget_at, ranking
from bayesrepair.analysis.trust import POOR, Trust
from bayesrepair.checks.backtest import Backtest
from bayesrepair.components.wording import number
from bayesrepair.data.history import History
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.decisions.pm.advice import OptimalPM
from bayesrepair.fit import Fit
from bayesrepair.inference import display
from bayesrepair.inference.caution import Caution, printed
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.nonparametric.display import as_html, as_text
from bayesrepair.nonparametric.mcf import MeanCumulativeFunction, mcf

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NONE_TO_TRUST = "No model that was tried can be trusted on this log."


class Answers(NamedTuple):
    """What the chosen fit was asked, with the options that a report needs, and sentences on what was assumed."""

    horizon: Any
    cost_failure: Any
    cost_pm: Any
    seed: int
    forecast: Forecast | None = None
    priorities: Any = None
    pm: OptimalPM | None = None
    notes: tuple[str, ...] = ()


class Study:
    """What ``analyse`` gives. Printed, it has the answer, how far to trust it, and what was tried.

    Attributes:
        data: The log.
        fit: The chosen model's fit, which answers any further question. It is None only if no model could be fitted.
        forecast: Its forecast over the horizon, by step and by any failure modes. It is None where there is no fit,
            or no system in service.
        priorities: The systems in service by their risk, as ``Fit.priorities`` gives them, or None likewise.
        pm: The advice of ``optimal_pm``, where both costs were given.
        backtest: How the chosen model would have forecast the log's own past, or None where the log is too short.
        candidates: One row for each model that was tried, with its scores, whether it was ``chosen``, and the
            ``reason``.
        trust: ``"good"``, ``"limited"`` or ``"poor"``. Where it is poor, go by ``mcf`` and not by the forecast.
        cautions: The reasons to doubt the fit and its answers, each with its ``kind`` and ``text``.
    """

    def __init__(
        self,
        data: History,
        choice: Choice,
        candidates: pd.DataFrame,
        answers: Answers,
        cautions: tuple[Caution, ...],
        trust: Trust,
    ) -> None:
        self.data, self.candidates, self.cautions, self.trust = data, candidates, cautions, trust.level
        self.fit: Fit | None = choice.fit
        self.backtest: Backtest | None = choice.backtest
        self.forecast, self.priorities, self.pm = answers.forecast, answers.priorities, answers.pm
        self._name, self._answers, self._trust = choice.name, answers, trust

    @cached_property
    def mcf(self) -> MeanCumulativeFunction:
        """The mean cumulative function, which needs no model."""
        return mcf(self.data)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The past counts running into the forecast's fan or, where no forecast is to be trusted, the MCF."""
        if self.forecast is None or self.trust == POOR:
            return self.mcf.plot(ax=ax)
        return self.forecast.plot_timeline(ax)

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write one HTML page that opens offline. It takes ``title`` and ``progressbar``, as ``write_report`` does."""
        from bayesrepair.report.page import write_report

        write_report(self, path, **options)

    def _lead(self) -> list[str]:
        """The answer."""
        if self.trust == POOR:
            return [NONE_TO_TRUST, f"With no model: {self.mcf._sentences()[0]}"]
        return self.mcf._sentences()[:1] if self.forecast is None else self.forecast._said()[:1]

    def _plan(self) -> list[str]:
        """What to stock, to spend and to see to."""
        found = [] if self.forecast is None else self.forecast._said()
        if found and self.trust == POOR:
            found[0] = f"The forecast that is not to be relied on: {found[0]}"
        else:
            found = found[1:]
        price = self._answers.cost_failure
        if self.forecast and not self.forecast._has_costs and (budget := budget_at(self.forecast, price)) is not None:
            enough = f"a budget of {number(budget)} is enough with a chance of {BUDGET_LEVEL:.0%}"
            found.append(f"At {number(price, 6)} a failure, {enough}.")
        if self.priorities is not None:
            found += ranking(self.priorities)
            if "replace" in self.priorities.table:
                found += [each for each in self.priorities._said()[1:] if each not in found]
        return [*found, *([] if self.pm is None else self.pm._said()[:1]), *self._answers.notes]

    def _findings(self) -> list[str]:
        """One to a line, after any doubt with which they must be read."""
        if self.fit is None:
            return []
        whole, each = display.findings(posterior_of(self.fit)), list(filter(None, posterior_of(self.fit).findings()))
        return next((lines for lines in (each, [display.IN_DOUBT, *each]) if whole == [" ".join(lines)]), whole)

    def _choice(self) -> str:
        if self._name is None:
            return "These models were tried."
        row = self.candidates.loc[self._name]
        return f'The model is "{self._name}", {row["model"]}. {row["reason"]}'

    def _paragraphs(self) -> list[list[str]]:
        trust = " ".join([f"Trust: {self.trust}.", *self._trust.evidence])
        findings = [each if each == display.IN_DOUBT else f"- {each}" for each in self._findings()]
        others = self.candidates.loc[~self.candidates["chosen"], "reason"]
        tried = [self._choice(), *(f'- "{name}": {reason}' for name, reason in others.items())]
        found = [[*self._lead(), *printed(self.cautions), *self._plan()], findings, [trust], tried]
        return list(filter(None, found))

    def __repr__(self) -> str:
        def wrapped(line: str) -> str:
            return textwrap.fill(line, 110, subsequent_indent="  ") if line.startswith("- ") else as_text([line])

        return "\n\n".join("\n".join(map(wrapped, each)) for each in self._paragraphs())

    def _repr_html_(self) -> str:
        return as_html(line for each in self._paragraphs() for line in each)
