"""One self-contained HTML page of what a study, a fit or a comparison found."""

import os
from collections.abc import Mapping
from contextlib import suppress
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from bayesrepair.analysis.trust import POOR
from bayesrepair.arguments import positive
from bayesrepair.comparison.compare import compare
from bayesrepair.data.atomic import replacing
from bayesrepair.data.labels import listing
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.decisions.horizons import is_date
from bayesrepair.errors import DataError, NotApplicableError, silence
from bayesrepair.fit import Fit
from bayesrepair.inference import display
from bayesrepair.inference.caution import among, labelled
from bayesrepair.inference.executors import root_seed
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.progress import progress
from bayesrepair.report.blocks import Section, Text, table, texts
from bayesrepair.report.lead import Lead, lead_of, without_a_forecast
from bayesrepair.report.planning import found_by_the_model, tried
from bayesrepair.report.sections import FOR_ALL, ON_THE_FORECAST, SECTIONS
from bayesrepair.report.subject import Cube, Groups, Study, Subject
from bayesrepair.version import __version__


class _Page(NamedTuple):
    about: str
    lead: Lead | None
    findings: list[Text]
    sections: list[Section]


def write_report(
    subject: Study | Fit | Cube | Mapping[Any, Fit],
    path: str | os.PathLike[str],
    *,
    title: str = "Reliability report",
    horizon: Any = None,
    planned: Any = None,
    cost_failure: float | None = None,
    cost_pm: float | None = None,
    model: Any = None,
    comparison: pd.DataFrame | None = None,
    forecast: Forecast | None = None,
    random_seed: int | np.random.Generator | None = 0,
    progressbar: bool = True,
) -> None:
    """Write a page that opens offline: the answer and how far to trust it, then the plan, and the statistics last.

    A section that does not apply to the model says why. A file that is there stays whole if anything goes wrong.

    Args:
        subject: A fit, a cube, fits of the same data by name, or what ``analyse`` or ``fit_groups`` gives. A study has
            its own horizon, PM, costs and model.
        path: The file to write.
        title: The page's heading.
        horizon: How far to forecast. By default a year, or about a quarter of the longest time observed.
        planned: Future PM, as in ``forecast``.
        cost_failure: The cost of one failure, for the priorities, and for the budget of a log without costs.
        cost_pm: The cost of one PM. With ``cost_failure``, it adds the advice of ``optimal_pm``.
        model: Of several fits, the name of the one to go into. By default the one that ranks first.
        comparison: The result of ``compare`` on these fits, if you have it already.
        forecast: A forecast of your own from this fit, in place of ``horizon`` and ``planned``.
        random_seed: For the forecast and the checks. By default a report is repeatable.
        progressbar: Whether long work shows a bar.
    """
    for name, value in {"horizon": horizon, "cost_failure": cost_failure, "cost_pm": cost_pm}.items():
        if value is not None and not (name == "horizon" and (isinstance(value, str) or is_date(value))):
            positive(name, value)
    if cost_pm is not None and cost_failure is None:
        raise ValueError("Advice on PM needs both cost_failure and cost_pm.")
    seed = random_seed if isinstance(random_seed, int) else root_seed(random_seed)
    asked = {"horizon": horizon, "planned": planned, "cost_failure": cost_failure, "cost_pm": cost_pm}
    with replacing(path) as file:
        if isinstance(subject, Groups):
            page = _of_groups(subject)
        elif isinstance(subject, Study):
            page = _of_study(
                subject, asked | {"model": model, "comparison": comparison, "forecast": forecast}, seed, progressbar
            )
        else:
            fits, comparison, cube = _compared(subject, comparison, seed, progressbar)
            chosen = _chosen(fits, comparison, model, forecast)
            full = Subject(chosen, fits, seed, **asked, comparison=comparison, cube=cube, own_forecast=forecast)
            page = _of_fit(full, progressbar)
        text = _template().render(title=title, version=__version__, **page._asdict())
        file.write(text.encode("utf-8", "backslashreplace"))


def _of_study(study: Study, options: dict[str, Any], seed: int, progressbar: bool) -> _Page:
    if given := [f"{name}=" for name, value in options.items() if value is not None]:
        raise ValueError(
            f"A study's report shows what the study found, so it takes no {listing(given)}. Give the horizon, the PM "
            "and the costs to analyse, or report on the study's .fit."
        )
    if study.fit is None:
        return _Page(study.data._lines()[0], without_a_forecast(study), [], [Section("The models tried", tried(study))])
    own = study._answers
    fits = {study._name: study.fit}
    return _of_fit(
        Subject(study._name, fits, seed, own.horizon, own.cost_failure, own.cost_pm, study=study), progressbar
    )


def _of_fit(subject: Subject, progressbar: bool) -> _Page:
    study, sections = subject.study, _sections(subject, progressbar)
    planning = [each for section in sections if section.is_for_all for each in section.findings]
    if study and study.trust == POOR:  # Figures that are not to be relied on stay off the first screen.
        planning = [each for each in planning if each.tone == "caution"]
    rest = [each for section in sections if not section.is_for_all for each in section.findings]
    found = [*texts(study._answers.notes if study else ()), *planning, *_found(subject), *rest]
    doubts = among([*(study or subject.posterior).cautions, *(each.text for each in found)])
    with silence():
        lead = lead_of(subject, sections, doubts)
    others = [each for each in found if each.text not in (*doubts, lead.answer)]
    return _Page(_about(subject), lead, [*texts(map(labelled, doubts), "caution"), *others], sections)


def _template() -> jinja2.Template:
    source = (files("bayesrepair.report") / "page.html").read_text(encoding="utf-8")
    settings = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return settings.from_string(source)


def _compared(
    subject: Any, comparison: pd.DataFrame | None, seed: int, progressbar: bool
) -> tuple[Mapping[Any, Fit], pd.DataFrame | None, Cube | None]:
    if isinstance(subject, Cube):
        return subject.fits, subject.table, subject
    fits = {repr(subject.model): subject} if isinstance(subject, Fit) else subject
    if not (isinstance(fits, Mapping) and fits and all(isinstance(fit, Fit) for fit in fits.values())):
        raise ValueError(
            f"A report is of a fit, a cube or a dict of fits, not of a {type(subject).__name__} like this."
        )
    if comparison is None and len(fits) > 1:
        comparison = compare(fits, random_seed=seed, progressbar=progressbar)
    if comparison is not None and not (hasattr(comparison, "_verdict") and set(comparison.index) == set(fits)):
        raise ValueError("comparison must be what compare gave for these same fits.")
    return fits, comparison, None


def _chosen(fits: Mapping[Any, Fit], comparison: pd.DataFrame | None, model: Any, forecast: Forecast | None) -> Any:
    if model is None:
        model = next(iter(fits)) if comparison is None else comparison["rank"].idxmin()
    if model not in fits:
        raise ValueError(f"There is no model {model!r} here. The models are {listing(fits, 12)}.")
    if forecast is not None and getattr(forecast, "_fit", None) is not posterior_of(fits[model]):
        raise ValueError(f"forecast must come from the fit that the report goes into, which is {model}.")
    return model


def _about(subject: Subject) -> str:
    if subject.study:
        return f"From the records of {subject.posterior.describe_data().removesuffix(', in days')}."
    if subject.comparison is None:
        return display.title(subject.posterior)
    return (
        subject.cube._title() if subject.cube else f"{len(subject.fits)} models of {subject.posterior.describe_data()}"
    )


def _found(subject: Subject) -> list[Text]:
    """What the comparison and the fit found."""
    fit, compared = subject.posterior, subject.comparison
    own = found_by_the_model(subject)
    if compared is None:
        return own
    questions = subject.cube._answers() if subject.cube else []
    sentences = subject.cube._sentences() if subject.cube else compared._sentences()
    found = [Text(each, "item" if each in questions else "plain") for each in sentences if each not in compared._method]
    if compared.attrs["ties_decide"]:
        found[0] = Text(found[0].text, "caution")
    if compared.attrs["winner"] == subject.name:
        why = "the winner"
    elif compared["rank"].idxmin() == subject.name:
        why = "which has the best score but is no clear winner"
    else:
        why = "as asked"
    described = "" if subject.name == repr(fit.binding.model) else f" It is {fit.binding.model!r}."
    return [*found, Text(f"The rest of this page is about {subject.name}, {why}.{described}", "aside"), *own]


def _sections(subject: Subject, progressbar: bool) -> list[Section]:
    sections = []
    with suppress(NotApplicableError, DataError), silence():  # what it would warn of is among its sentences
        _ = subject.forecast
    with progress("Writing the report", len(SECTIONS), show=progressbar) as bar:
        for title, build in SECTIONS.items():
            # The reader of the page never sees the console, so what would be warned of goes on the page.
            with silence() as dropped:
                try:
                    content = build(subject)
                except (NotApplicableError, DataError) as reason:
                    content = [Text(f"Not shown. {reason}", "aside")], []
            if content is not None:
                blocks, findings = content
                if title in ON_THE_FORECAST and subject.study and subject.study.trust == POOR:
                    blocks = [Text("This rests on a forecast that is not to be relied on.", "caution"), *blocks]
                said = " ".join(block.text for block in [*blocks, *findings] if isinstance(block, Text))
                cautions = texts(dict.fromkeys(message for message, _ in dropped if message not in said), "caution")
                sections.append(Section(title, [*blocks, *cautions], findings, title in FOR_ALL))
            bar.update()
    return sections


def _of_groups(groups: Groups) -> _Page:
    about, *findings = groups._sentences()
    rows = groups._shown().assign(problem=groups.table["problem"].to_numpy())
    return _Page(about, None, texts(findings), [Section("Estimates by group", [table(rows, most=len(rows))])])
