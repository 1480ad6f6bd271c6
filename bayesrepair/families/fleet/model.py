"""The model to start from for a real, dated fleet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np
import pandas as pd

from bayesrepair.arguments import check_choice, column_names, is_number
from bayesrepair.checks.cautions.search import recorded
from bayesrepair.checks.prior_check import PriorCheck
from bayesrepair.data.history import History
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.fleet import cautions, checks, curves, findings, fitting, known, replacement, systems
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.effects import effects, terms_of
from bayesrepair.families.fleet.forecast import forecast
from bayesrepair.families.fleet.periods import PERIODS
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.simulator import replicate, simulated
from bayesrepair.fit import Fit
from bayesrepair.history_model import HistoryModel
from bayesrepair.inference.binding import Labels, Wording
from bayesrepair.inference.caution import Caution, among
from bayesrepair.inference.fitting import with_data
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.record import Record
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.simulation import Seed, windows
from bayesrepair.inference.values import FrozenDict

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, repr=False, eq=False)
class FleetModel(HistoryModel):
    """A Poisson process on the plane of age and date, for fleets that share their winters, batches and fixes.

        log rate = -log scale + f(age) + h(date) + season(date) + g(installed) + coef · x + log exposure + log frailty

    f and g are smooth, with a learnt amount of smoothing. h is a level that wanders, plus an effect of each period. All
    systems share it, so it does not average out in a large fleet, and a forecast draws its future. A term that the log
    cannot inform is left out, and the fit says so.

    Args:
        age: The form of f: ``"smooth"``, which is a power law with bends, ``"power"`` or ``"constant"``.
        drift: Whether the whole fleet's level moves over the calendar, and has good and bad periods.
        season: Whether the month of the year has an effect.
        vintage: Whether the date of installation has an effect.
        frailty: ``"gamma"``, or None for systems that differ only in what the model knows of them.
        covariates: Columns that multiply the rate. The levels of a category are pooled, so that rare levels, hundreds
            of levels and unseen ones all work.
        exposure: A column to which the rate is proportional, such as a length or the hours run in a day. It may change
            over time.
        changes: The dates of modifications or new policies, each of which gets a step in the rate. Or, for one
            modification that was made system by system, a dict of its date by system.
        mechanisms: Whether each failure mode in the log's ``mechanism`` column has a rate of its own. They are pooled
            towards each other, and share the frailty.
        period: The calendar's step: ``"day"``, ``"week"``, ``"month"``, ``"quarter"``, ``"half-year"``, ``"year"``, or
            a length in the log's unit. By default it follows from the log's length and failures.
        priors: A ``Prior`` for any parameter, or a number that fixes it.
    """

    age: str = "smooth"
    drift: bool = True
    season: bool = True
    vintage: bool = True
    frailty: str | None = "gamma"
    covariates: Sequence[str] = ()
    exposure: str | None = None
    changes: Any = ()
    mechanisms: bool = False
    period: str | float | None = None

    _own_answers: ClassVar[Mapping[str, Callable[..., Any]]] = {
        "forecast": forecast,
        "effects": effects,
        "systems": systems.systems,
        "intensity": systems.intensity,
        "expected_failures": curves.curve,
        "rocof": curves.curve,
        "plot_expected_failures": curves.plot_curve,
        "plot_rocof": curves.plot_curve,
        "simulate": replicate,
        "check": checks.check,
        "residuals": checks.residuals,
        "prior_check": lambda fit, random_seed=0: checks.prior_check(fit.binding, random_seed),
        "optimal_pm": replacement.optimal_pm,
    }
    _answers: ClassVar[frozenset[str]] = frozenset({*_own_answers, "backtest", "mtbf", "priorities"})
    _wording = Wording(findings.describe, findings.findings, findings.notes)

    def __post_init__(self) -> None:
        check_choice("age", self.age, ("smooth", "power", "constant"))
        check_choice("frailty", self.frailty, ("gamma", None))
        for name in ("drift", "season", "vintage", "mechanisms"):
            check_choice(name, getattr(self, name), (True, False))
            object.__setattr__(self, name, bool(getattr(self, name)))
        if not (self.exposure is None or isinstance(self.exposure, str)):
            raise ValueError(f"exposure must be the name of a column, not {self.exposure!r}.")
        if is_number(self.period) and self.period > 0:  # type: ignore[operator]
            object.__setattr__(self, "period", float(self.period))  # type: ignore[arg-type]
        elif self.period is not None and not (isinstance(self.period, str) and self.period in PERIODS):
            raise ValueError(
                f"period must be {', '.join(map(repr, PERIODS))} or a length above 0, not {self.period!r}."
            )
        object.__setattr__(self, "covariates", column_names(self.covariates))
        object.__setattr__(self, "changes", _dated(self.changes))
        super().__post_init__()

    def _parameter_names(self) -> Sequence[str]:
        has_terms = self.age != "constant" or self.vintage
        wanted = {
            "scale": True,
            "shape": self.age != "constant",
            "age_sd": self.age == "smooth",
            **dict.fromkeys(("vintage_slope", "vintage_sd"), self.vintage),
            "unknown_age": has_terms,
            **dict.fromkeys(("drift_sd", "persistence", "period_sd"), self.drift),
            "season_sd": self.season,
            **dict.fromkeys(("coef", "category_sd"), bool(self.covariates)),
            "change": bool(self.changes),
            "frailty_variance": self.frailty is not None,
            **dict.fromkeys(("mode_sd", "mode_age_sd", "mode_drift_sd"), self.mechanisms),
        }
        return [name for name, is_there in wanted.items() if is_there]

    def _bind(self, data: History, given: Labels | None = None) -> FleetBinding:  # type: ignore[override]
        return FleetBinding(self, data, given, Plane(data, self), frailty=self.frailty is not None)

    def _sample(self, binding: Any, settings: Settings, random_seed: Seed) -> Posterior[Any]:
        return fitting.fit(binding, settings, random_seed)

    def _graph(self, binding: Any) -> "pm.Model":
        from bayesrepair.families.fleet.graph import build

        return build(binding)

    def _terms(self, binding: Any) -> list[str]:
        return terms_of(binding)

    def _cautions(self, fit: Any) -> tuple[Caution, ...]:
        return among([*recorded(fit), *cautions.of_fleet(fit)])

    def _columns(self) -> Sequence[str]:
        return list(dict.fromkeys([*self.covariates, *([self.exposure] if self.exposure else [])]))

    def _as_of(self, date: pd.Timestamp) -> "FleetModel":
        if isinstance(self.changes, Mapping):
            changes: Any = {system: own for system, own in self.changes.items() if pd.Timestamp(own) < date}
        else:
            changes = [own for own in self.changes if pd.Timestamp(own) < date]
        priors = {name: prior for name, prior in self.priors.items() if changes or name != "change"}
        if isinstance(priors.get("change"), Mapping) and not isinstance(changes, Mapping):
            priors["change"] = {label: prior for label, prior in priors["change"].items() if label in changes}
        return replace(self, changes=changes, priors=priors)

    def _blank(self, given: Labels) -> NoReturn:
        raise NotApplicableError(
            "FleetModel takes its periods and knots from a log, so give one: model.at(params, data)."
        )

    def at(self, params: Mapping[str, Any], data: Any = None) -> Fit:
        """A fit of one draw, so that every answer also serves known parameters.

        ``params`` may give a latent vector, such as ``calendar``, as an array. One that it leaves out is 0.
        """
        binding = self._bind(self._blank({}) if data is None else self._read(data))
        values = {name: each[None] for name, each in known.values_of(binding, params).items()}
        record = Record(dict(binding.labels), notes=findings.notes(binding))
        return Fit(with_data(fitting.posterior(binding, values, record, {})))

    def loglik(self, data: Any, params: Mapping[str, Any]) -> pd.Series:
        """The log-likelihood of each system's failures, with its frailty integrated out. ``params`` is as in ``at``."""
        binding = self._bind(self._read(data))
        values = binding.layout.pointwise(binding.thetas(known.values_of(binding, params)))[0]
        return pd.Series(values, index=binding.systems, name="loglik")

    def observe(self, data: Any, **params: Any) -> Any:
        """Inside your own ``with pm.Model():``, add the latent vectors and the likelihood, given your scalars."""
        from bayesrepair.families.fleet.graph import observe

        return observe(self._bind(self._read(data)), params)

    def simulate(
        self,
        params: Mapping[str, Any],
        ends: Any,
        *,
        planned: Any = None,
        covariates: Any = None,
        starts: Any = None,
        installed: Any = None,
        random_seed: Seed = None,
    ) -> History:
        """Simulate a fleet. The arguments are those of the other models, and one more.

        Args:
            params: A value for each parameter. A latent vector that it leaves out is drawn, given the spreads.
            ends: The age at which each system's records end.
            planned: Planned PM, which is recorded and has no effect.
            covariates: The covariates and the exposure, by system or as readings.
            starts: The ages at which the records begin.
            installed: Each system's date of age 0, which makes the log a dated one, with its ages in days.
            random_seed: Makes the fleet repeatable.
        """
        blank, generator = windows(ends, planned, covariates, starts), np.random.default_rng(random_seed)
        binding = self._bind(blank if installed is None else known.dated(blank, installed))
        return simulated(binding, binding.thetas(known.values_of(binding, params, generator))[0], generator)

    def prior_check(self, data: Any, *, random_seed: Seed = 0) -> PriorCheck:
        """What the priors alone expect of a fleet, before any fit."""
        return checks.prior_check(self._bind(self._read(data)), random_seed)

    def mle(self, data: Any) -> NoReturn:
        """Refused, since the model's curves and calendar have no maximum without their priors."""
        raise NotApplicableError(
            "FleetModel has no maximum-likelihood fit: its curves and its calendar need their priors. Use fit(), or "
            "TrendRenewal(frailty='gamma').mle(data) for a power law in age alone."
        )


def _dated(changes: Any) -> Any:
    """The option ``changes`` with its dates as ISO text, which JSON holds."""

    def text(date: Any) -> str:
        try:
            stamp = (
                pd.NaT if is_number(date) or (isinstance(date, str) and not date[:4].isdigit()) else pd.Timestamp(date)
            )
        except (TypeError, ValueError):
            stamp = pd.NaT
        if not isinstance(stamp, pd.Timestamp):
            raise ValueError(
                f"changes takes dates with the year first, such as ['2021-03-01'] or {{'A7': '2021-03-01'}}, "
                f"not {date!r}."
            )
        return stamp.tz_localize(None).isoformat().removesuffix("T00:00:00")

    if isinstance(changes, pd.Series) and not isinstance(changes.index, pd.RangeIndex):
        changes = changes.to_dict()
    if isinstance(changes, Mapping):
        return FrozenDict({str(system): text(date) for system, date in changes.items() if not pd.isna(date)}) or ()
    dates = () if changes is None else changes if pd.api.types.is_list_like(changes) else [changes]
    return tuple(sorted(set(map(text, dates))))
