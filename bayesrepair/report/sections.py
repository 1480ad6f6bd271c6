"""The sections of a report. Each function gives the content of one, or None where the page has no such section."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.components.wording import number
from bayesrepair.data import datasets
from bayesrepair.data.history import History
from bayesrepair.data.labels import counted
from bayesrepair.data.record import record
from bayesrepair.decisions import plans
from bayesrepair.decisions.systems import verdict
from bayesrepair.errors import DataError, NotApplicableError, silence
from bayesrepair.inference import display
from bayesrepair.inference.draws import summary_table
from bayesrepair.nonparametric.mcf import mcf
from bayesrepair.nonparametric.trend_tests import trend_tests
from bayesrepair.report import planning
from bayesrepair.report.blocks import MOST_ROWS, Block, Content, Text, picture, table, texts
from bayesrepair.report.subject import Subject


def events(subject: Subject) -> Content:
    history = subject.history("The event plot")
    found, credit = record(history), _credit(history)
    facts = f"{'; '.join(history._lines())}.".removeprefix("History of ")
    plot = picture(history.plot, "A line for each system over age, with a mark for each event")
    if credit or not found["source"]:
        return [Text(facts), plot, *texts(credit, "aside")], []
    count = len(found["warnings"])
    pointer = [f"Reading the records gave {counted(count, 'warning')}, in the section The log."] * bool(count)
    return [Text(f"{facts} Read from {found['source']}."), plot, *texts(found["warnings"], "caution")], texts(pointer)


def over_age(subject: Subject) -> Content:
    history = subject.history("The mean cumulative function")
    estimate = mcf(history)
    blocks: list[Block] = [*texts(estimate._sentences()[:1])]
    try:
        if plans.has_planned(subject.posterior.binding):
            raise NotApplicableError("It depends on each system's own PM: the checks below set it beside this curve.")
        if "plot_expected_failures" in subject.fit.model._own_answers:
            raise NotApplicableError("This curve mixes age, batch and calendar, which the model tells apart.")
        blocks.append(picture(subject.fit.plot_expected_failures, "The mean cumulative function and the fit over it"))
    except (NotApplicableError, DataError) as reason:
        blocks += [picture(estimate.plot, "The mean cumulative function"), Text(f"No fit is drawn. {reason}", "aside")]
    blocks += texts(estimate._sentences()[1:], "aside")
    with suppress(DataError):  # too few failures to test
        tests = trend_tests(history)
        blocks += [table(tests, "Tests for a trend, with no model."), *texts(tests.attrs["notes"], "aside")]
    return blocks, []


def comparison(subject: Subject) -> Content:
    compared: Any = subject.comparison
    if compared is None:
        return None
    shown = compared._shown()
    blocks: list[Block] = [table(shown.rename_axis("model"), most=len(shown), decimals=2)]
    if (cube := subject.cube) is None:
        blocks.append(picture(compared._plot, "Each model's distance behind the best"))
        return [*blocks, *texts(compared._method, "aside")], []
    tests = cube.tests.drop(columns="null")
    statistics = [name for name in tests if name.startswith("statistic")]
    tests[statistics] = tests[statistics].round(2)
    blocks.insert(0, picture(cube.plot, "The eight models at the corners of a cube"))
    blocks += texts(compared._method, "aside")
    return [*blocks, table(tests, "Likelihood-ratio tests along the cube's edges.", most=len(tests))], []


def estimates(subject: Subject) -> Content:
    fit = subject.posterior
    rows = display.estimates(fit).rename_axis("parameter")
    rows = rows[["median"]].rename(columns={"median": "value"}) if fit.known else rows
    rows["meaning"] = rows.index.map(display.meanings(fit))
    caption = "" if fit.known else "The posterior median, and the lower and upper ends of the 95% interval."
    return [table(rows, caption, most=len(rows)), *texts(display.notes(fit), "item")], []


def worst_systems(subject: Subject) -> Content:
    history = subject.history("A ranking of systems")
    if len(history) == 1:
        raise NotApplicableError("The log has one system.")
    rows = subject.fit.systems()
    if (rows["frailty"] == 1).all():
        counts = history.summary()[["failures", "start", "end"]].nlargest(MOST_ROWS, "failures")
        counts["watched"] = [
            f"{start:,.6g} to {end:,.6g}" for start, end in zip(counts.pop("start"), counts.pop("end"), strict=True)
        ]
        alike = "systems with the same parameters" if subject.posterior.differs else "all systems"
        why = (
            f"This model takes {alike} to be alike, so it cannot tell a bad one from an unlucky one. "
            "A model with a frailty can."
        )
        return [Text(why), table(counts, "The systems with the most failures, and the ages observed.")], []
    rows = rows.sort_values("frailty", ascending=False, kind="stable")
    found = verdict(rows)
    caption = (
        "A system with a frailty of 2 runs through its failures twice as fast as the mean of all such systems. The "
        "column relative compares it with the mean of the other systems in this log. The intervals are 95%."
    )
    return [Text(found), table(rows, caption)], [] if subject.study else [Text(found)]


def checks(subject: Subject) -> Content:
    subject.history("The check against replicate logs")
    check: Any = subject.fit.check(random_seed=subject.seed)
    sentences = check._sentences()
    blocks: list[Block] = [*texts(sentences), picture(check.plot, "The log beside replicates from the fit")]
    blocks.append(table(check.table, most=len(check.table)))
    if subject.study:  # The backtest has tried the forecast itself, which is what the first screen is about.
        missed = "The model misses some features of the log, as the section Checks shows."
        return blocks, [] if check.passed else [Text(missed)]
    return blocks, [Text(sentences[0]) if check.passed else Text(" ".join(sentences), "caution")]


def residuals(subject: Subject) -> Content:
    if not (subject.answers("residuals") and subject.fit.data is not None):
        return None
    found = subject.fit.residuals()
    blocks = _shown(found, "The residuals beside the law that they should follow")
    return blocks, [] if found.passed or subject.study else [Text(" ".join(found._sentences()), "caution")]


def priors(subject: Subject) -> Content:
    said = display.priors(subject.posterior)
    if subject.posterior.foreign:
        return [*texts(["The priors are those of your own PyMC model.", *subject.fit.sensitivity()._sentences()])], []
    if not said:
        raise NotApplicableError("The parameters were given, and not fitted.")
    rows = pd.DataFrame({"prior": said}).rename_axis("parameter")
    note = "What was assumed before the data. Unless a prior is marked as yours, it is a wide default."
    return [table(rows, note, most=len(rows)), *texts(subject.fit.sensitivity()._sentences())], []


def diagnostics(subject: Subject) -> Content:
    fit = subject.posterior
    if (found := fit.record.diagnostics) is None:
        raise NotApplicableError("The parameters were given, so nothing was sampled.")
    rows = subject.fit.summary()[["r_hat", "ess_bulk", "ess_tail"]].rename_axis("parameter")
    rows = rows.assign(r_hat=rows["r_hat"].map("{:.3f}".format))
    chains, draws = fit.shape
    caption = (
        f"{counted(chains, 'chain')} of {draws:,} draws. R-hat should be near 1, and each effective size above 400."
    )
    verdict = texts(display.checks(fit)) or [Text(found.describe(), "caution")]
    return [*verdict, table(rows, caption, most=len(rows))], []


def crew(subject: Subject) -> Content:
    if not subject.answers("crew_effect"):
        return None
    effect = subject.fit.crew_effect(cost_failure=subject.cost_pm and subject.cost_failure, cost_pm=subject.cost_pm)
    rates = _shown(subject.fit.failure_rates(), "The failure rate with and without the crew")
    return [*texts(effect._sentences()), table(effect.table, most=len(effect.table)), *rates], []


def survival(subject: Subject) -> Content:
    if not subject.answers("plot_survival"):
        return None
    return [picture(subject.fit.plot_survival, "The chance that a new unit is still working, by age")], []


def remaining_life(subject: Subject) -> Content:
    if not (subject.answers("remaining_life") and subject.fit.data is not None):
        return None
    life = subject.fit.remaining_life()
    blocks = [*_shown(life, "The life that each unit has left"), table(life._shown())]
    return blocks, [Text(" ".join(life._sentences()))]


def proof_tests(subject: Subject) -> Content:
    fit = subject.fit
    if not (subject.answers("measures") and fit.data is not None):
        return None
    interval = float(np.median(fit.data._gaps))
    found = summary_table(fit.measures(interval), "measure")
    middle, low, high = map(number, found.loc["unavailability"])
    sentence = (
        f"Tested every {number(interval, 5)} {fit.data.unit or 'units of time'}, the log's usual interval, a system "
        f"is in a critical state for a share {middle} of the time (95% interval {low} to {high})."
    )
    plot = picture(lambda: fit.plot_unavailability(interval), "The chance of a critical state, from test to test")
    return [Text(sentence), plot, table(found, "In the long run, with 95% intervals.")], [Text(sentence)]


#: What anyone can read, and then the statistics.
FOR_ALL: dict[str, Callable[[Subject], Content]] = {
    "How past forecasts did": planning.backtest,
    "What moves the rate": planning.effects,
    "What the crew achieves": crew,
    "Survival": survival,
    "Remaining life": remaining_life,
    "Unavailability": proof_tests,
    "Priorities": planning.priorities,
    "Budget and stock": planning.budget,
    "Forecast": planning.forecast,
    "Preventive maintenance": planning.maintenance,
}
ON_THE_FORECAST = ("Priorities", "Budget and stock", "Forecast")
SECTIONS: dict[str, Callable[[Subject], Content]] = FOR_ALL | {
    "The log": events,
    "Failures over age": over_age,
    "The models tried": planning.candidates,
    "Comparison of models": comparison,
    "Estimates": estimates,
    "The worst systems": worst_systems,
    "Checks": checks,
    "Residuals": residuals,
    "Priors": priors,
    "Diagnostics": diagnostics,
}


def _shown(result: Any, description: str) -> list[Block]:
    return [Text(" ".join(result._said())), picture(result.plot, description)]


def _credit(history: History) -> list[str]:
    """The description of the bundled data set that this is, if it is one."""
    same = (name for name in datasets.names() if datasets.load(name) == history)
    with silence():
        return [paragraph for name in same for paragraph in datasets.describe(name).split("\n\n")[:2]]
