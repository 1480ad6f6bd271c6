"""The eight sub-models of the heterogeneous trend-renewal process (Lindqvist, Elvebakk and Heggland, 2003)."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import check_choice
from bayesrepair.comparison import likelihood_ratios as ratios
from bayesrepair.comparison.compare import FEWEST_SYSTEMS, MAX_REFITS, check_max_refits, comparison
from bayesrepair.comparison.compare_table import Comparison
from bayesrepair.data.history import History
from bayesrepair.data.labels import listing
from bayesrepair.errors import ConvergenceWarning, DataError, silence, warn
from bayesrepair.families.trend_renewal import cube_edges as edges
from bayesrepair.families.trend_renewal.model import TrendRenewal
from bayesrepair.fit import Fit
from bayesrepair.inference import fitting
from bayesrepair.inference.executors import checked_executor, results, root_seed, seed_for
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.values import priors_in_force
from bayesrepair.model import Model
from bayesrepair.nonparametric.display import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUESTIONS = {
    "trend": "Does the rate change with age?",
    "renewal": "Does a repair change the risk?",
    "frailty": "Do the systems differ?",
}
_FEW_FAILURES = 20  # below which a large-sample p-value is only a rough guide


def cube(
    data: Any,
    frailty: str = "gamma",
    *,
    trend: str = "power",
    knots: Sequence[float] | None = None,
    renewal: str = "weibull",
    covariates: Sequence[str] = (),
    priors: Mapping[str, Any] | None = None,
    max_refits: int = MAX_REFITS,
    executor: Executor | None = None,
    random_seed: int | np.random.Generator | None = None,
    **fit_kwargs: Any,
) -> "Cube":
    """Fit and compare the eight models with and without a trend, a renewal law and a frailty.

    Args:
        data: A History, or anything that ``read`` takes.
        frailty: ``"gamma"`` or ``"two_point"``, for the back face.
        trend: Any trend but ``"constant"``, for the right face.
        knots: Those of a piecewise or spline trend.
        renewal: ``"weibull"`` or ``"gamma"``, for the top face.
        covariates: Names of columns, for every corner.
        priors: Each goes to the corners that have its parameter.
        max_refits: As in ``compare``.
        executor: Where to run the fits and the refits. The result does not depend on it.
        random_seed: Makes the whole cube repeatable.
        **fit_kwargs: ``draws``, ``tune``, ``chains``, ``cores``, ``target_accept`` and ``progressbar``, as in ``fit``.
    """
    for direction, option in zip(edges.DIRECTIONS, (trend, renewal, frailty), strict=True):
        check_choice(f"{direction} for a cube", option, edges.options_of(direction))
    allowed = [each.name for each in fields(Settings)]
    if strays := [name for name in fit_kwargs if name not in allowed]:
        raise TypeError(f"cube() has no argument {listing(strays)}. Those of fit are {listing(allowed, 8)}.")
    check_max_refits(max_refits)
    executor, root, progressbar = (
        checked_executor(executor),
        root_seed(random_seed),
        fit_kwargs.get("progressbar", True),
    )
    settings = Settings(**{"cores": 1, **fit_kwargs, "progressbar": False} if executor else fit_kwargs)
    full = TrendRenewal(trend, renewal, frailty, covariates, knots=knots, priors=priors or {})
    history = full._read(data)
    _ = full._bind(history).layout  # what a corner cannot serve is refused, and the ties are warned of, once and here

    models = edges.corner_models(full)
    # The slowest first, so that an executor's workers end together.
    tasks = {name: (models[name].to_json(), history, settings, seed_for(root, name)) for name in reversed(models)}
    fitted = results(_fit, tasks, executor, description="Fitting the cube", progressbar=progressbar)
    fits = {name: fitted[name] for name in models}
    for name, fit in fits.items():
        if fit.record.diagnostics and (problems := fit.record.diagnostics.problems()):
            warn(" ".join([f"{name}:", *problems]), ConvergenceWarning)

    with silence():
        ties, merged = ratios.merged_log(fits.values())
        found = [edges.nested_maxima(fits, {name: fit.binding for name, fit in fits.items()})]
        if ties:
            found.append(edges.nested_maxima(fits, {name: fit.binding.on(merged) for name, fit in fits.items()}))
    tests = [edges.edge_tests(fits, each) for each in found]
    losers = [edges.losers(*each) for each in zip(found, tests, strict=True)]
    check = ratios.check_ties(ties, (found[0], found[1]), (losers[0], losers[1])) if ties else ratios.TieCheck()
    compared = comparison(fits, check, max_refits, executor, root, progressbar, suggest=False)
    return Cube(fits, compared, found, tests, list(map(ratios.simplest, found, losers)))


def _fit(model: str, history: History, settings: Settings, seed: int) -> Posterior:
    binding = Model.from_json(model)._bind(history)
    if all(isinstance(prior, float) for prior in priors_in_force(binding).values()):
        raise DataError("With scale fixed, the cube's simplest model has nothing to fit. Give scale a narrow prior.")
    return fitting.fit(binding, settings, seed)


class Cube:
    """What ``cube`` gives. Printed, it says what the eight fits show.

    The corners are HPP (a constant rate), RP (with a renewal law), NHPP (with a trend) and TRP (with both), and the
    same four with a frailty, which puts an H before the name.
    """

    def __init__(
        self,
        fits: dict[str, Posterior],
        compared: Comparison,
        found: Sequence[Mapping[str, ratios.Maximum]],
        tests: Sequence[pd.DataFrame],
        choices: Sequence[str],
    ) -> None:
        """The last three have one entry for the log as it is, and a second for the merged log if it has ties."""
        self._fits, self._compared, self._maxima, self._tests, self._choices = fits, compared, found, tests, choices
        self._public = {name: Fit(fit) for name, fit in fits.items()}

    @property
    def fits(self) -> dict[str, Fit]:
        """The fit at each corner."""
        return dict(self._public)

    @property
    def data(self) -> History:
        """The log that was fitted."""
        return self._fits["HPP"].data

    @property
    def table(self) -> Comparison:
        """The table of ``compare`` by corner, with ``max_loglik``, and ``max_loglik_merged`` if ties were spread."""
        table = Comparison(self._compared.loc[list(self._fits)])
        for column, found in zip(("max_loglik", "max_loglik_merged"), self._maxima, strict=False):
            table[column] = [np.inf if found[name].unbounded else found[name].loglik for name in table.index]
        table._verdict, table._method = self._compared._verdict, self._compared._method
        table.attrs = dict(self._compared.attrs)
        return table

    @property
    def tests(self) -> pd.DataFrame:
        """The likelihood-ratio test along each edge, indexed by the ``smaller`` and the ``larger`` model.

        The columns are what the edge ``adds``, the ``statistic``, its ``p_value`` and the ``null`` law that this is
        from. If ties were spread, ``statistic_merged`` and ``p_value_merged`` are those of the merged log.
        """
        merged = [each[["statistic", "p_value"]].add_suffix("_merged") for each in self._tests[1:]]
        return pd.concat([self._tests[0], *merged], axis="columns")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The cube: a trend to the right, a renewal law upwards and a frailty inwards."""
        from bayesrepair.families.trend_renewal.cube_plot import plot_cube

        return plot_cube(self, ax)

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write a self-contained HTML page of the comparison, with ``write_report``'s options."""
        from bayesrepair.report.page import write_report

        write_report(self, path, **options)

    def _title(self) -> str:
        return f"Eight trend-renewal models fitted to {self._fits['HPP'].describe_data()}"

    def _answers(self) -> list[str]:
        """Each direction's question, answered by the edge at the simplest corner that is not clearly beaten."""
        found = []
        for direction, question in _QUESTIONS.items():
            edge = edges.edge_at(self._choices[0], direction)
            answers = [_answer(*each, direction) for each in zip(self._tests, self._choices, strict=True)]
            if np.isnan(self._tests[0].loc[edge, "p_value"]):
                continue
            if answers[0][0] == answers[-1][0]:
                found.append(f"{question} {'Yes' if answers[0][0] else 'Not clearly'} ({answers[0][1]}).")
            else:
                spread, merged = (f"{'yes' if yes else 'not clearly'} ({evidence})" for yes, evidence in answers)
                found.append(f"{question} With the ties spread, {spread}; with them merged, {merged}.")
        return found

    def _cautions(self) -> list[str]:
        binding, found = self._fits["HTRP"].binding, []
        if binding.observed.sum() < _FEW_FAILURES:
            found.append(f"With fewer than {_FEW_FAILURES} failures these p-values are only a rough guide.")
        if endless := [name for name, found_there in self._maxima[0].items() if found_there.unbounded]:
            found.append(f"No test is made of {listing(endless, 8)}, which can match so few failures exactly.")
        if len(binding.systems) < FEWEST_SYSTEMS:
            found.append("So few systems can say little or nothing of how systems differ.")
        if not (binding.trend.is_monotone or binding.trend.takes_knots):
            found.append(
                "The p-values for this trend are rough, since under a constant rate it has a parameter too many."
            )
        if binding.frailty.has_levels:
            found.append("The p-values for good and bad systems are from a chi-square on two degrees of freedom.")
        return found

    def _sentences(self) -> list[str]:
        lead = "By likelihood-ratio tests at the 5% level"
        if self._compared.attrs["ties_decide"]:
            tests = f"{lead}:"
        else:
            tests = f"{lead}, the simplest model that no other beats is {self._choices[0]}:"
        key = (
            "HPP has a constant rate, NHPP a trend, RP a renewal law and TRP both; an H before the name lets the "
            "systems differ."
        )
        return [*self._compared._verdict, tests, *self._answers(), *self._cautions(), key, *self._compared._method]

    def __repr__(self) -> str:
        table = self.table._shown().to_string(float_format="{:.2f}".format)
        bullets = {each: as_text([f"- {each}"]).replace("\n", "\n  ") for each in self._answers()}
        lines = [bullets.get(each) or as_text([each]) for each in self._sentences()]
        return "\n\n".join([self._title(), "\n".join(lines), table])

    def _repr_html_(self) -> str:
        table = self.table._shown().to_html(float_format="{:.2f}".format)
        return as_html([self._title(), *self._sentences()], table)


def _answer(tests: pd.DataFrame, corner: str, direction: str) -> tuple[bool, str]:
    smaller, larger = edges.edge_at(corner, direction)
    row = tests.loc[(smaller, larger)]
    evidence = f"{larger} against {smaller}: {row['statistic']:.2f}, {edges.p_words(row['p_value'])}"
    return bool(row["p_value"] < ratios.LEVEL), evidence
