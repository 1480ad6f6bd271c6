"""Fitting and scoring candidates, so that one that fails does not stop the rest."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesrepair.analysis.candidates import Candidates, Menu
from bayesrepair.analysis.trust import is_usable
from bayesrepair.checks.backtest import Backtest
from bayesrepair.checks.backtest_forecast import refit
from bayesrepair.checks.backtest_windows import Window
from bayesrepair.data.history import History
from bayesrepair.errors import DataWarning, silence
from bayesrepair.fit import Fit
from bayesrepair.history_model import HistoryModel
from bayesrepair.inference.executors import outcomes, seed_for
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.specification import from_json

# A score, or the quantiles of a total, needs far fewer draws than the tails of a parameter do.
_BRIEF: dict[str, Any] = {"draws": 400, "tune": 300, "chains": 2, "pointwise": False, "progressbar": False}


@dataclass
class Trials:
    """The work on one log, and the record of it.

    Attributes:
        models, scores, reasons: For each candidate so far, its model, its columns of the table and what became of it.
        warnings: Those of each full fit, to be shown only if it is chosen.
    """

    menu: Menu
    executor: Executor | None
    root: int
    progressbar: bool
    models: Candidates = field(default_factory=dict)
    scores: dict[str, dict[str, Any]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, list[tuple[str, type[Warning]]]] = field(default_factory=dict)

    @property
    def brief(self) -> Settings:
        return Settings(**_BRIEF, cores=1 if self.executor else None)

    def each(self, work: Callable[..., Any], tasks: Mapping[Any, tuple[Any, ...]], doing: str) -> dict[Any, Any]:
        """What each task gave. A key begins with a candidate's name, under which a failure is noted."""
        ended = dict(outcomes(work, tasks, self.executor, description=doing, progressbar=self.progressbar))
        for key in reversed(list(tasks)):
            if (error := ended[key].error) is not None:
                self.reasons[key[0]] = f"It could not be scored. {_cause(error)}"
        return {key: ended[key].value for key in tasks if ended[key].error is None}

    def backtests(self, models: Candidates, windows: Sequence[Window]) -> dict[str, Backtest]:
        """Those that could be made. All the cuts of all the models are one batch, which keeps an executor busy."""
        data, found = self.menu.data, {}
        tasks = {
            (name, window.at): (model.to_json(), data, window, self.brief, seed_for(self.root, name, window.at))
            for name, model in models.items()
            for window in windows
        }
        fitted = self.each(_at_cut, tasks, "Testing on the log's own past")
        for name in models:
            refits = [fitted.pop(key) for key in tasks if key[0] == name and key in fitted]
            if len(refits) == len(windows):
                with self._noting(name, "It could not be scored."):
                    sound = list(map(is_usable, refits))
                    found[name] = Backtest._of(data, windows, refits, sound, self.root, self.progressbar, Fit)
        return found

    def fit(self, name: str) -> Fit | None:
        """The candidate on the whole log at the usual settings, with its cautions worked out. None if that fails."""
        lost: list[tuple[str, type[Warning]]] = []
        for model in dict.fromkeys([self.menu.in_full(self.models[name]), self.models[name]]):
            with self._noting(name, "It could not be fitted.") as warnings:
                fit = model.fit(self.menu.data, random_seed=seed_for(self.root, name), progressbar=self.progressbar)
                _ = fit.cautions
                self.models[name], self.warnings[name] = model, [*lost, *warnings]
                return fit
            lost = [(f"The failure modes have no rates of their own. {self.reasons[name]}", DataWarning)]
        return None

    def table(self, chosen: str | None) -> pd.DataFrame:
        rows = [
            {"model": repr(model), "chosen": name == chosen, **self.scores.get(name, {})}
            for name, model in self.models.items()
        ]
        table = pd.DataFrame(rows, pd.Index(list(self.models), name="candidate"))
        counts = dict.fromkeys(table.columns.intersection(["held", "cuts", "parameters"]), "Int64")
        return table.astype(counts).assign(reason=[self.reasons[name] for name in self.models])

    @contextmanager
    def _noting(self, name: str, lead: str) -> Iterator[list[tuple[str, type[Warning]]]]:
        with silence() as warnings:
            try:
                yield warnings
            except Exception as error:
                self.reasons[name] = f"{lead} {_cause(error)}"


def _cause(error: BaseException) -> str:
    text = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    return text if text.endswith(".") else f"{text}."


def _at_cut(model: str, data: History, window: Window, settings: Settings, seed: int) -> Posterior[Any]:
    described: HistoryModel = from_json(model)
    return refit(model, data, dict(described._bind(data).labels), window, settings, seed)
