"""The sections that a planner reads: how past forecasts did, what to see to first, and what to spend and stock."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.analysis.figures import STOCK_LEVEL, budget_at, ranking
from bayesrepair.analysis.trust import POOR
from bayesrepair.components.wording import chance, number
from bayesrepair.decisions.pm.optimal_pm import optimal_pm
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference import display
from bayesrepair.inference.caution import Caution, among, undermining
from bayesrepair.report.blocks import MOST_ROWS, Block, Content, Text, picture, table, texts
from bayesrepair.report.subject import Subject

_LEVELS = (0.5, 0.8, 0.9, 0.95)
_MOST_STEPS, _MOST_MODES, _MOST_REPLACED = 36, 25, 25
_RANGE = {"mean": "expected", "lower": "from", "upper": "to"}
_PRIORITIES = {
    "failures": "failures expected",
    "p_any": "chance of any",
    "risk": "expected cost",
    "risk_per_exposure": "per unit of exposure",
    "price": "price of a new one",
    "saving": "saving",
    "p_pays": "chance that it pays",
}


def backtest(subject: Subject) -> Content:
    if subject.study is None:
        return None
    if (test := subject.study.backtest) is None:
        raise NotApplicableError(subject.study._trust.evidence[0])
    cuts, is_dated = test.cuts, isinstance(test.cuts.index, pd.DatetimeIndex)
    rows = pd.DataFrame(
        {
            "happened": cuts["actual"],
            "forecast": cuts["median"],
            "90% interval": [f"{low:,.0f} to {high:,.0f}" for low, high in cuts[["lower", "upper"]].to_numpy()],
            "held": cuts["held"],
            "naive": cuts["naive"],
        }
    )
    at = [f"{each:%Y-%m-%d}" if is_dated else number(each, 4) for each in cuts.index]
    how = (
        f"The log was cut at {len(cuts)} earlier {'dates' if is_dated else 'ages'}. Each time the model saw only what "
        "had happened by then, and forecast the failures of the systems that were in service. A forecast's error "
        "also counts its spread, so a needlessly wide interval tells against it."
    )
    naive = "The naive forecast repeats the rate of the period before."
    plot = picture(test.plot, "Each past forecast with its interval, and what then happened", for_phones=True)
    rows = rows.set_axis(pd.Index(at, name="cut on" if is_dated else "cut at the age"))
    return [Text(how), Text(" ".join(test._said())), plot, table(rows, naive, most=len(rows), decimals=0)], []


def effects(subject: Subject) -> Content:
    if not (terms := subject.fit.model._terms(subject.posterior.binding)):
        return None
    doubt = "The cautions put the following in doubt, so do not take it as shown."
    blocks: list[Block] = [Text(doubt, "caution")] if undermining(subject.posterior.cautions) else []
    found = {term: subject.fit.effects(term) for term in terms}
    for each in found.values():
        blocks.append(Text(" ".join(each._said())))
        # A picture of no clear effect invites the reader to find one.
        if ((each.table["lower"] > 1) | (each.table["upper"] < 1)).any() or each.trend:
            blocks.append(picture(each.plot, f"The effect of {each.term}", for_phones=True))
    return blocks, []


def found_by_the_model(subject: Subject) -> list[Text]:
    """For a model whose findings have no section of effects."""
    return [] if subject.fit.model._terms(subject.posterior.binding) else texts(display.findings(subject.posterior))


def priorities(subject: Subject) -> Content:
    if (found := subject.priorities) is None or len(found.table) < 2 and "saving" not in found.table:
        return None
    rows, shared = found.table, subject.forecast._said()
    said = [*ranking(found), *(each for each in found._said()[1:] if each not in shared)]
    rows = rows if found._has_costs else rows.drop(columns="risk")
    money = dict.fromkeys(map(_PRIORITIES.get, ("risk", "price", "saving")), _money)
    formats: Any = money | {_PRIORITIES["p_any"]: chance, _PRIORITIES["p_pays"]: chance}

    def shown(part: pd.DataFrame, columns: list[str], caption: str, most: int = MOST_ROWS) -> Block:
        return table(part.filter(columns).rename(columns=_PRIORITIES), caption, most=most, formats=formats)

    names = list(_PRIORITIES)
    blocks: list[Block] = [Text(" ".join(said)), shown(rows, names[:4], "The worst first.")]
    if "risk_per_exposure" in rows:
        dense = rows.sort_values("risk_per_exposure", ascending=False, kind="stable")
        blocks.append(shown(dense, names[:4], "The worst for their size."))
    if "replace" in rows and rows["replace"].any():
        chosen = rows[rows["replace"]].sort_values("saving", ascending=False, kind="stable")
        blocks.append(shown(chosen, [names[0], *names[4:7]], "To replace, the largest saving first.", _MOST_REPLACED))
    return blocks, texts([*ranking(found), *found._said()[1 : 1 + ("replace" in rows)]])


def budget(subject: Subject) -> Content:
    try:
        found = subject.forecast
    except NotApplicableError:  # the forecast's own section says why
        return None
    rows = pd.DataFrame(
        {"spares": [found._quantile(level, True) for level in _LEVELS]},
        pd.Index([f"{level:.0%}" for level in _LEVELS], name="chance that it is enough"),
    )
    budgets = [budget_at(found, subject.cost_failure, level) for level in _LEVELS]
    rows = rows if None in budgets else rows.assign(budget=budgets)
    if found._has_costs:
        said = [each for each in found._cost_sentences() if not isinstance(each, Caution)]
        said += ["This goes by the log's own costs, and not by the price given."] * (subject.cost_failure is not None)
    elif None in budgets:
        said = ["The log has no costs. For a budget, give the cost of a failure as one number."]
    else:
        said = [f"Each failure is taken to cost {number(subject.cost_failure, 6)}."]
    caption = "For the whole horizon, with one spare for each failure and none reordered."
    blocks: list[Block] = [*texts([" ".join(said)] if said else [])]
    blocks.append(table(rows, caption, decimals=0, formats={"budget": _money}))
    if found._by is not None and np.isfinite(rows["spares"]).all():
        groups = found.table(of="groups")[list(_RANGE)].assign(spares=found.spares_by(STOCK_LEVEL))
        groups = groups.sort_values("mean", ascending=False, kind="stable").rename(columns=_RANGE)
        caption = f"Failures with their 90% interval, and the stock that is enough with a chance of {STOCK_LEVEL:.0%}."
        blocks.append(table(groups, caption, most=_MOST_MODES))
    return blocks, []


def forecast(subject: Subject) -> Content:
    found = subject.forecast
    priced = found._cost_sentences()
    said, doubts = " ".join(each for each in found._said() if each not in priced), among(found._sentences())
    blocks: list[Block] = [Text(said)]
    if subject.study and subject.study.trust == POOR:
        blocks.append(picture(found.plot_timeline, "The failures so far, and the forecast", for_phones=True))
    if found._steps is not None:
        steps = found.table(of="timeline")[list(_RANGE)].rename(columns=_RANGE)
        if isinstance(at := steps.index, pd.DatetimeIndex):
            steps.index = at.strftime("%Y-%m-%d" if (at == at.normalize()).all() else "%Y-%m-%d %H:%M").rename(
                "starting"
            )
        else:
            steps.index = pd.Index([number(each, 4) for each in at], name="starting after")
        caption = f"Failures {found._steps.name}, with their 90% interval."
        blocks.append(table(steps, caption, most=_MOST_STEPS))
    if subject.own_forecast is not None:
        caption = "The systems expected to fail most, with 90% intervals and the chance p_any of at least one failure."
        blocks.append(table(found.table().sort_values("mean", ascending=False, kind="stable"), caption))
    elif len(subject.fits) > 1:
        by_model = _by_model(subject)
        caption = "Does the choice of model matter? The fleet's failures by each, and the stock for 95%."
        blocks.append(table(by_model, caption, most=len(by_model), decimals=0))
        if (least := by_model["spares"].min()) < (most := by_model["spares"].max()):
            reach = f"{most:,.0f}" if np.isfinite(most) else "no bound at all"
            said += f" Over the models compared, the stock runs from {least:,.0f} to {reach}."
    rest = said.removeprefix(found._headline()).strip()
    return blocks, [*texts([rest] if rest else []), *texts(doubts, "caution")]


def _by_model(subject: Subject) -> pd.DataFrame:
    rows = {}
    for name in subject.fits:
        with suppress(NotApplicableError), silence():
            each = subject.forecast if name == subject.name else subject.forecast_by(name)
            low, middle, high = (each._quantile(level) for level in (0.05, 0.5, 0.95))
            rows[name] = {"median": middle, "lower": low, "upper": high, "spares": each._quantile(STOCK_LEVEL, True)}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model", tupleize_cols=False))


def maintenance(subject: Subject) -> Content:
    if subject.cost_pm is None:
        return None
    if subject.fit.data is None:
        raise NotApplicableError("Without data there is no span of ages to search. Use optimal_pm, with a horizon.")
    advice = subject.study and subject.study.pm
    advice = advice or optimal_pm(subject.fit, cost_failure=subject.cost_failure, cost_pm=subject.cost_pm)
    plot = picture(advice.plot, "The cost rate by the interval of PM", for_phones=True)
    doubts = texts(among(advice._sentences()), "caution")
    return [Text(" ".join(advice._said())), *doubts, plot], [Text(advice._said()[0]), *doubts]


def candidates(subject: Subject) -> Content:
    return None if subject.study is None else (tried(subject.study), [])


def tried(study: Any) -> list[Block]:
    rows = study.candidates
    scores = rows.drop(columns=["chosen", "reason"]).dropna(axis="columns", how="all")
    if "error" in scores:
        caption = (
            "An error is about the share by which a forecast of the log's past was off, and naive_ratio is that over "
            "the error of repeating the period before."
        )
    else:
        caption = "elpd_diff is the gap to the best in predicting what was left out, and dse its standard error."
    others = [f'"{name}": {reason}' for name, reason in rows.loc[~rows["chosen"], "reason"].items()]
    shown = table(scores, caption * (len(scores.columns) > 1), most=len(scores), decimals=2)
    return [Text(study._choice()), *texts(others, "item"), shown]


def _money(value: Any) -> str:
    return number(value, 3)
