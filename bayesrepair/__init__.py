"""Bayesian analysis of repairable systems.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesrepair.registry import FAMILIES as _FAMILIES
from bayesrepair.version import __version__ as __version__

_HOMES = {
    **_FAMILIES,
    "ConvergenceWarning": "errors",
    "DataError": "errors",
    "DataWarning": "errors",
    "NotApplicableError": "errors",
    "History": "data.history",
    "read": "readers.reader",
    "mcf": "nonparametric.mcf",
    "random_signs": "nonparametric.random_signs",
    "trend_tests": "nonparametric.trend_tests",
    "Prior": "components.prior",
    "Caution": "inference.caution",
    "Fit": "fit",
    "compare": "comparison.compare",
    "analyse": "analysis.analyse",
    "fit_groups": "analysis.groups",
    "load": "fit",
    "cube": "families.trend_renewal.cube",
    "optimal_pm": "decisions.pm.optimal_pm",
    "write_report": "report.page",
}
_MODULES = {"datasets": "data.datasets", "ops": "ops"}

__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from bayesrepair import ops as ops
    from bayesrepair.analysis.analyse import analyse as analyse
    from bayesrepair.analysis.groups import fit_groups as fit_groups
    from bayesrepair.comparison.compare import compare as compare
    from bayesrepair.components.prior import Prior as Prior
    from bayesrepair.data import datasets as datasets
    from bayesrepair.data.history import History as History
    from bayesrepair.decisions.pm.optimal_pm import optimal_pm as optimal_pm
    from bayesrepair.errors import ConvergenceWarning as ConvergenceWarning
    from bayesrepair.errors import DataError as DataError
    from bayesrepair.errors import DataWarning as DataWarning
    from bayesrepair.errors import NotApplicableError as NotApplicableError
    from bayesrepair.families.degradation.model import Degradation as Degradation
    from bayesrepair.families.fleet.model import FleetModel as FleetModel
    from bayesrepair.families.hidden_repairs.brown_proschan import BrownProschan as BrownProschan
    from bayesrepair.families.hidden_repairs.imperfect_maintenance import ImperfectMaintenance as ImperfectMaintenance
    from bayesrepair.families.load_sharing.model import LoadSharing as LoadSharing
    from bayesrepair.families.periodic_test.model import PeriodicTest as PeriodicTest
    from bayesrepair.families.repair_alert.model import RepairAlert as RepairAlert
    from bayesrepair.families.superposed.model import SuperposedRenewal as SuperposedRenewal
    from bayesrepair.families.trend_renewal.cube import cube as cube
    from bayesrepair.families.trend_renewal.model import TrendRenewal as TrendRenewal
    from bayesrepair.families.two_part.model import TwoPartHazard as TwoPartHazard
    from bayesrepair.families.virtual_age.model import VirtualAge as VirtualAge
    from bayesrepair.fit import Fit as Fit
    from bayesrepair.fit import load as load
    from bayesrepair.inference.caution import Caution as Caution
    from bayesrepair.nonparametric.mcf import mcf as mcf
    from bayesrepair.nonparametric.random_signs import random_signs as random_signs
    from bayesrepair.nonparametric.trend_tests import trend_tests as trend_tests
    from bayesrepair.readers.reader import read as read
    from bayesrepair.report.page import write_report as write_report
else:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"{__name__}.{_MODULES[name]}")
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
