"""What all models of a History share."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesrepair.checks.prior_check import PriorCheck
from bayesrepair.components.origins import origins_in
from bayesrepair.components.prior import Prior
from bayesrepair.data.history import History
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.simulation import Seed, simulate, windows
from bayesrepair.inference.values import flat_values, labels_of, within_range
from bayesrepair.model import Model
from bayesrepair.readers.reader import as_history

HISTORY_ANSWERS = frozenset(
    {"systems", "forecast", "expected_failures", "rocof", "simulate", "intensity", "check", "residuals", "backtest"}
    | {"optimal_pm", "prior_check", "plot_expected_failures", "plot_rocof", "mtbf", "growth", "priorities"}
)
_POOL = 1 << 16  # draws of a prior, from which each repair takes one


@dataclass(frozen=True, repr=False, eq=False)
class HistoryModel(Model):
    """A model whose data are a History."""

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS
    _table = History
    #: The parameters that ``simulate`` may draw anew at each repair.
    _redrawn: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _bind(self, data: History, given: Labels | None = None) -> HistoryBinding: ...

    def _read(self, source: Any) -> History:
        return as_history(source)

    def _blank(self, given: Labels) -> History:
        labels = given.get("coef") or ()
        if not labels and (names := getattr(self, "covariates", ())) and "coef" in self._parameter_names():
            raise ValueError(
                f"Without data, params must give coef as a dict by label, such as {{{names[0]!r}: 0.5}} for a number "
                f"or {{'{names[0]}[level]': 0.5}} for a category."
            )
        # Zero for a number; for a category, a level that has no coefficient and so is the reference.
        origins = origins_in(given.get("origin"))
        values = {
            name: origins.get(name, 0.0) if name in labels else "(reference)"
            for name in getattr(self, "covariates", ())
        }
        return windows([0.0], covariates=values)

    def prior_check(self, data: Any, *, random_seed: Seed = 0) -> PriorCheck:
        """What the priors alone expect of a fleet, before any fit.

        Args:
            data: A History, or anything that ``read`` takes. It gives the windows, and scales the default priors.
            random_seed: Makes the check repeatable.

        Returns:
            A result with ``.table`` and ``.plot()``.
        """
        if "prior_check" not in self._answers:
            raise NotApplicableError(self._refusal("prior_check"))
        return PriorCheck(self._bind(self._read(data)), random_seed)

    def simulate(
        self,
        params: Mapping[str, Any],
        ends: Any,
        *,
        planned: Any = None,
        covariates: Any = None,
        starts: Any = None,
        random_seed: Seed = None,
    ) -> History:
        """Simulate a fleet of new systems.

        Args:
            params: A value for each parameter. The effect of a repair or of PM may be a ``Prior``, which is drawn
                anew each time.
            ends: Each system's age at the end of observation. The systems are numbered from 1, or named by the keys of
                a dict or a Series.
            planned: Planned PM: an interval, a list of ages for all systems, or a list or dict of ages for each.
                A model with kinds of PM takes a dict of those by kind.
            covariates: A dict or DataFrame with one value a system in each column, or a DataFrame of readings, with
                the columns ``system`` and ``time`` too.
            starts: The ages at which observation begins. What happens before then is simulated and not recorded,
                with the PM that a fit would assume there.
            random_seed: Makes the fleet repeatable.
        """
        blank = windows(ends, planned, covariates, starts, getattr(self, "tasks", None))
        binding = self._bind(blank, labels_of(params, self))
        generator = np.random.default_rng(random_seed)
        random = [p for p in binding.parameters if p.name in self._redrawn and isinstance(params.get(p.name), Prior)]
        pool = np.empty((len(random), _POOL))
        for row, parameter in zip(pool, random, strict=True):
            row[:] = within_range(parameter, params[parameter.name]).quantile((np.arange(_POOL) + 0.5) / _POOL)
        middles = {parameter.name: float(row[_POOL // 2]) for parameter, row in zip(random, pool, strict=True)}
        theta = binding.thetas(flat_values(binding, {**params, **middles}))[0]
        slots = np.array([parameter.slot for parameter in random], np.int64)
        return simulate(binding, theta, generator, varying=(slots, pool))
